//! How good the forecasts were: the rows of `scores`, summed up.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::algebra::series::{mean, sharpe};
use crate::engine::tables::Cell;

const COLUMNS: [&str; 6] = [
    "information_coefficient",
    "hit_ratio",
    "squared_error",
    "predicted_variance",
    "variance_loss",
    "ewma_variance_loss",
];

/// The days scored, and the values of each of [`COLUMNS`].
type SourceScores = (usize, [Vec<f64>; 6]);

/// By portfolio and source.
#[derive(Default)]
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
    predicted_risk: f64,
    realised_risk: f64,
    variance_loss: f64,
    ewma_variance_loss: f64,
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
            ] = columns.each_ref().map(|column| mean(column));
            Quality {
                portfolio: Some(portfolio).filter(|name| !name.is_empty()),
                source,
                days,
                information_coefficient,
                information_coefficient_t: sharpe(&columns[0]) * (columns[0].len() as f64).sqrt(),
                hit_ratio,
                predicted_risk: (variance * periods_per_year).sqrt(),
                realised_risk: (error * periods_per_year).sqrt(),
                variance_loss,
                ewma_variance_loss,
            }
        };
        self.0.into_iter().map(quality).collect()
    }
}
