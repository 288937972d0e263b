//! The settings of the window, the refits and the volatility model.

use documented::DocumentedFields;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::volatility::VolatilityKind;
use crate::error::{Invalid, require_within};

/// The `[forecast]` settings.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ForecastSettings {
    /// The trading days of returns in each fit, at least 20. The first fit waits until the market
    /// has this many returns.
    #[default = 486]
    pub window: usize,
    /// The trading days from one refit of the models to the next.
    #[default = 40]
    pub refit_every: usize,
    /// The day from which refits are counted, such as `"2020-01-02"`, so that histories of
    /// different lengths refit on the same days. Unset, it is the first day with a full window.
    pub anchor: Option<Date>,
    /// The model of each variance: `"garch"`, or `"gjr"`, in which a fall raises it by more than a rise.
    #[default(VarianceModel::Garch)]
    model: VarianceModel,
    /// The distribution of the shocks in each fit: `"normal"`, or `"t"`, which has fat tails.
    #[default(Distribution::Normal)]
    distribution: Distribution,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum VarianceModel {
    Garch,
    Gjr,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Distribution {
    Normal,
    T,
}

impl ForecastSettings {
    pub fn volatility_kind(&self) -> VolatilityKind {
        match (self.model, self.distribution) {
            (VarianceModel::Garch, Distribution::Normal) => VolatilityKind::Garch,
            (VarianceModel::Garch, Distribution::T) => VolatilityKind::GarchT,
            (VarianceModel::Gjr, Distribution::Normal) => VolatilityKind::Gjr,
            (VarianceModel::Gjr, Distribution::T) => VolatilityKind::GjrT,
        }
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("window", self.window as f64, 20.0, 100_000.0)?;
        require_within("refit_every", self.refit_every as f64, 1.0, 1e9)
    }
}
