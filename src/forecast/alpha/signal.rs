//! Forecast returns for any stretch of days ahead, from our models or from the user's file.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::forecast::Forecasts;
use crate::market::{Market, PointInTimeTable, PointInTimeTables, TableKind};

/// The setting `returns`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(
    rename_all = "snake_case",
    expecting = "must be \"model\", \"views\", \"none\" or the name of a file"
)]
pub(crate) enum Source {
    Model,
    Views,
    /// Every forecast is zero.
    None,
    #[serde(untagged)]
    File(String),
}

/// One source's forecasts, as of today's close.
pub(crate) struct Signal<'a> {
    forecasts: &'a Forecasts,
    /// Each asset's place in the sheet.
    places: Vec<Option<usize>>,
    sheet: Option<&'a PointInTimeTable>,
    /// The trading days since the sheet's date.
    pub age: usize,
}

impl Forecasts {
    /// `None` before a file's first date, and for a source that is neither the models nor a file.
    pub fn signal<'a>(
        &'a self,
        source: &Source,
        market: &'a Market,
        sheets: &'a PointInTimeTables,
    ) -> Option<Signal<'a>> {
        let sheet = match source {
            Source::Model => None,
            Source::Views | Source::None => return None,
            Source::File(path) => Some(sheets.get(TableKind::Returns, path)?),
        };
        let is_later = |&&date: &&_| sheet.is_some_and(|sheet| Some(date) > sheet.date);
        Some(Signal {
            forecasts: self,
            places: sheet.map(|sheet| sheet.places(market)).unwrap_or_default(),
            sheet,
            age: self.dates.iter().rev().take_while(is_later).count(),
        })
    }
}

impl Signal<'_> {
    /// Each asset's return over `days`, where day 0 is the next trading day.
    ///
    /// A file's value for one step is that day's. After the last step given it fades by `decay` a
    /// day, or is zero without one. A value without a step fades likewise, or holds without one.
    pub fn over(&self, days: Range<usize>, decay: Option<f64>) -> Vec<Option<f64>> {
        let Some(sheet) = self.sheet else {
            let sum = |model: &crate::forecast::Model| {
                model.means().take(days.end).skip(days.start).sum()
            };
            return self
                .forecasts
                .models
                .iter()
                .map(|model| model.as_ref().map(sum))
                .collect();
        };
        let steps = days.start + self.age + 1..=days.end + self.age;
        let fading = |from: usize, rate: f64| -> f64 {
            steps
                .clone()
                .filter(|&step| step >= from)
                .map(|step| libm::pow(rate, (step - from) as f64))
                .sum()
        };
        // For each column: its step, and its weight if it is an asset's last column or is not.
        let weigh = |(label, values)| {
            let (step, rate) = str::parse(label).map_or((1, decay.unwrap_or(1.0)), |step| {
                (step, decay.unwrap_or(0.0))
            });
            (
                step,
                fading(step, rate),
                f64::from(steps.contains(&step)),
                values,
            )
        };
        let mut columns: Vec<(usize, f64, f64, &Vec<f64>)> = sheet
            .columns
            .iter()
            .map(|(label, values)| weigh((label, values)))
            .collect();
        columns.sort_by_key(|column| std::cmp::Reverse(column.0));
        let sum = |place: usize| {
            let mut given = columns.iter().filter(|column| !column.3[place].is_nan());
            let last = given.next().map(|column| column.1 * column.3[place])?;
            Some(last + given.map(|column| column.2 * column.3[place]).sum::<f64>())
        };
        self.places.iter().map(|place| sum((*place)?)).collect()
    }
}
