//! The settings that say where forecasts of return and of risk come from.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require, require_within};
use crate::forecast::{Need, Needs, Source};
use crate::market::{PointInTimeId, TableKind};
use crate::views::{Space, ViewSettings};

/// A portfolio's choice of return and risk models.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ModelSettings {
    /// Where expected returns come from: `"model"`, the built-in forecasts less the cash rate;
    /// `"views"`, the Black-Litterman posterior; `"none"`, which is zero; or a file of daily returns
    /// in excess of cash, with the columns `date`, `symbol`, `value` and optionally `step`.
    #[default(Source::Model)]
    pub returns: Source,
    /// For a file of returns, the share of a forecast that is left a day later, from 0 to 1. If it is
    /// unset, a value without a step holds for every step, and an asset's forecast is zero after its
    /// last step.
    pub decay: Option<f64>,
    /// Whether to scale the forecasts by the share of them that could have been traded over the last
    /// `forecast.window` days. If it is unset, only `returns = "model"` is scaled.
    pub calibrate: Option<bool>,
    /// The covariance of returns: `"dcc"`, one market factor from the GARCH and DCC forecasts;
    /// `"pca"`, the leading principal components; `"sample"`, the sample covariance with Ledoit-Wolf
    /// shrinkage; or a folder that holds your factor model, in the files `loadings`, `specific` and
    /// optionally `covariance`. Given a list, as in `["dcc", "pca"]`, the policies `mpo` and
    /// `min_variance` take the worst of them.
    #[default(RiskChoice::One(RiskName::Dcc))]
    pub risk: RiskChoice,
    /// The number of principal components that `risk = "pca"` keeps.
    #[default = 15]
    pub factors: usize,
    /// The views that `returns = "views"` trades on.
    pub views: ViewSettings,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be dcc, pca, sample, a folder that holds a factor model, or a list of those"
)]
pub(crate) enum RiskChoice {
    One(RiskName),
    WorstOf(Vec<RiskName>),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RiskName {
    Dcc,
    Pca,
    Sample,
    #[serde(untagged)]
    Folder(String),
}

impl ModelSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("decay", self.decay.unwrap_or(0.0), 0.0, 1.0)?;
        let has_file = matches!(self.returns, Source::File(_));
        require(
            self.decay.is_none() || has_file,
            "decay",
            "applies only to a file of returns; remove it",
        )?;
        require(
            !self.risks().is_empty(),
            "risk",
            "is empty; name at least one model",
        )?;
        require_within("factors", self.factors as f64, 1.0, 500.0)?;
        self.views
            .validate()
            .map_err(|invalid| invalid.under("views"))
    }

    /// For a policy that cannot take the worst of several.
    pub fn require_one_risk(&self) -> Result<(), Invalid> {
        require(
            self.risks().len() == 1,
            "risk",
            "must be one model under this policy",
        )
    }

    pub(super) fn risks(&self) -> &[RiskName] {
        match &self.risk {
            RiskChoice::One(name) => std::slice::from_ref(name),
            RiskChoice::WorstOf(names) => names,
        }
    }

    pub fn calibrates(&self) -> bool {
        self.calibrate.unwrap_or(self.returns == Source::Model)
    }

    /// If they are read.
    pub fn views(&self) -> Option<&ViewSettings> {
        Some(&self.views).filter(|_| self.returns == Source::Views)
    }

    /// Views on factors bring a risk model of their own.
    pub fn is_on_factors(&self) -> bool {
        self.views()
            .is_some_and(|views| views.space == Space::Factors)
    }

    pub fn add_needs(&self, needs: &mut Needs) {
        needs.raise(if self.returns == Source::Model {
            Need::Garch
        } else {
            Need::Nothing
        });
        needs
            .calibrations
            .extend((self.calibrates() && self.views().is_none()).then(|| self.returns.clone()));
        needs
            .view_models
            .extend(self.views().into_iter().flat_map(ViewSettings::view_models));
        if self.is_on_factors() || self.views().is_some_and(|views| !views.models.is_empty()) {
            needs.raise(Need::Window);
        }
        if self.is_on_factors() {
            return needs.factors.push(self.views.exposures.clone());
        }
        for name in self.risks() {
            needs.estimators.extend(name.estimator(self.factors));
            needs.raise(match name {
                RiskName::Dcc => Need::Dcc,
                RiskName::Pca | RiskName::Sample => Need::Window,
                RiskName::Folder(_) => Need::Nothing,
            });
        }
    }

    /// The user's files that it reads, other than views.
    pub fn sheets(&self) -> Vec<PointInTimeId> {
        let mut sheets: Vec<PointInTimeId> = self
            .views()
            .and_then(|views| views.prior.sheet())
            .into_iter()
            .collect();
        if let Source::File(path) = &self.returns {
            sheets.push(TableKind::Returns.at(path));
        }
        for name in self.risks() {
            if let RiskName::Folder(path) = name {
                sheets.extend(
                    [
                        TableKind::Loadings,
                        TableKind::Specific,
                        TableKind::Covariance,
                    ]
                    .map(|part| part.at(path)),
                );
            }
        }
        sheets
    }
}
