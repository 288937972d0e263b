//! Transformed risk (Boyd et al. 2017, 4.2): a period's variance x costs φ(x), and not x itself.

use serde::{Deserialize, Serialize};

/// The function φ. Each kind holds a standard deviation, whose square over the period is called a.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RiskTransform {
    /// φ(x) = max(x − a, 0), so that risk is free up to the threshold.
    Threshold(f64),
    /// φ(x) = a (exp(x / a) − 1), which is near x for small risks, and rises steeply beyond a.
    Exponential(f64),
}

impl RiskTransform {
    pub fn deviation(self) -> f64 {
        match self {
            Self::Threshold(deviation) | Self::Exponential(deviation) => deviation,
        }
    }

    /// The same transform for a day, from one whose standard deviation is a year's.
    pub fn daily(self, periods_per_year: f64) -> Self {
        let deviation = self.deviation() / periods_per_year.sqrt();
        match self {
            Self::Threshold(_) => Self::Threshold(deviation),
            Self::Exponential(_) => Self::Exponential(deviation),
        }
    }

    /// The variance a, for a period of `days`.
    pub(super) fn reference_variance(self, days: f64) -> f64 {
        days * self.deviation() * self.deviation()
    }

    /// φ of the `variance` of a period of `days`.
    pub(super) fn apply(self, variance: f64, days: f64) -> f64 {
        let reference = self.reference_variance(days);
        match self {
            Self::Threshold(_) => (variance - reference).max(0.0),
            Self::Exponential(_) => reference * libm::expm1(variance / reference),
        }
    }
}
