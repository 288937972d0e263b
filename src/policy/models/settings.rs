//! The settings that say where forecasts of return and of risk come from.

use serde::{Deserialize, Serialize};

use crate::error::{Invalid, require, require_within};
use crate::forecast::{Kernel, Method, Need, Needs, Source, ViewModel};
use crate::market::{PointInTimeId, TableKind};
use crate::views::Fusion;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ModelSettings {
    pub returns: Source,
    pub decay: Option<f64>,
    pub calibrate: Option<bool>,
    pub risk: RiskChoice,
    pub factors: usize,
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

/// A portfolio to measure against, or to end on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    rename_all = "snake_case",
    expecting = "must be \"equal\", \"cash\" or the name of a file of weights"
)]
pub(crate) enum Holdings {
    Equal,
    Cash,
    /// Only as a terminal portfolio.
    Benchmark,
    #[serde(untagged)]
    File(String),
}

/// The `[portfolio.NAME.views]` settings.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ViewSettings {
    pub space: Space,
    pub files: Vec<String>,
    pub models: Vec<ModelName>,
    pub fusion: Fusion,
    /// The calendar days for which a view without an expiry holds.
    pub expiry_days: u32,
    /// On assets: the portfolio that the prior makes optimal, its δ and its τ.
    pub prior: Holdings,
    pub delta: f64,
    pub tau: f64,
    /// On factors.
    pub exposures: Vec<String>,
    /// The trading days whose mean return the models forecast.
    horizon_days: usize,
    arima_order: [usize; 3],
    gp_kernel: Option<Kernel>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Space {
    Assets,
    Factors,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ModelName {
    Garch,
    Arima,
    Gp,
    Boost,
}

impl Default for ModelSettings {
    fn default() -> Self {
        let risk = RiskChoice::One(RiskName::Dcc);
        Self {
            returns: Source::Model,
            decay: None,
            calibrate: None,
            risk,
            factors: 15,
            views: ViewSettings::default(),
        }
    }
}

impl Default for ViewSettings {
    fn default() -> Self {
        Self {
            space: Space::Assets,
            files: Vec::new(),
            models: Vec::new(),
            fusion: Fusion::Ici,
            expiry_days: 92,
            prior: Holdings::Benchmark,
            delta: 2.5,
            tau: 0.05,
            exposures: ["beta", "residual_volatility", "momentum"]
                .map(String::from)
                .into(),
            horizon_days: 1,
            arima_order: [1, 0, 1],
            gp_kernel: None,
        }
    }
}

impl ViewSettings {
    fn validate(&self) -> Result<(), Invalid> {
        require_within("delta", self.delta, 0.0, 1e4)?;
        require_within("tau", self.tau, 1e-9, 1e3)?;
        require_within("horizon_days", self.horizon_days as f64, 1.0, 252.0)?;
        let [p, d, q] = self.arima_order;
        require(
            p <= 2 && d <= 1 && q <= 2,
            "arima_order",
            "must be [p, d, q], at most [2, 1, 2]",
        )?;
        let is_repeated =
            (1..self.models.len()).any(|at| self.models[..at].contains(&self.models[at]));
        require(!is_repeated, "models", "names one twice; keep one")?;
        self.gp_kernel.iter().try_for_each(|kernel| {
            require_within("gp_kernel.length_days", kernel.length_days, 0.1, 1e4)?;
            require_within(
                "gp_kernel.signal_to_noise",
                kernel.signal_to_noise,
                1e-6,
                1e3,
            )
        })
    }

    pub(super) fn view_models(&self) -> impl Iterator<Item = ViewModel> {
        self.models.iter().map(|name| ViewModel {
            exposures: (self.space == Space::Factors).then(|| self.exposures.clone()),
            horizon: self.horizon_days,
            method: match name {
                ModelName::Garch => Method::Garch,
                ModelName::Arima => Method::Arima(self.arima_order),
                ModelName::Gp => Method::Gp(self.gp_kernel),
                ModelName::Boost => Method::Boost,
            },
        })
    }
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

impl Holdings {
    pub fn sheet(&self) -> Option<PointInTimeId> {
        if let Self::File(path) = self {
            Some(TableKind::Weights.at(path))
        } else {
            None
        }
    }
}
