//! The `[portfolio.NAME.views]` settings.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::fusion::Fusion;
use super::reference_portfolio::ReferencePortfolio;
use crate::error::{Invalid, require, require_within};
use crate::forecast::{ForecastNeeds, Kernel, LEAST_PERIODS, ModelLevel, ViewMethod, ViewModel};

/// Where a portfolio's views come from, how they are fused, and the prior that they update.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ViewSettings {
    /// What the views are on: `"assets"`, or `"factors"`. Views on factors bring a risk model of
    /// their own, so `risk` is not used.
    #[default(Space::Assets)]
    pub space: Space,
    /// Files or folders of views, with the columns `date`, `source`, `name`, `mean` and `variance`,
    /// as in `["views.csv"]`. The daemon also reads `inbox/views/`.
    pub files: Vec<String>,
    /// The models that make a view of each asset or factor from its own past returns: any of
    /// `"garch"`, `"arima"`, `"gp"` (a Gaussian process) and `"boost"` (boosted trees).
    pub models: Vec<ModelName>,
    /// How the views of several sources become one. `"pw"`, precision weighting, is safe if the
    /// sources are independent; `"ci"`, covariance intersection, if they are correlated in any way;
    /// `"ici"`, inverse covariance intersection, if they share information; and `"cu"`, covariance
    /// union, if any one of them is right.
    #[default(Fusion::InverseCovarianceIntersection)]
    pub fusion: Fusion,
    /// The calendar days for which a view holds if it gives no date in `expires`. Unset, that follows
    /// from how often the view has been renewed.
    pub expiry_days: Option<u32>,
    /// For views on assets, the portfolio that would be optimal without any views: `"benchmark"`
    /// (equal weights if there is none), `"equal"`, `"cash"`, or a file with the columns `symbol`
    /// and `weight`.
    #[default(ReferencePortfolio::Benchmark)]
    pub prior: ReferencePortfolio,
    /// For views on assets, the risk aversion δ in the prior's mean δ Σ w, where Σ is the first
    /// model of `risk` and w is `prior`.
    #[default = 2.5]
    pub delta: f64,
    /// For views on assets, the scale τ of the prior's covariance τ Σ, where Σ is yearly. The larger
    /// it is, the more the views count. A yearly view of variance τ times the yearly variance gets half the weight.
    #[default = 0.05]
    pub tau: f64,
    /// For views on factors, the characteristics that make the factors beside the market: any of
    /// `"beta"`, `"residual_volatility"`, `"momentum"`, `"month_return"`, `"week_return"`,
    /// `"volatility"` and `"traded_value"`, or a column of `data.signals`. `"sector"` puts a factor
    /// for each sector in the market's place.
    #[default(vec!["beta".into(), "residual_volatility".into(), "momentum".into()])]
    pub exposures: Vec<String>,
    /// The number of trading days ahead whose mean return the `models` forecast.
    #[default = 1]
    horizon_days: usize,
    /// The trading days in one period, such as 42 for two months. The `models`, and the prior of
    /// factors, then work on the returns of whole periods. They need 20, so `forecast.window` must be
    /// at least 20 times this.
    #[default = 1]
    pub period_days: usize,
    /// The order `[p, d, q]` of the model `"arima"`, at most `[2, 1, 2]`.
    #[default([1, 0, 1])]
    arima_order: [usize; 3],
    /// The kernel of the model `"gp"`, as in `{ length_days = 10, signal_to_noise = 0.01 }`. If it
    /// is unset, each series takes the likeliest kernel of a grid.
    gp_kernel: Option<Kernel>,
}

/// What views are on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Space {
    Assets,
    Factors,
}

/// A view model, as the settings name it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ModelName {
    Garch,
    Arima,
    Gp,
    Boost,
}

impl ViewSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("delta", self.delta, 0.0, 1e4)?;
        require_within("tau", self.tau, 1e-9, 1e9)?;
        require_within("horizon_days", self.horizon_days as f64, 1.0, 252.0)?;
        require_within("period_days", self.period_days as f64, 1.0, 252.0)?;
        let [p, d, q] = self.arima_order;
        require(
            p <= 2 && d <= 1 && q <= 2,
            "arima_order",
            "must be [p, d, q], at most [2, 1, 2]",
        )?;
        for (index, name) in self.models.iter().enumerate() {
            let is_repeated = self.models[..index].contains(name);
            require(!is_repeated, "models", "names one twice; keep one")?;
        }
        let has_garch_of_periods = self.period_days > 1 && self.models.contains(&ModelName::Garch);
        let rule = "leaves too few returns for the model garch; take that out of models";
        require(!has_garch_of_periods, "period_days", rule)?;
        if let Some(kernel) = &self.gp_kernel {
            require_within("gp_kernel.length_days", kernel.length_days, 0.1, 1e4)?;
            require_within(
                "gp_kernel.signal_to_noise",
                kernel.signal_to_noise,
                1e-6,
                1e3,
            )?;
        }
        Ok(())
    }

    /// Refuses periods of which `forecast.window` holds too few.
    pub fn require_window(&self, window: usize) -> Result<(), Invalid> {
        let least = LEAST_PERIODS * self.period_days;
        let rule = format_args!(
            "needs {LEAST_PERIODS} periods; shorten it, or set forecast.window to at least {least}"
        );
        require(window >= least, "views.period_days", rule)
    }

    /// The τ of daily returns. A year's mean is n times a day's, so its variance is n² times as large,
    /// where the covariance of returns is only n times.
    pub(super) fn daily_tau(&self, periods_per_year: f64) -> f64 {
        self.tau / periods_per_year
    }

    /// Asks the forecasts for the view models, and for the factor returns that views on factors need.
    pub fn add_needs(&self, needs: &mut ForecastNeeds) {
        if !self.models.is_empty() {
            needs.raise(ModelLevel::Window);
            needs.view_models.extend(self.view_models());
        }
        if self.space == Space::Factors {
            needs.raise(ModelLevel::Window);
            needs.factor_exposures.push(self.exposures.clone());
        }
    }

    pub(super) fn view_models(&self) -> impl Iterator<Item = ViewModel> {
        self.models.iter().map(|&name| self.view_model(name))
    }

    fn view_model(&self, name: ModelName) -> ViewModel {
        let exposures = match self.space {
            Space::Assets => None,
            Space::Factors => Some(self.exposures.clone()),
        };
        let method = match name {
            ModelName::Garch => ViewMethod::Garch,
            ModelName::Arima => ViewMethod::Arima(self.arima_order),
            ModelName::Gp => ViewMethod::Gp(self.gp_kernel),
            ModelName::Boost => ViewMethod::Boost,
        };
        ViewModel {
            exposures,
            method,
            horizon: self.horizon_days.div_ceil(self.period_days),
            period_days: self.period_days,
        }
    }
}
