//! Makes the daemon's status from the running totals, the clock and the files that are waiting.

use jiff::Timestamp;

use super::totals::{PortfolioTotals, RunningTotals};
use crate::daemon::schedule::Schedule;
use crate::report::{DaemonStatus, PortfolioStatus};

/// The numbers of files that have arrived and are not booked.
pub(in crate::daemon) struct Backlog {
    pub waiting_files: usize,
    pub waiting_commands: usize,
    pub rejected_files: usize,
}

/// The status has no reason for a wait, because only a running daemon knows that.
pub(in crate::daemon) fn status(
    totals: &RunningTotals,
    schedule: &Schedule,
    backlog: Backlog,
    is_running: bool,
) -> DaemonStatus {
    let next_day = totals.last_day.and_then(|date| schedule.next_day(date));
    let late_seconds = match totals.last_day {
        Some(last_day) => schedule.late_seconds(last_day, Timestamp::now()),
        None => 0.0,
    };
    let portfolios = totals
        .portfolios
        .iter()
        .map(|(name, portfolio)| (name.clone(), portfolio_status(portfolio)))
        .collect();
    DaemonStatus {
        version: env!("CARGO_PKG_VERSION"),
        running: is_running,
        last_day: totals.last_day,
        next_day,
        next_cutoff: next_day.and_then(|date| schedule.cutoff(date)),
        late_seconds,
        waiting: None,
        waiting_files: backlog.waiting_files,
        waiting_commands: backlog.waiting_commands,
        rejected_files: backlog.rejected_files,
        events: totals.recent_events.clone(),
        portfolios,
    }
}

fn portfolio_status(totals: &PortfolioTotals) -> PortfolioStatus {
    let mode = if totals.ruined {
        "ruined"
    } else {
        totals.controls.mode.into()
    };
    PortfolioStatus {
        nav: totals.nav,
        cash: totals.cash,
        last_return: totals.last_return,
        drawdown: totals.drawdown,
        turnover: totals.turnover,
        mode,
        paused_symbols: totals.controls.symbol_modes.clone(),
        unconfirmed_splits: totals.controls.unconfirmed_splits.clone(),
        breaks: totals.controls.breaks.clone(),
        orders: totals.last_orders,
        pending_orders: totals.pending_orders,
        expected_costs: totals.expected_costs,
        costs: totals.costs,
        commission: totals.commission,
        slippage: totals.slippage,
        cost_fit: totals.cost_sums.fit(),
    }
}
