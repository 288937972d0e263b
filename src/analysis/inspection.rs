//! What looks wrong in a history of bars.
//!
//! The bars go through the engine's own market, so each verdict on a price is the one that a replay
//! gives. This file adds what shows only in the rows themselves, or in the history as a whole.

use jiff::civil::Date;

use super::findings::Findings;
use super::holes::find_holes;
use super::split_candidates::SplitCandidates;
use super::twins::TwinSearch;
use crate::actions::CorporateActionKind;
use crate::engine::Config;
use crate::error::Result;
use crate::event::Events;
use crate::market::{Day, Market};
use crate::prices::{Bar, Prices};

/// A day is named if fewer than this share of the symbols have a bar on it.
const LEAST_COVERAGE: f64 = 0.5;
/// Of so many symbols, over more than so many trading days, some would be expected to end.
const SURVIVOR_SYMBOLS: usize = 20;
const SURVIVOR_DAYS: usize = 1000;

/// The rows that one asset has had so far.
#[derive(Clone, Default)]
struct AssetRows {
    first: Date,
    last: Date,
    count: usize,
    /// The trading days since the last row.
    days_absent: usize,
    /// The trading days without a row, between the first row and the last.
    days_in_gaps: usize,
    /// Whether any row has had a dividend, if only of zero, or an adjusted close.
    shows_income: bool,
}

impl AssetRows {
    fn add(&mut self, day: &Day, bar: &Bar) {
        self.last = day.date;
        self.count += 1;
        self.days_in_gaps += self.days_absent;
        self.days_absent = 0;
        self.shows_income = self.shows_income || shows_income(day, bar);
    }
}

pub(crate) struct Inspection {
    config: Config,
    pub market: Market,
    /// By asset id.
    rows: Vec<AssetRows>,
    trading_days: Vec<Date>,
    twins: TwinSearch,
    pub splits: SplitCandidates,
    pub findings: Findings,
}

impl Inspection {
    pub fn new(config: Config) -> Self {
        Self {
            config,
            market: Market::default(),
            rows: Vec::new(),
            trading_days: Vec::new(),
            twins: TwinSearch::default(),
            splits: SplitCandidates::default(),
            findings: Findings::default(),
        }
    }

    pub fn observe(&mut self, day: &Day) -> Result<()> {
        self.market.validate_day(day)?;
        let mut events = Events::default();
        let is_holiday = self
            .market
            .refuse_holiday(day, &self.config.market, &mut events);
        if !is_holiday {
            self.check_coverage(day);
            self.market.advance(day, &self.config.market, &mut events);
            self.trading_days.push(day.date);
            self.check_rows(day);
            self.twins.observe(&self.market);
            self.splits.observe(day.date, &self.market, &events.0);
        }
        for event in &events.0 {
            self.findings.add_event(day.date, event);
        }
        Ok(())
    }

    /// Adds what shows only in the whole history, once every day has been observed.
    pub fn finish(&mut self) {
        for hole in find_holes(&self.trading_days) {
            let line = format!("{} to {}", hole.before, hole.after);
            self.findings.add("Long gaps between trading days", line);
        }
        self.find_late_starts_and_early_ends();
        self.find_twins();
    }

    fn check_coverage(&mut self, day: &Day) {
        let coverage = self.market.coverage(day);
        if !coverage.reaches(LEAST_COVERAGE) {
            let date = day.date;
            let line = format!("{date}: {coverage}; if it is a holiday, set data.calendar");
            self.findings.add("Days that most symbols lack", line);
        }
    }

    fn check_rows(&mut self, day: &Day) {
        let date = day.date;
        let locked_move = self.config.execution.locked_move;
        let assets = &self.market.assets;
        let new = AssetRows {
            first: date,
            last: date,
            ..AssetRows::default()
        };
        self.rows.resize(assets.len(), new);
        for (id, rows) in self.rows.iter_mut().enumerate() {
            let symbol = &assets[id].symbol;
            let Some(bar) = day.bar_of(symbol) else {
                rows.days_absent += 1;
                continue;
            };
            if rows.days_absent > 0 {
                let days = rows.days_absent;
                let line = format!("{date} {symbol}: no row on the {days} trading days before");
                self.findings.add("Gaps", line);
            }
            rows.add(day, &bar);
            if let Some(heading) = fault_of_row(&bar, &self.market.prices, id, locked_move) {
                self.findings.add(heading, format!("{date} {symbol}"));
            }
        }
    }

