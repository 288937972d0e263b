//! Forecast returns for any stretch of days ahead, from our models or from the user's file.

use std::cmp::Reverse;
use std::ops::{Range, RangeInclusive};

use super::features::of_members;
use super::{ReturnSource, uniform_ranks};
use crate::forecast::{Forecasts, Freshness, SeriesModel};
use crate::market::{Market, PointInTimeTable, PointInTimeTables};

/// One source's forecasts, as of today's close.
pub(crate) struct Signal<'a> {
    data: SignalData<'a>,
    /// The trading days since the forecasts were made.
    pub age: usize,
    pub freshness: Freshness,
}

enum SignalData<'a> {
    Models(&'a [Option<SeriesModel>]),
    /// Each member's rank, scaled to have a mean of 0 and a variance of about 1.
    Ranks(Vec<Option<f64>>),
    File {
        table: &'a PointInTimeTable,
        /// Each asset's row in the table, by id.
        rows: Vec<Option<usize>>,
    },
}

impl<'a> Signal<'a> {
    /// Gives `None` before a file's first date, and for a source that is neither the models nor a file.
    pub fn new(
        source: &ReturnSource,
        forecasts: &'a Forecasts,
        market: &Market,
        tables: &'a PointInTimeTables,
    ) -> Option<Self> {
        if *source == ReturnSource::Model {
            return Some(Self {
                data: SignalData::Models(&forecasts.models),
                age: 0,
                freshness: Freshness::Current,
            });
        }
        let id = source.table()?;
        let table = tables.get(id.kind, &id.path)?;
        let data = if source.is_score() {
            SignalData::Ranks(standardised_ranks(table, market))
        } else {
            let rows = table.rows_by_asset(&market.assets);
            SignalData::File { table, rows }
        };
        Some(Self {
            data,
            age: forecasts.trading_days_since(table.date),
            freshness: forecasts.received.freshness(&id, table, market),
        })
    }

    /// Each asset's return over `days`, where day 0 is the next trading day.
    ///
    /// A file's value for one step is that day's. After the last step given it fades by `decay` a
    /// day, or is zero without one. A value without a step fades likewise, or without one holds until it
    /// expires. A score fades from today until it expires, since its record is that of standing scores.
    pub fn over(&self, days: Range<usize>, decay: Option<f64>) -> Vec<Option<f64>> {
        let standing_share = f64::from(self.freshness != Freshness::Expired);
        match &self.data {
            SignalData::Models(models) => models
                .iter()
                .map(|model| {
                    Some(
                        model
                            .as_ref()?
                            .means()
                            .take(days.end)
                            .skip(days.start)
                            .sum(),
                    )
                })
                .collect(),
            SignalData::Ranks(ranks) => {
                let decay = decay.unwrap_or(1.0);
                let weight: f64 = days.map(|day| libm::pow(decay, day as f64)).sum();
                ranks
                    .iter()
                    .map(|&rank| Some(standing_share * weight * rank?))
                    .collect()
            }
            SignalData::File { table, rows } => {
                // Step 1 is the trading day after the table's date.
                let steps = days.start + self.age + 1..=days.end + self.age;
                let mut columns: Vec<StepColumn> = table
                    .columns
                    .iter()
                    .map(|(label, values)| {
                        StepColumn::new(label, values, &steps, decay, standing_share)
                    })
                    .collect();
                columns.sort_by_key(|column| Reverse(column.step));
                rows.iter()
                    .map(|&row| file_return(&columns, row?))
                    .collect()
            }
        }
    }
}

fn standardised_ranks(table: &PointInTimeTable, market: &Market) -> Vec<Option<f64>> {
    let scores = of_members(table.values_by_asset(&market.assets), market);
    // A uniform distribution of width 1 has the variance 1/12.
    let scale = 12.0_f64.sqrt();
    let ranks = uniform_ranks(&scores).into_iter().zip(scores);
    ranks
        .map(|(rank, score)| score.and(Some(scale * rank)))
        .collect()
}

/// A file's forecasts for one step ahead, with their weight in the return over some steps.
struct StepColumn<'a> {
    step: usize,
    values: &'a [f64],
    /// The weight is 1 if the step is one of those wanted, and otherwise 0.
    weight: f64,
    /// The weight for an asset that has no later step, whose value here also stands for those.
    weight_if_last: f64,
}

impl<'a> StepColumn<'a> {
    /// `standing_share` is the decay of a value that has neither a step nor a `decay`: 1 until it expires.
    fn new(
        label: &str,
        values: &'a [f64],
        wanted_steps: &RangeInclusive<usize>,
        decay: Option<f64>,
        standing_share: f64,
    ) -> Self {
        let labelled_step: Option<usize> = label.parse().ok();
        let step = labelled_step.unwrap_or(1);
        let default_decay = if labelled_step.is_some() {
            0.0
        } else {
            standing_share
        };
        let decay = decay.unwrap_or(default_decay);
        let weight_if_last = wanted_steps
            .clone()
            .filter(|&wanted| wanted >= step)
            .map(|wanted| libm::pow(decay, (wanted - step) as f64))
            .sum();
        Self {
            step,
            values,
            weight: f64::from(wanted_steps.contains(&step)),
            weight_if_last,
        }
    }
}

/// The weighted sum of one row, over columns that have the latest step first. Gives `None` if the
/// row is blank.
fn file_return(columns: &[StepColumn], row: usize) -> Option<f64> {
    let mut given = columns.iter().filter(|column| !column.values[row].is_nan());
    let last = given.next()?;
    let earlier: f64 = given.map(|column| column.weight * column.values[row]).sum();
    Some(last.weight_if_last * last.values[row] + earlier)
}
