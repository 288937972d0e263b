//! Turns days as they were read into canonical bars, and counts what it took.
//!
//! Canonical bars are in order of date and then symbol, with one row for each pair. Each has a positive
//! close or a corporate action, and none depends on a restatement.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::actions::Entitlement;
use crate::market::{Day, Symbol};
use crate::prices::{Bar, RestatedClose};

#[derive(Default)]
pub(crate) struct Canonicaliser {
    /// The symbols so far, in order.
    pub symbols: Vec<Symbol>,
    /// The number of canonical bars.
    pub bar_count: usize,
    /// The number of rows that were dropped because they had neither a close nor an action.
    pub without_close: usize,
    /// The number of rows that lost to a different one for the same symbol and date.
    pub overruled: usize,
    /// The number of bars that followed a restatement.
    pub restated: usize,
    /// The first and last dates.
    pub span: Option<(Date, Date)>,
    /// The factors that bring a later download's `adj_close` to the scale of the earlier ones.
    adj_close_scales: BTreeMap<Symbol, f64>,
    /// The index in `symbols` of the first that the current day has not gone past.
    next_symbol: usize,
}

impl Canonicaliser {
    /// Counts a bar that needs no change. Gives false if it does not follow the last one in order of
    /// date and symbol.
    #[inline(always)]
    pub fn accept_in_order(&mut self, date: Date, symbol: &Symbol) -> bool {
        match self.span {
            Some((_, last)) if date == last => {}
            Some((_, last)) if date < last => return false,
            _ => self.begin_day(date),
        }
        self.bar_count += 1;
        // Most days have the symbols of the day before, and comparing their addresses is quickest.
        let is_expected = self.symbols.get(self.next_symbol).is_some_and(|expected| {
            std::ptr::eq(expected.as_str(), symbol.as_str()) || expected == symbol
        });
        let is_in_order = is_expected || self.seek(symbol);
        self.next_symbol += 1;
        is_in_order
    }

    #[inline(always)]
    fn begin_day(&mut self, date: Date) {
        let first = self.span.map_or(date, |(first, _)| first);
        self.span = Some((first, date));
        self.next_symbol = 0;
    }

    /// Moves to `symbol`, and adds it if it is new. Gives false if the day has gone past it.
    #[cold]
    fn seek(&mut self, symbol: &Symbol) -> bool {
        let index = match self.symbols.binary_search(symbol) {
            Ok(index) => index,
            Err(index) => {
                self.symbols.insert(index, symbol.clone());
                index
            }
        };
        let is_ahead = index >= self.next_symbol;
        self.next_symbol = index;
        is_ahead
    }

    /// Gives the day with canonical bars, or `None` if it does not follow the last.
    pub fn canonicalise(&mut self, mut day: Day) -> Option<Day> {
        if self.span.is_some_and(|(_, last)| day.date <= last) {
            return None;
        }
        day.bars.edit(|bars| {
            self.keep_last_of_each_symbol(bars);
            self.drop_empty_bars(bars);
            bars.iter_mut()
                .for_each(|bar| self.resolve_restatement(bar));
        });
        for symbol in day.bars.symbols() {
            if !self.accept_in_order(day.date, symbol) {
                return None;
            }
        }
        Some(day)
    }

    fn keep_last_of_each_symbol(&mut self, bars: &mut Vec<Bar>) {
        bars.dedup_by(|later, earlier| {
            if later.symbol != earlier.symbol {
                return false;
            }
            if !later.is_same_as(earlier) {
                self.overruled += 1;
            }
            // `dedup_by` keeps the earlier of the two.
            std::mem::swap(later, earlier);
            true
        });
    }

    fn drop_empty_bars(&mut self, bars: &mut Vec<Bar>) {
        let count_before = bars.len();
        bars.retain(|bar| bar.positive_close().is_some() || bar.declares_action());
        self.without_close += count_before - bars.len();
    }

    /// One file has no room for two versions of a day. So a restatement becomes a new scale for the
    /// adjusted closes or, without those, the corporate action that it implies.
    fn resolve_restatement(&mut self, bar: &mut Bar) {
        if let Some(restated) = bar.restated.take()
            && let Some(close) = bar.positive_close()
        {
            self.restated += 1;
            if let Some(booked_adj_close) = restated.booked_adj_close
                && let Some(adj_close) = restated.adj_close
            {
                let scale = self.adj_close_scales.entry(bar.symbol.clone());
                *scale.or_insert(1.0) *= booked_adj_close / adj_close;
            } else {
                declare_implied_action(bar, &restated, close);
            }
        }
        if let Some(scale) = self.adj_close_scales.get(&bar.symbol) {
            bar.adj_close = bar.adj_close.map(|adj_close| adj_close * scale);
        }
    }
}

/// An action that the bar declares already is left as it is.
fn declare_implied_action(bar: &mut Bar, restated: &RestatedClose, close: f64) {
    let action =
        Entitlement::none_at(close).with_implied(restated.booked_close / restated.close, 0.0);
    if !action.is_none() && !bar.declares_action() {
        bar.split = Some(action.split);
        bar.dividend = Some(action.dividend);
    }
}
