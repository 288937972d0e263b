//! How good the forecasts were: the rows of `scores`, summed up.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::algebra::series::{mean, sharpe};
use crate::engine::tables::Cell;
use crate::policy::{ACTIVE_RISK, TOTAL_RISK};

const COLUMNS: [&str; 9] = [
    "information_coefficient",
    "hit_ratio",
    "squared_error",
    "predicted_variance",
    "variance_loss",
    "ewma_variance_loss",
    "market_variance",
    "specific_variance",
    "squared_return",
];

/// The days scored, and the values of each of [`COLUMNS`].
type SourceScores = (usize, [Vec<f64>; 9]);

/// By portfolio and source.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Scorecard(BTreeMap<(String, String), SourceScores>);

/// Means over the days. Risks are yearly standard deviations.
#[derive(Debug, Serialize)]
pub(crate) struct Quality {
    /// Absent for the forecasts that all portfolios share.
    portfolio: Option<String>,
    source: String,
    days: usize,
    information_coefficient: f64,
    information_coefficient_t: f64,
    hit_ratio: f64,
    /// The share of the squared error of forecasting zero that the forecasts have removed.
    r_squared: f64,
    predicted_risk: f64,
    realised_risk: f64,
    variance_loss: f64,
    ewma_variance_loss: f64,
    /// The shares of a portfolio's predicted variance. The rest is that of the other factors.
    market_share: f64,
    specific_share: f64,
}

/// Fewer days than this say too little of a forecast of risk.
const LEAST_DAYS_OF_RISK: usize = 120;
/// Realised risk may differ from predicted by this share of it.
const RISK_TOLERANCE: f64 = 1.0 / 3.0;
/// A book with less yearly risk than this holds its benchmark, and no ratio of risks matters.
const NEGLIGIBLE_RISK: f64 = 0.0025;

/// Warns of each portfolio whose own risk model was far from what happened.
pub(crate) fn risk_warnings(qualities: &[Quality]) -> Vec<String> {
    let mut warnings = Vec::new();
    for quality in qualities {
        let what = match quality.source.as_str() {
            ACTIVE_RISK => "active risk",
            TOTAL_RISK => "risk",
            _ => continue,
        };
        let predicted = quality.predicted_risk;
        let realised = quality.realised_risk;
        if let Some(name) = &quality.portfolio
            && quality.days >= LEAST_DAYS_OF_RISK
            && predicted.max(realised) > NEGLIGIBLE_RISK
            && (realised - predicted).abs() > RISK_TOLERANCE * predicted
        {
            warnings.push(format!(
                "The {what} of {name} was {:.1}% a year, where its model predicted {:.1}%. Any limit on its risk would miss by the same factor. Try another model in the setting risk, with calibrate_risk on.",
                100.0 * realised,
                100.0 * predicted
            ));
        }
    }
    warnings
}

impl Scorecard {
    pub fn add<'a>(&mut self, cell: impl Fn(&str) -> Cell<'a>) {
        let (days, columns) = self
            .0
            .entry((
                cell("portfolio").text().into(),
                cell("source").text().into(),
            ))
            .or_default();
        *days += 1;
        for (column, name) in columns.iter_mut().zip(COLUMNS) {
            column.extend(Some(cell(name).number()).filter(|value| !value.is_nan()));
        }
    }

    pub fn finish(self, periods_per_year: f64) -> Vec<Quality> {
        let quality = |((portfolio, source), (days, columns)): ((String, String), SourceScores)| {
            let [
                information_coefficient,
                hit_ratio,
                error,
                variance,
                variance_loss,
                ewma_variance_loss,
                market_variance,
                specific_variance,
                squared_return,
            ] = columns.each_ref().map(|column| mean(column));
            Quality {
                portfolio: Some(portfolio).filter(|name| !name.is_empty()),
                source,
                days,
                information_coefficient,
                information_coefficient_t: sharpe(&columns[0]) * (columns[0].len() as f64).sqrt(),
                hit_ratio,
                r_squared: 1.0 - error / squared_return,
                predicted_risk: (variance * periods_per_year).sqrt(),
                realised_risk: (error * periods_per_year).sqrt(),
                variance_loss,
                ewma_variance_loss,
                market_share: market_variance / variance,
                specific_share: specific_variance / variance,
            }
        };
        self.0.into_iter().map(quality).collect()
    }
}
