//! Turns days as they were read into canonical bars, and counts what it took.
//!
//! Canonical bars are in order of date and then symbol, with one row for each pair. Each has a positive
//! close or a corporate action, and none depends on a restatement.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use crate::actions::Entitlement;
use crate::market::{Day, Symbol};
use crate::prices::{Bar, Bars, CLOSE, RestatedClose};

#[derive(Default)]
pub(crate) struct Canonicaliser {
    pub symbols: BTreeSet<Symbol>,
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
    /// Most days have the symbols of the day before.
    last_symbols: Vec<Symbol>,
}

impl Canonicaliser {
    /// Gives the day with canonical bars, or `None` if it does not follow the last.
    pub fn canonicalise(&mut self, mut day: Day) -> Option<Day> {
        if self.span.is_some_and(|(_, last)| day.date <= last) {
            return None;
        }
        if !self.are_canonical(&day.bars) {
            day.bars.edit(|bars| {
                self.keep_last_of_each_symbol(bars);
                self.drop_empty_bars(bars);
                bars.iter_mut()
                    .for_each(|bar| self.resolve_restatement(bar));
            });
        }
        if day.bars.symbols() != self.last_symbols {
            self.last_symbols = day.bars.symbols().to_vec();
            self.symbols.extend(self.last_symbols.iter().cloned());
        }
        if !day.bars.is_empty() {
            self.bar_count += day.bars.len();
            self.span = Some((self.span.map_or(day.date, |(first, _)| first), day.date));
        }
        Some(day)
    }

    fn are_canonical(&self, bars: &Bars) -> bool {
        let positive_closes = bars.column(CLOSE).iter().filter(|&&close| close > 0.0);
        positive_closes.count() == bars.len()
            && bars.used_rows().count() == bars.len()
            && !bars.has_restatements()
            && self.adj_close_scales.is_empty()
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
