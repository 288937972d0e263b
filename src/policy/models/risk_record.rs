//! How a portfolio's predicted risk has come true, and the scale that corrects it.
//!
//! An optimiser seeks out whatever its risk model misses, so even a good model understates the risk of
//! an optimised book. The scale is a moving average of the book's squared active return over the
//! variance that the model predicted at the last decision.

use serde::{Deserialize, Serialize};

use super::ModelSettings;
use crate::algebra::{dot, dots};
use crate::forecast::Score;
use crate::forecast::risk::RiskName;
use crate::market::Market;
use crate::solver::FactorCovariance;
use crate::views::ReferencePortfolio;

/// The `source` of a portfolio's scores of risk, with and without a benchmark.
pub(crate) const ACTIVE_RISK: &str = "active_risk";
pub(crate) const TOTAL_RISK: &str = "total_risk";

/// A day's weight in the scale decays by this a day, which is a half-life of 40 days.
const DECAY: f64 = 0.982_820_598_545_3;
/// A new record's first scale has the weight of this many days.
const PRIOR_DAYS: f64 = 10.0;
/// A hedged book's risk is what the model knows least of, and comes to as much as twice the predicted.
const FIRST_SCALE_IF_HEDGED: f64 = 4.0;
/// A day counts as at most five calibrated standard deviations, so one slip cannot set the scale.
const LARGEST_SURPRISE: f64 = 25.0;
const LEAST_SCALE: f64 = 0.25;
const MOST_SCALE: f64 = 25.0;
/// A book whose predicted deviation is below half a basis point a day holds its benchmark. What its
/// return differs by is costs and rounding, which say nothing of the model.
const LEAST_VARIANCE: f64 = 5e-5 * 5e-5;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RiskRecord {
    /// The models and the benchmark that the record is of.
    models: Vec<RiskName>,
    benchmark: Option<ReferencePortfolio>,
    /// The decayed sums of the ratios of square to variance, and of their weights.
    ratios: f64,
    weights: f64,
    prediction: Option<RiskPrediction>,
}

/// A day's variance of the last decision's target against its benchmark, before calibration.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct RiskPrediction {
    variance: f64,
    market_variance: f64,
    specific_variance: f64,
    /// The scale with which the decision was made.
    scale: f64,
    /// The ids and weights of a benchmark from a file.
    benchmark: Vec<(usize, f64)>,
    /// Whether the book was in cash, and so misses part of the next day.
    is_opening: bool,
}

/// A portfolio's returns on one day.
#[derive(Clone, Copy)]
pub(crate) struct DayReturns {
    pub portfolio: f64,
    /// The return of the equal-weight market.
    pub market: f64,
}

impl RiskRecord {
    /// Starts afresh if the record is of other models, or of another benchmark. A book is hedged if it
    /// is measured against a benchmark, or `may_sell_short`. The risk of any other is mostly the market's.
    pub(super) fn keep_only_if_of(
        &mut self,
        models: &ModelSettings,
        benchmark: &ReferencePortfolio,
        may_sell_short: bool,
    ) {
        if self.models != models.risk.names() || self.benchmark.as_ref() != Some(benchmark) {
            let is_hedged = may_sell_short || *benchmark != ReferencePortfolio::Cash;
            let first_scale = if is_hedged {
                FIRST_SCALE_IF_HEDGED
            } else {
                1.0
            };
            *self = Self {
                models: models.risk.names().to_vec(),
                benchmark: Some(benchmark.clone()),
                ratios: first_scale * PRIOR_DAYS,
                weights: PRIOR_DAYS,
                prediction: None,
            };
        }
    }

    pub(super) fn scale(&self) -> f64 {
        (self.ratios / self.weights).clamp(LEAST_SCALE, MOST_SCALE)
    }

    /// Notes the risk of `target`, which is by id, until the next decision.
    pub fn predict(&mut self, risk: &DecisionRisk, target: &[f64]) {
        let active: Vec<f64> = risk
            .benchmark
            .iter()
            .map(|&(id, benchmark_weight)| target[id] - benchmark_weight)
            .collect();
        let variances = risk
            .covariances
            .iter()
            .map(|each| (each.variance(&active), each));
        let Some((variance, worst)) = variances.max_by(|(a, _), (b, _)| a.total_cmp(b)) else {
            return;
        };
        // The market's part is that of the exposures which lies along the equal-weight portfolio's.
        let exposures = dots(&worst.factors, &active);
        let of_market = dots(&worst.factors, &vec![1.0; active.len()]);
        let along_market = dot(&exposures, &of_market);
        let market_variance =
            along_market * along_market / dot(&of_market, &of_market).max(f64::MIN_POSITIVE);
        let specific_variance = (variance - dot(&exposures, &exposures)).max(0.0);

        let mut benchmark = Vec::new();
        if matches!(self.benchmark, Some(ReferencePortfolio::File(_))) {
            benchmark.clone_from(&risk.benchmark);
        }
        let divisor = risk.day_count * risk.scale;
        self.prediction = Some(RiskPrediction {
            variance: variance / divisor,
            market_variance: market_variance / divisor,
            specific_variance: specific_variance / divisor,
            scale: risk.scale,
            benchmark,
            is_opening: risk.is_in_cash,
        });
    }

    /// Sets a day's return beside the prediction. Gives the score, with the name of its source.
    pub fn observe(
        &mut self,
        returns: DayReturns,
        market: &Market,
    ) -> Option<(&'static str, Score)> {
        let prediction = self.prediction.as_mut()?;
        if std::mem::take(&mut prediction.is_opening) {
            return None;
        }
        let prediction = self.prediction.as_ref()?;
        let (source, benchmark_return) = match self.benchmark_return(returns, market) {
            Some(benchmark_return) => (ACTIVE_RISK, benchmark_return),
            None => (TOTAL_RISK, market.cash_return),
        };
        let active_return = returns.portfolio - benchmark_return;
        let square = active_return * active_return;
        if prediction.variance >= LEAST_VARIANCE && square.is_finite() {
            let ratio = (square / prediction.variance).min(LARGEST_SURPRISE * self.scale());
            self.ratios = DECAY * self.ratios + ratio;
            self.weights = DECAY * self.weights + 1.0;
        }
        let score = Score {
            count: 1,
            squared_error: Some(square),
            predicted_variance: Some(prediction.scale * prediction.variance),
            market_variance: Some(prediction.scale * prediction.market_variance),
            specific_variance: Some(prediction.scale * prediction.specific_variance),
            ..Score::default()
        };
        Some((source, score))
    }

    /// Gives `None` if the benchmark is cash.
    pub fn benchmark_return(&self, returns: DayReturns, market: &Market) -> Option<f64> {
        let prediction = self.prediction.as_ref()?;
        match self.benchmark.as_ref()? {
            ReferencePortfolio::Cash => None,
            ReferencePortfolio::File(_) => Some(market.return_of_weights(&prediction.benchmark)),
            ReferencePortfolio::Equal | ReferencePortfolio::Benchmark => Some(returns.market),
        }
    }
}

/// What it takes to predict the risk of whichever target a decision ends on.
pub(in crate::policy) struct DecisionRisk {
    /// Each asset of the universe by its id, with its weight in the benchmark.
    pub(super) benchmark: Vec<(usize, f64)>,
    /// Each model's covariance over the `day_count` days that the target is held, times `scale`.
    pub(super) covariances: Vec<FactorCovariance>,
    pub(super) day_count: f64,
    pub(super) scale: f64,
    pub(super) is_in_cash: bool,
}