    fn find_late_starts_and_early_ends(&mut self) {
        for &id in &self.market.assets.by_symbol {
            let symbol = &self.market.assets[id].symbol;
            let rows = &self.rows[id];
            if Some(rows.first) != self.market.first_date {
                let line = format!("{} {symbol}", rows.first);
                self.findings.add("Late starts", line);
            }
            if rows.days_absent > 0 {
                let line = format!("{} {symbol}", rows.last);
                self.findings.add("Early ends", line);
            }
        }
    }

    /// Twins moved alike for over half of the shorter one's history.
    fn find_twins(&mut self) {
        for (&[one, other], &days) in &self.twins.days_alike {
            let shorter_history = self.rows[one].count.min(self.rows[other].count);
            if 2 * days > shorter_history {
                let one = &self.market.assets[one].symbol;
                let other = &self.market.assets[other].symbol;
                let line = format!("{one} and {other} moved the same way on each of {days} days");
                self.findings.add("Near twins", line);
            }
        }
    }

    /// A few lines on the history as a whole.
    pub fn overview(&self) -> Vec<String> {
        let adjustment = self.market.describe_price_adjustment(&self.config.market);
        let mut lines = vec![
            self.describe_size(),
            self.describe_coverage(),
            format!("Prices: {adjustment}"),
        ];
        let without_income = self.rows.iter().filter(|rows| !rows.shows_income).count();
        if without_income > 0 {
            lines.push(format!(
                "Dividends: {without_income} of {} symbols have no dividends and no adjusted close. Their returns omit dividends, unless the closes already include them",
                self.rows.len()
            ));
        }
        if self.has_survivors_only() {
            lines.push(
                "No symbol ever ends, so these are probably survivors only, which flatters a backtest".into(),
            );
        }
        lines
    }

    fn describe_size(&self) -> String {
        let mut text = format!(
            "{} bars of {} symbols on {} trading days",
            self.bar_count(),
            self.market.assets.len(),
            self.trading_days.len()
        );
        if let (Some(first), Some(last)) = (self.market.first_date, self.market.date) {
            text += &format!(", from {first} to {last}");
        }
        text
    }

    fn describe_coverage(&self) -> String {
        let present = self.bar_count();
        let missing: usize = self.rows.iter().map(|rows| rows.days_in_gaps).sum();
        let percentage = 100.0 * present as f64 / (present + missing).max(1) as f64;
        format!(
            "Coverage: {percentage:.2}% of the days between each symbol's first bar and its last"
        )
    }

    fn bar_count(&self) -> usize {
        self.rows.iter().map(|rows| rows.count).sum()
    }

    fn has_survivors_only(&self) -> bool {
        self.rows.len() >= SURVIVOR_SYMBOLS
            && self.trading_days.len() > SURVIVOR_DAYS
            && self.rows.iter().all(|rows| rows.days_absent == 0)
    }
}

fn shows_income(day: &Day, bar: &Bar) -> bool {
    let has_declared_dividend = day.corporate_actions.iter().any(|action| {
        action.symbol == bar.symbol && matches!(action.change, CorporateActionKind::Dividend(_))
    });
    bar.dividend.is_some()
        || bar.adj_close.is_some()
        || bar.previous_close.is_some()
        || has_declared_dividend
}

/// The heading of the first thing that is odd about the asset's row of today.
fn fault_of_row(bar: &Bar, prices: &Prices, id: usize, locked_move: f64) -> Option<&'static str> {
    if bar.volume == Some(0.0) && prices.is_frozen(id) {
        return Some("Rows with zero volume");
    }
    if bar.close.is_none_or(|close| close <= 0.0) {
        return Some("Rows without a positive close");
    }
    if bar.has_price_outside_range() {
        return Some("Open or close outside the day's range");
    }
    let is_locked = prices.is_locked_against(id, 1.0, locked_move)
        || prices.is_locked_against(id, -1.0, locked_move);
    is_locked.then_some("Days locked at a price limit")
}
