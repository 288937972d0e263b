//! One series' fitted model, and what it forecasts.

use serde::{Deserialize, Serialize};

use super::dcc::Dcc;
use super::garch::{Garch, Moments};

/// How a model's parameters were found: the `status` column of the `fits` table.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::IntoStaticStr,
)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Status {
    /// The vector kernel converged.
    Ok,
    /// The general optimiser finished what the kernel could not.
    Fallback,
    /// Neither converged, and an exponentially weighted average stands in.
    Ewma,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Model {
    pub garch: Garch,
    pub log_likelihood: f64,
    /// Absent for the market itself, and when nothing needs correlations.
    pub dcc: Option<Dcc>,
    pub status: Status,
    /// The forecast for the next day.
    pub next: Moments,
}

/// A forecast of one day's return.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Forecast {
    pub mean: f64,
    pub variance: f64,
    /// With the market.
    pub correlation: f64,
}

impl Forecast {
    /// With the market, whose forecast for the same day is `market`.
    pub fn covariance(&self, market: &Self) -> f64 {
        self.correlation * (self.variance * market.variance).sqrt()
    }
}

impl Model {
    /// Takes in a day's return, and gives its standardised residual.
    pub(in crate::forecast) fn observe(&mut self, observed: f64) -> f64 {
        let shock = (observed - self.next.mean) / self.next.variance.sqrt();
        self.next = self.garch.update(self.next, observed);
        shock
    }

    /// The forecast for the next day.
    pub fn forecast(&self) -> Forecast {
        let Moments { mean, variance } = self.next;
        Forecast {
            mean,
            variance,
            correlation: self.dcc.map_or(1.0, |dcc| dcc.correlation()),
        }
    }

    /// The means of [`Self::path`], without its square roots.
    pub fn means(&self) -> impl Iterator<Item = f64> {
        std::iter::successors(Some(self.next), |&moments| Some(self.garch.ahead(moments)))
            .map(|moments| moments.mean)
    }

    /// The forecasts for 1, 2, 3... days ahead.
    pub fn path(&self) -> impl Iterator<Item = Forecast> {
        std::iter::successors(
            Some(self.forecast()),
            |&Forecast {
                 mean,
                 variance,
                 correlation,
             }| {
                let Moments { mean, variance } = self.garch.ahead(Moments { mean, variance });
                Some(Forecast {
                    mean,
                    variance,
                    correlation: self.dcc.map_or(1.0, |dcc| dcc.ahead(correlation)),
                })
            },
        )
    }
}
