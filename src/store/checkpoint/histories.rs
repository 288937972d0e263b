//! The parts of the engine's state to which a day adds one entry.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::change::{Change, apply, changes};
use crate::actions::PositionHistory;
use crate::engine::State;
use crate::forecast::Window;
use crate::prices::RecentDays;

/// After this many trading days, the changes have grown enough for the histories to be saved whole again.
const MOST_DAYS_OF_CHANGES: usize = 20;

/// The histories at one close. Each day's changes are taken from those that were last saved whole.
#[derive(Clone, Default)]
pub(crate) struct SavedHistories {
    pub(super) windows: Windows,
    pub(super) recent_weeks: RecentWeeks<RecentDays, PositionHistory>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Windows {
    date: Option<Date>,
    /// Each asset's returns, by id.
    pub windows: Vec<Window>,
}

/// These are the lists themselves, or their changes.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct RecentWeeks<D, P> {
    /// By the asset's id.
    traded_days: Vec<D>,
    /// The benchmark's, and then each portfolio's.
    positions: Vec<P>,
}

pub(super) type RecentWeeksChanges = RecentWeeks<Change<RecentDays>, Change<PositionHistory>>;

impl SavedHistories {
    pub fn are_outdated(&self, state: &State) -> bool {
        self.days_behind(state) >= MOST_DAYS_OF_CHANGES.min(state.forecasts.history().days())
    }

    pub(super) fn days_behind(&self, state: &State) -> usize {
        state.forecasts.history().days_after(self.windows.date)
    }

    /// Lends the histories, and the rest of the state without them.
    pub(super) fn with_state_apart<T>(
        state: &mut State,
        read: impl FnOnce(&Self, &State) -> T,
    ) -> T {
        let mut histories = Self::default();
        histories.windows.date = state.forecasts.history().last_date();
        histories.exchange_with(state);
        let outcome = read(&histories, state);
        histories.exchange_with(state);
        outcome
    }

    fn exchange_with(&mut self, state: &mut State) {
        std::mem::swap(
            &mut self.windows.windows,
            state.forecasts.history_mut().windows_mut(),
        );
        self.recent_weeks.exchange_with(state);
    }
}

impl RecentWeeks<RecentDays, PositionHistory> {
    pub fn exchange_with(&mut self, state: &mut State) {
        let histories = state.market.histories.iter_mut();
        exchange(
            &mut self.traded_days,
            histories.map(|each| &mut each.screen.recent_days),
        );
        let of_benchmark = state.benchmark.iter_mut().map(|each| each.history_mut());
        let of_portfolios = state
            .portfolios
            .values_mut()
            .map(|each| &mut each.trader.book.history);
        exchange(&mut self.positions, of_benchmark.chain(of_portfolios));
    }

    pub fn changes_to(&self, later: &Self, new_days: usize) -> RecentWeeksChanges {
        RecentWeeks {
            traded_days: changes(&self.traded_days, &later.traded_days, new_days),
            positions: changes(&self.positions, &later.positions, new_days),
        }
    }

    pub fn apply(&self, changes: &RecentWeeksChanges) -> Option<Self> {
        Some(Self {
            traded_days: apply(&self.traded_days, &changes.traded_days)?,
            positions: apply(&self.positions, &changes.positions)?,
        })
    }
}

fn exchange<'a, H: Default + 'a>(lists: &mut Vec<H>, of_state: impl Iterator<Item = &'a mut H>) {
    for (index, list) in of_state.enumerate() {
        if index == lists.len() {
            lists.push(H::default());
        }
        std::mem::swap(&mut lists[index], list);
    }
}
