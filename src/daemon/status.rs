//! Finds out how a daemon stands.

use jiff::Timestamp;

use super::inbox::count_rejected;
use super::mailbox::{self, Slot};
use super::schedule::Schedule;
use super::tally::{PortfolioTally, Tally};
use crate::feed;
use crate::report::{PortfolioStatus, Status};
use crate::settings::Settings;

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
            late_seconds: tally
                .last_day
                .map_or(0.0, |last| schedule.late_seconds(last, Timestamp::now())),
            waiting: None,
            waiting_files: waiting(false),
            waiting_commands: waiting(true),
            rejected_files: folders
                .iter()
                .map(|(_, folder)| count_rejected(folder))
                .sum(),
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
            mode: if tally.ruined {
                "ruined"
            } else {
                tally.controls.mode.into()
            },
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
