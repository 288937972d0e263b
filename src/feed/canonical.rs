//! Turns days as they were read into canonical bars: one for each symbol, with a close or an action.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::market::{Action, Bar, Day, Symbol};

#[derive(Default)]
pub(crate) struct Canonical {
    /// In order.
    pub symbols: Vec<Symbol>,
    pub bars: usize,
    pub without_close: usize,
    /// Rows that lost to a different one for the same symbol and date.
    pub overruled: usize,
    pub restated: usize,
    /// What brings a later download's `adj_close` to the scale of the earlier ones.
    scales: BTreeMap<Symbol, f64>,
    /// The first and last dates.
    pub span: Option<(Date, Date)>,
    /// How many of the symbols the day under way has gone past.
    place: usize,
}

impl Canonical {
    /// Counts a bar that is canonical. False if it does not follow the last in order of date and symbol.
    #[inline(always)]
    pub fn follows(&mut self, date: Date, symbol: &Symbol) -> bool {
        if self.span.is_none_or(|(_, last)| last != date) {
            let (first, last) = self.span.unwrap_or((date, date));
            if date < last {
                return false;
            }
            (self.span, self.place) = (Some((first, date)), 0);
        }
        self.bars += 1;
        let is_next =
            |next: &Symbol| std::ptr::eq(next.as_str(), symbol.as_str()) || next == symbol;
        let is_found = self.symbols.get(self.place).is_some_and(is_next) || self.seek(symbol);
        self.place += 1;
        is_found
    }

    /// Moves on to `symbol`, and adds it if it is new. False if the day has gone past it.
    #[cold]
    fn seek(&mut self, symbol: &Symbol) -> bool {
        let place = self.symbols.binary_search(symbol).unwrap_or_else(|place| {
            self.symbols.insert(place, symbol.clone());
            place
        });
        std::mem::replace(&mut self.place, place) <= place
    }

    /// `None` if the day does not follow the last.
    pub fn tidy(&mut self, mut day: Day) -> Option<Day> {
        let is_later = self.span.is_none_or(|(_, last)| last < day.date);
        day.bars.dedup_by(|later, earlier| {
            let is_repeat = later.symbol == earlier.symbol;
            if is_repeat {
                self.overruled += usize::from(!later.is_same_as(earlier));
                std::mem::swap(later, earlier);
            }
            is_repeat
        });
        let before = day.bars.len();
        day.bars.retain(|bar| {
            bar.close.is_some_and(|close| close > 0.0)
                || Action::declared(bar).is_some_and(|action| action != Action::NONE)
        });
        self.without_close += before - day.bars.len();
        day.bars.iter_mut().for_each(|bar| self.chain(bar));
        (is_later
            && day
                .bars
                .iter()
                .all(|bar| self.follows(day.date, &bar.symbol)))
        .then_some(day)
    }

    /// One file has no room for two versions of a day, so a restatement becomes the action that it implies.
    fn chain(&mut self, bar: &mut Bar) {
        if let Some((restated, close)) = bar.restated.take().zip(bar.traded_close()) {
            self.restated += 1;
            if let Some((booked, own)) = restated.booked_adj_close.zip(restated.adj_close) {
                *self.scales.entry(bar.symbol.clone()).or_insert(1.0) *= booked / own;
            } else if let Some(action) =
                Action::restating(restated.booked_close / restated.close, close)
                && Action::declared(bar).is_none_or(|declared| declared == Action::NONE)
            {
                (bar.split, bar.dividend) = (Some(action.split), Some(action.dividend));
            }
        }
        if let Some(scale) = self.scales.get(&bar.symbol) {
            bar.adj_close = bar.adj_close.map(|adjusted| adjusted * scale);
        }
    }
}
