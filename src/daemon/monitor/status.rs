//! Makes the daemon's status from the running totals, the clock and the files that are waiting.

use std::collections::BTreeMap;

use jiff::Timestamp;

use super::attention::attention;
use super::{PortfolioTotals, RunningTotals};
use crate::daemon::holds::{self, Hold};
use crate::daemon::inbox::Backlog;
use crate::daemon::schedule::Schedule;
use crate::report::{DaemonStatus, PortfolioStatus};
use crate::settings::Settings;

pub(in crate::daemon) fn status(
    totals: &RunningTotals,
    settings: &Settings,
    schedule: &Schedule,
    is_running: bool,
) -> DaemonStatus {
    let backlog = Backlog::read(settings);
    let next_day = totals.last_day.and_then(|date| schedule.next_day(date));
    let late_seconds = totals
        .last_day
        .map(|date| schedule.late_seconds(date, Timestamp::now()));
    let mut portfolios = BTreeMap::new();
    for (name, portfolio) in &totals.portfolios {
        let hold = holds::of_orders(totals, name);
        portfolios.insert(name.clone(), portfolio_status(portfolio, hold));
    }
    let waiting_day = totals.waiting_day.as_ref();
    let mut status = DaemonStatus {
        version: env!("CARGO_PKG_VERSION"),
        running: is_running,
        attention: Vec::new(),
        last_day: totals.last_day,
        next_day,
        next_cutoff: next_day.and_then(|date| schedule.cutoff(date)),
        late_seconds: late_seconds.unwrap_or(0.0),
        waiting: waiting_day.map(|day| day.reason.clone()),
        waiting_until: waiting_day.and_then(|day| day.until),
        waiting_files: backlog.waiting_files,
        waiting_commands: backlog.waiting_commands,
        rejected_files: backlog.rejected_files.len(),
        events: totals.recent_events.clone(),
        portfolios,
        brokers: totals.brokers.clone(),
    };
    status.attention = attention(&status, totals, &backlog, settings, schedule);
    status
}

fn portfolio_status(totals: &PortfolioTotals, order_hold: Option<Hold>) -> PortfolioStatus {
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
        held_orders: order_hold.map(|hold| hold.reason.into()),
        pending_orders: totals.pending_orders,
        pending_shares: totals.pending_shares.clone(),
        expected_costs: totals.expected_costs,
        costs: totals.costs,
        commission: totals.commission,
        slippage: totals.slippage,
        cost_fit: totals.cost_sums.fit(),
    }
}
