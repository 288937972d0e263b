//! The benchmark that `evaluation.benchmark` names, in place of the equal-weight market.

use serde::{Deserialize, Serialize};

use super::{Market, PointInTimeId, PointInTimeTable, PointInTimeTables, Symbol, TableKind};
use crate::day_number::day_number;
use crate::event::{Events, Kind};

/// The name of the one row of a table of closes.
pub(crate) const CLOSE_ROW: &str = "close";
/// No exchange's holidays last for more calendar days than this.
const MOST_DAYS_WITHOUT_CLOSE: i32 = 14;
/// Weights that add up to more than this are in percent.
const MOST_TOTAL_WEIGHT: f64 = 1.5;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum BenchmarkSource {
    /// An asset in the bars, with its dividends.
    Symbol(Symbol),
    /// These two have the path of a file, as the settings spell it.
    Closes(String),
    Weights(String),
}

impl BenchmarkSource {
    pub fn table(&self) -> Option<PointInTimeId> {
        match self {
            Self::Symbol(_) => None,
            Self::Closes(path) => Some(TableKind::Closes.id_at(path)),
            Self::Weights(path) => Some(TableKind::Weights.id_at(path)),
        }
    }
}

/// The benchmark as it stood at the last close.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SuppliedBenchmark {
    source: Option<BenchmarkSource>,
    close: Option<f64>,
    /// Each asset's id and weight. The rest is cash.
    weights: Vec<(usize, f64)>,
}

impl SuppliedBenchmark {
    pub fn is_of(&self, source: &BenchmarkSource) -> bool {
        self.source.as_ref() == Some(source)
    }

    /// Takes the benchmark to today's close, and gives its return. After a fault, which is an event, it
    /// stands as it was.
    pub fn advance(
        &mut self,
        source: &BenchmarkSource,
        market: &Market,
        tables: &PointInTimeTables,
        events: &mut Events,
    ) -> f64 {
        let is_new = !self.is_of(source);
        let previous = if is_new {
            Self::default()
        } else {
            self.clone()
        };
        match Self::at_close(source, market, tables, events) {
            Ok(next) => *self = next,
            Err(fault) => events.general(Kind::BenchmarkLost, fault),
        }
        match (previous.close, self.close) {
            _ if is_new => 0.0,
            (Some(before), Some(after)) => after / before - 1.0,
            _ => market.return_of_weights(&previous.weights),
        }
    }

    /// The benchmark as of today's close. The error says why it has nothing to hold.
    pub fn at_close(
        source: &BenchmarkSource,
        market: &Market,
        tables: &PointInTimeTables,
        events: &mut Events,
    ) -> Result<Self, String> {
        let mut next = Self {
            source: Some(source.clone()),
            ..Self::default()
        };
        match source {
            BenchmarkSource::Symbol(symbol) => next.hold_symbol(symbol, market),
            BenchmarkSource::Closes(path) => match tables.get(TableKind::Closes, path) {
                Some(table) => next.take_close(path, table, market, events),
                None => Err(format!("{path} has no close by this day")),
            },
            BenchmarkSource::Weights(path) => match tables.get(TableKind::Weights, path) {
                Some(table) => next.hold_weights(path, table, market, events),
                None => Err(format!("{path} has no weights by this day")),
            },
        }?;
        Ok(next)
    }

    fn hold_symbol(&mut self, symbol: &Symbol, market: &Market) -> Result<(), String> {
        match market.assets.find_by_any_name(symbol) {
            Some(id) if market.can_be_held(id) => {
                self.weights.push((id, 1.0));
                Ok(())
            }
            _ => Err(format!("{symbol} is no file, and has no price in the bars")),
        }
    }

    fn take_close(
        &mut self,
        path: &str,
        table: &PointInTimeTable,
        market: &Market,
        events: &mut Events,
    ) -> Result<(), String> {
        if let (Some(last), Some(today)) = (table.date, market.date)
            && day_number(today) - day_number(last) > MOST_DAYS_WITHOUT_CLOSE
        {
            return Err(format!("{path} has had no close since {last}"));
        }
        if table.date != market.date {
            let detail = format!("{path} has no close of today, so its last one stands");
            events.general(Kind::BenchmarkMissing, detail);
        }
        let close = table.value("", &CLOSE_ROW.into());
        self.close = Some(close.ok_or_else(|| format!("{path} has no close"))?);
        Ok(())
    }

    fn hold_weights(
        &mut self,
        path: &str,
        table: &PointInTimeTable,
        market: &Market,
        events: &mut Events,
    ) -> Result<(), String> {
        let mut unpriced = 0;
        let drifted = market.drifted_weights(path, table);
        for (symbol, id) in table
            .names
            .iter()
            .zip(market.assets.find_each(table.names.iter()))
        {
            let weight = table.value("", symbol).unwrap_or(0.0);
            match id {
                Some(id) if market.can_be_held(id) => {
                    self.weights.push((id, drifted[id].unwrap_or(0.0)))
                }
                _ => unpriced += usize::from(weight != 0.0),
            }
        }
        if self.weights.is_empty() {
            return Err(format!("no symbol of {path} has a price"));
        }
        let total: f64 = self.weights.iter().map(|(_, weight)| weight).sum();
        if total > MOST_TOTAL_WEIGHT {
            return Err(format!(
                "the weights of {path} add up to {total}, but must be fractions"
            ));
        }
        if unpriced > 0 {
            let detail =
                format!("{unpriced} symbols of {path} have no price, and their weight is in cash");
            events.general(Kind::BenchmarkMissing, detail);
        }
        Ok(())
    }
}

impl Market {
    /// Today's return of a portfolio that had these ids and weights at the last close, and the rest in cash.
    pub fn return_of_weights(&self, weights: &[(usize, f64)]) -> f64 {
        let mut sum = self.cash_return;
        for &(id, weight) in weights {
            sum += weight * (self.prices.holder_return.at(id).unwrap_or(0.0) - self.cash_return);
        }
        sum
    }
}
