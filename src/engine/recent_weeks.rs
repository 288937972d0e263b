//! The parts of the state that cover the last few weeks: each asset's traded days, and each holder's positions.
//!
//! They are half of a large state, apart from its windows of returns. A checkpoint stores them whole only now and
//! then, and each day stores how they differ from that.

use serde::{Deserialize, Serialize};

use super::State;
use crate::market::{DatedList, ListChange, PositionHistory, RecentDays};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RecentWeeks {
    /// By the asset's id.
    traded_days: Vec<RecentDays>,
    /// The benchmark's, and then each portfolio's.
    positions: Vec<PositionHistory>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RecentWeeksChanges {
    traded_days: Vec<ListChange<RecentDays>>,
    positions: Vec<ListChange<PositionHistory>>,
}

impl RecentWeeks {
    /// Exchanges these lists with the state's. Empty ones thus take the state's out, and a second exchange
    /// puts them back.
    pub fn exchange_with(&mut self, state: &mut State) {
        exchange(&mut self.traded_days, state.market.recent_days_mut());
        let of_benchmark = state.benchmark.iter_mut().map(|each| each.history_mut());
        let portfolios = state.portfolios.values_mut();
        let of_portfolios = portfolios.map(|portfolio| portfolio.book.history_mut());
        exchange(&mut self.positions, of_benchmark.chain(of_portfolios));
    }

    pub fn changes_to(&self, later: &Self) -> RecentWeeksChanges {
        RecentWeeksChanges {
            traded_days: changes(&self.traded_days, &later.traded_days),
            positions: changes(&self.positions, &later.positions),
        }
    }

    /// The lists that the changes make of these, or `None` if they were taken from others.
    pub fn apply(&self, changes: &RecentWeeksChanges) -> Option<Self> {
        Some(Self {
            traded_days: apply(&self.traded_days, &changes.traded_days)?,
            positions: apply(&self.positions, &changes.positions)?,
        })
    }
}

fn exchange<'a, L: DatedList + 'a>(lists: &mut Vec<L>, of_state: impl Iterator<Item = &'a mut L>) {
    for (index, list) in of_state.enumerate() {
        if index == lists.len() {
            lists.push(L::default());
        }
        std::mem::swap(&mut lists[index], list);
    }
}

fn changes<L: DatedList>(earlier: &[L], later: &[L]) -> Vec<ListChange<L>> {
    let empty = L::default();
    let mut changes = Vec::with_capacity(later.len());
    for (index, list) in later.iter().enumerate() {
        changes.push(ListChange::between(
            earlier.get(index).unwrap_or(&empty),
            list,
        ));
    }
    changes
}

fn apply<L: DatedList>(earlier: &[L], changes: &[ListChange<L>]) -> Option<Vec<L>> {
    let empty = L::default();
    let mut lists = Vec::with_capacity(changes.len());
    for (index, change) in changes.iter().enumerate() {
        lists.push(change.apply(earlier.get(index).unwrap_or(&empty))?);
    }
    Some(lists)
}
