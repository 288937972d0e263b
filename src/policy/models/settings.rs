//! The settings that say where forecasts of return and of risk come from.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::return_choice::{ReturnChoice, ReturnPart};
use crate::error::{Invalid, require, require_within};
use crate::forecast::risk::{RiskChoice, RiskName};
use crate::forecast::{ForecastNeeds, ModelLevel, ReturnSource};
use crate::market::PointInTimeId;
use crate::views::{Space, ViewSettings};

/// A portfolio's choice of return and risk models.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ModelSettings {
    /// Where expected returns come from: `"model"`, the built-in forecasts less the cash rate;
    /// `"views"`, the Black-Litterman posterior; `"none"`, which is zero; a file of daily returns
    /// in excess of cash, with the columns `date`, `symbol`, `value` and optionally `step`; or
    /// `{ score = "file.csv" }`, for scores of any scale. A list blends several, as in
    /// `[{ score = "value.csv", weight = 0.7 }, { source = "news.csv", weight = 0.3, decay = 0.5 }]`.
    #[default(ReturnChoice::One(ReturnSource::Model))]
    returns: ReturnChoice,
    /// For a file of returns or scores, the share of a forecast that is left a day later, from 0 to 1. If it is
    /// unset, a value without a step holds for every step, and an asset's forecast is zero after its
    /// last step.
    decay: Option<f64>,
    /// Whether to scale the forecasts by the share of them that could have been traded over the last
    /// `forecast.window` days. If it is unset, only `returns = "model"` and scores are scaled.
    calibrate: Option<bool>,
    /// The covariance of returns: `"factor"`, the market and the factors of what it leaves, updated
    /// daily; `"dcc"`, one market factor from the GARCH and DCC forecasts;
    /// `"pca"`, the leading principal components; `"sample"`, the sample covariance with Ledoit-Wolf
    /// shrinkage; or a folder that holds your factor model, in the files `loadings`, `specific` and
    /// optionally `covariance`. Given a list, as in `["dcc", "pca"]`, the policies `mpo` and
    /// `min_variance` take the worst of them.
    #[default(RiskChoice::One(RiskName::Factor))]
    pub risk: RiskChoice,
    /// The number of principal components that `risk = "pca"` keeps, and the most that
    /// `risk = "factor"` keeps beside the market.
    #[default = 25]
    pub factors: usize,
    /// Whether to scale the covariance by how the portfolio's predicted variance has lately come true.
    #[default = true]
    pub calibrate_risk: bool,
    /// The views that `returns = "views"` trades on.
    pub views: ViewSettings,
}

impl ModelSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        self.returns.validate(self.decay, self.calibrate)?;
        let has_risk = !self.risk.names().is_empty();
        require(has_risk, "risk", "is empty; name at least one model")?;
        require_within("factors", self.factors as f64, 1.0, 500.0)?;
        self.views
            .validate()
            .map_err(|invalid| invalid.under("views"))
    }

    /// The further check of a policy that cannot take the worst of several risk models.
    pub fn require_one_risk(&self) -> Result<(), Invalid> {
        let is_one = self.risk.names().len() == 1;
        require(is_one, "risk", "must be one model under this policy")
    }

    pub(super) fn return_parts(&self) -> Vec<ReturnPart> {
        self.returns.parts(self.decay, self.calibrate)
    }

    /// Whether any of the expected returns are the means of the assets' volatility models.
    pub fn takes_model_means(&self) -> bool {
        self.returns.includes(&ReturnSource::Model)
    }

    pub fn calibrates_views(&self) -> bool {
        let parts = self.return_parts();
        parts
            .iter()
            .any(|part| part.source == ReturnSource::Views && part.is_calibrated())
    }

    /// The settings of the views, if the expected returns come from views.
    pub fn views(&self) -> Option<&ViewSettings> {
        self.returns
            .includes(&ReturnSource::Views)
            .then_some(&self.views)
    }

    /// Whether the expected returns come from views on factors, which bring a risk model of their own.
    pub fn is_on_factors(&self) -> bool {
        self.views()
            .is_some_and(|views| views.space == Space::Factors)
    }

    /// Asks the forecasts for what these models read.
    pub fn add_needs(&self, needs: &mut ForecastNeeds) {
        if self.takes_model_means() {
            needs.raise(ModelLevel::Garch);
        }
        if let Some(views) = self.views() {
            views.add_needs(needs);
        }
        for part in self.return_parts() {
            // The calibration of views is in the policy's state instead, since no portfolio shares it.
            if part.is_calibrated() && part.source != ReturnSource::Views {
                needs.calibrations.insert(part.source);
            }
        }
        if !self.is_on_factors() {
            self.risk.add_needs(self.factors, needs);
        }
    }

    /// The user's tables that these models read, other than views.
    pub fn point_in_time_tables(&self) -> Vec<PointInTimeId> {
        let mut tables = Vec::from_iter(self.views().and_then(|views| views.prior.table()));
        for part in self.return_parts() {
            tables.extend(part.source.table());
        }
        tables.extend(self.risk.tables(self.factors));
        tables
    }
}
