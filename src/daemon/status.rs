//! How a daemon stands: what `status`, `/v1/status`, the page and the metrics all show.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::inbox::count_rejected;
use super::mailbox::{self, Slot};
use super::schedule::Schedule;
use super::tally::{Counts, PortfolioTally, Tally};
use crate::analysis::CostFit;
use crate::feed;
use crate::market::{Mode, Symbol};
use crate::settings::Settings;

#[derive(Serialize)]
pub(crate) struct Status {
    pub version: &'static str,
    pub running: bool,
    pub last_day: Option<Date>,
    /// The next trading day, and when it becomes late, where a calendar says.
    pub next_day: Option<Date>,
    pub next_cutoff: Option<Timestamp>,
    pub late_seconds: f64,
    /// Why the earliest day in the inbox is not booked. Only the daemon itself knows.
    pub waiting: Option<String>,
    pub waiting_files: usize,
    pub waiting_commands: usize,
    pub rejected_files: usize,
    /// Of the last day, by portfolio and kind.
    pub events: Counts,
    pub portfolios: BTreeMap<String, PortfolioStatus>,
}

#[derive(Serialize)]
pub(crate) struct PortfolioStatus {
    pub nav: f64,
    pub cash: f64,
    pub last_return: f64,
    pub drawdown: f64,
    pub turnover: f64,
    pub mode: &'static str,
    pub paused_symbols: BTreeMap<Symbol, Mode>,
    /// The book's shares, and the broker's.
    pub breaks: BTreeMap<Symbol, [f64; 2]>,
    pub orders: u64,
    pub pending_orders: u64,
    /// Since the first decision: what the model expected, and what was paid.
    pub expected_costs: f64,
    pub costs: f64,
    pub commission: f64,
    pub slippage: f64,
    pub cost_fit: Option<CostFit>,
}

impl Status {
    pub fn new(tally: &Tally, schedule: &Schedule, settings: &Settings, running: bool) -> Self {
        let mut folders: Vec<_> = mailbox::folders(settings)
            .into_iter()
            .map(|(slot, _, folder)| (slot == Slot::Commands, folder))
            .collect();
        folders.push((false, settings.path(&settings.values.daemon.inbox)));
        let waiting = |of_commands: bool| {
            let files = folders
                .iter()
                .filter(|(own, _)| *own == of_commands)
                .flat_map(|(_, folder)| feed::list(folder).unwrap_or_default());
            files.filter(|path| path.is_file()).count()
        };
        let next_day = tally.last_day.and_then(|last| schedule.next_day(last));
        Self {
            version: env!("CARGO_PKG_VERSION"),
            running,
            last_day: tally.last_day,
            next_day,
            next_cutoff: next_day.and_then(|next| schedule.cutoff(next)),
            late_seconds: tally.last_day.map_or(0.0, |last| schedule.late_seconds(last, Timestamp::now())),
            waiting: None,
            waiting_files: waiting(false),
            waiting_commands: waiting(true),
            rejected_files: folders.iter().map(|(_, folder)| count_rejected(folder)).sum(),
            events: tally.recent_events.clone(),
            portfolios: tally
                .portfolios
                .iter()
                .map(|(name, own)| (name.clone(), PortfolioStatus::new(own)))
                .collect(),
        }
    }
}

impl PortfolioStatus {
    fn new(tally: &PortfolioTally) -> Self {
        let &PortfolioTally {
            nav,
            cash,
            last_return,
            drawdown,
            turnover,
            pending_orders,
            expected_costs,
            costs,
            commission,
            slippage,
            ..
        } = tally;
        Self {
            nav,
            cash,
            last_return,
            drawdown,
            turnover,
            mode: if tally.ruined { "ruined" } else { tally.controls.mode.into() },
            paused_symbols: tally.controls.symbols.clone(),
            breaks: tally.controls.breaks.clone(),
            orders: tally.last_orders,
            pending_orders,
            expected_costs,
            costs,
            commission,
            slippage,
            cost_fit: tally.cost_sums.fit(),
        }
    }
}
