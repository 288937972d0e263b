//! Portfolios that are not running: those that are missing from the settings, and those that are ruined.

use super::{Config, Portfolio, State};
use crate::day_number::day_number;
use crate::market::{BrokerReportKind, Instruction, Market, Request};
use crate::prices::ACTION_LOOKBACK_DAYS;

impl State {
    /// Sets aside the portfolios that `config` lacks, and takes back those that it has again.
    ///
    /// A book is kept for as long as the market remembers the corporate actions that it misses.
    pub(super) fn keep_portfolios_of(&mut self, config: &Config) {
        let today = self.market.date.map_or(0, day_number);
        self.absent_portfolios.retain(|_, portfolio| {
            let last_close = portfolio.trader.book.last_close();
            last_close.is_some_and(|date| today - day_number(date) <= ACTION_LOOKBACK_DAYS)
        });
        let returning = self
            .absent_portfolios
            .extract_if(.., |name, _| config.portfolios.contains_key(name));
        self.portfolios.extend(returning);
        let missing = self
            .portfolios
            .extract_if(.., |name, _| !config.portfolios.contains_key(name));
        self.absent_portfolios.extend(missing);
    }
}

/// Whether the instruction may show that a ruin was false.
pub(super) fn may_revive(instruction: &Instruction) -> bool {
    match &instruction.request {
        Request::Flow(_) | Request::CashCorrection(_) | Request::ShareCorrection { .. } => true,
        Request::Report(report) => report.kind == BrokerReportKind::Bust,
        _ => false,
    }
}

impl Portfolio {
    /// A ruined portfolio has a day only if that brings a correction of its cash or positions.
    pub(super) fn runs_today(&self, instructions: &[&Instruction], market: &Market) -> bool {
        let holds = |id: usize| {
            self.trader
                .book
                .shares
                .get(id)
                .is_some_and(|&shares| shares != 0.0)
        };
        !self.ruined
            || !instructions.is_empty()
            || market
                .corrections
                .iter()
                .any(|correction| holds(correction.id))
    }
}
