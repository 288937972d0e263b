//! The volumes and volatilities that the user expects over the plan, as multiples of the usual ones
//! (Boyd et al. 2017, 5.1).

use std::ops::Range;

use crate::algebra::select;
use crate::algebra::series::mean_of;
use crate::event::Events;
use crate::forecast::Freshness;
use crate::market::{MARKET_SYMBOL, PointInTimeTable, TableKind};
use crate::policy::models::{InvestableUniverse, report_missing_input, report_stale_file};

/// One file of multiples, as it stands today. Whatever it does not give is 1.
#[derive(Default)]
pub(crate) struct Multiples<'a> {
    table: Option<&'a PointInTimeTable>,
    /// The table's row for each asset of the universe.
    rows: Vec<Option<usize>>,
    /// The row that is for every asset.
    market_row: Option<usize>,
    /// The trading days since the table's date.
    age: usize,
    /// Whether the values without a step have expired. Those with one run out by themselves.
    has_expired: bool,
}

impl<'a> Multiples<'a> {
    pub fn new(path: Option<&str>, universe: &InvestableUniverse<'a>, events: &mut Events) -> Self {
        let context = universe.context;
        let mut multiples = Self::default();
        let Some(path) = path else {
            return multiples;
        };
        let Some(table) = context.point_in_time_tables.get(TableKind::Multiples, path) else {
            return multiples;
        };
        let market = context.market();
        let mut rows_by_id = vec![None; market.assets.len()];
        let mut unknown = Vec::new();
        let ids = market.assets.find_each(table.names.iter());
        for (row, name) in table.names.iter().enumerate() {
            match ids[row] {
                Some(id) => rows_by_id[id] = Some(row),
                None if name.as_str() == MARKET_SYMBOL => multiples.market_row = Some(row),
                None => unknown.push(name.as_str()),
            }
        }
        report_missing_input(
            unknown.into_iter(),
            &format!("in {path} have had no bar"),
            events,
        );
        multiples.table = Some(table);
        multiples.rows = select(&rows_by_id, &universe.ids);
        multiples.age = context.forecasts.trading_days_since(table.date);
        let id = TableKind::Multiples.id_at(path);
        let freshness = context.forecasts.received.freshness(&id, table, market);
        multiples.has_expired = freshness == Freshness::Expired;
        // A file may have rows only before unusual days, so it is not late while it has steps alone.
        if table.columns.contains_key("") {
            report_stale_file(path, multiples.age, freshness, events);
        }
        multiples
    }

    pub fn are_given(&self) -> bool {
        self.table.is_some()
    }

    /// The multiple of the asset at `index` of the universe on `day`, where day 0 is the next trading day.
    /// An asset's own row comes before the market's, and a value for the step before one for every step.
    pub fn on(&self, day: usize, index: usize) -> f64 {
        let Some(table) = self.table else {
            return 1.0;
        };
        let step = (day + self.age + 1).to_string();
        let every_step = (!self.has_expired).then_some("");
        for row in [self.rows[index], self.market_row].into_iter().flatten() {
            for label in [Some(step.as_str()), every_step].into_iter().flatten() {
                if let Some(multiple) = table.value_in_row(label, row) {
                    return multiple;
                }
            }
        }
        1.0
    }

    /// Each asset's multiple for `days` together. Variances add up, so it is a root mean square.
    pub fn root_mean_squares(&self, days: &Range<usize>) -> Vec<f64> {
        let mut multiples = Vec::with_capacity(self.rows.len());
        for index in 0..self.rows.len() {
            let daily = days.clone().map(|day| self.on(day, index));
            multiples.push(mean_of(daily.map(|multiple| multiple * multiple)).sqrt());
        }
        multiples
    }
}
