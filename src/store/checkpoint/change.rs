//! How a history differs from an earlier copy of itself. A day adds one entry to it, and drops the oldest.

use serde::{Deserialize, Serialize};

use crate::actions::{ClosingShares, PositionHistory};
use crate::forecast::Window;
use crate::prices::{RecentDays, TradedDay};

/// A list with at most one entry for each day, oldest first.
pub(super) trait History: Default {
    type Entry: Clone;

    fn entries(&self) -> &[Self::Entry];

    fn of_entries(entries: Vec<Self::Entry>) -> Self;

    /// Whether the entries have the same bits, so that a NaN equals itself.
    fn is_same(one: &Self::Entry, other: &Self::Entry) -> bool;
}

/// The number of entries that are kept from the end of the earlier history, and the entries after them.
#[derive(Serialize, Deserialize)]
pub(super) struct Change<H>(usize, H);

/// A history that has done more than move on by up to `most_new` entries, as after a correction, keeps nothing.
pub(super) fn changes<H: History>(earlier: &[H], later: &[H], most_new: usize) -> Vec<Change<H>> {
    let mut changes = Vec::with_capacity(later.len());
    for (index, history) in later.iter().enumerate() {
        let old = earlier.get(index).map_or(&[][..], H::entries);
        let new = history.entries();
        let is_kept = |&count: &usize| {
            let mut pairs = new[..count].iter().rev().zip(old.iter().rev());
            count <= old.len() && pairs.all(|(one, other)| H::is_same(one, other))
        };
        let kept = (new.len().saturating_sub(most_new)..=new.len())
            .find(is_kept)
            .unwrap_or(0);
        changes.push(Change(kept, H::of_entries(new[kept..].to_vec())));
    }
    changes
}

/// The later histories, or `None` if the changes were taken from longer ones than `earlier`.
pub(super) fn apply<H: History>(earlier: &[H], changes: &[Change<H>]) -> Option<Vec<H>> {
    let mut later = Vec::with_capacity(changes.len());
    for (index, Change(kept, added)) in changes.iter().enumerate() {
        let old = earlier.get(index).map_or(&[][..], H::entries);
        later.push(H::of_entries(
            [&old[old.len().checked_sub(*kept)?..], added.entries()].concat(),
        ));
    }
    Some(later)
}

impl History for Window {
    type Entry = f64;

    fn entries(&self) -> &[f64] {
        self.days()
    }

    fn of_entries(returns: Vec<f64>) -> Self {
        Self::of(&returns)
    }

    fn is_same(one: &f64, other: &f64) -> bool {
        one.to_bits() == other.to_bits()
    }
}

impl History for RecentDays {
    type Entry = TradedDay;

    fn entries(&self) -> &[TradedDay] {
        self.days()
    }

    fn of_entries(days: Vec<TradedDay>) -> Self {
        Self(days)
    }

    fn is_same(one: &TradedDay, other: &TradedDay) -> bool {
        let bits = |day: &TradedDay| {
            (
                day.day_number,
                day.close.to_bits(),
                day.traded_value.to_bits(),
                day.range.to_bits(),
            )
        };
        bits(one) == bits(other)
    }
}

impl History for PositionHistory {
    type Entry = ClosingShares;

    fn entries(&self) -> &[ClosingShares] {
        &self.0
    }

    fn of_entries(closes: Vec<ClosingShares>) -> Self {
        Self(closes)
    }

    fn is_same(one: &ClosingShares, other: &ClosingShares) -> bool {
        one == other
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    const NAN: f64 = f64::NAN;

    fn windows(returns: &[&[f64]]) -> Vec<Window> {
        returns.iter().map(|each| Window::of(each)).collect()
    }

    #[test]
    fn only_what_has_changed_is_stored_and_every_window_comes_back() {
        let saved = windows(&[&[1.0, NAN, 3.0], &[1.0, 2.0, 3.0], &[1.0], &[1.0, 2.0]]);
        let (moved_on, corrected, growing) = ([NAN, 3.0, 4.0], [2.5, 3.0, 4.0], [1.0, 2.0]);
        let (restarted, new_with_a_past) = ([9.0], [7.0, 8.0, 9.0]);
        let later = windows(&[
            &moved_on,
            &corrected,
            &growing,
            &restarted,
            &new_with_a_past,
        ]);

        let found = changes(&saved, &later, 1);
        assert_eq!(
            Vec::from_iter(found.iter().map(|each| each.1.len())),
            [1, 3, 1, 1, 3]
        );
        assert_eq!(
            format!("{:?}", apply(&saved, &found).unwrap()),
            format!("{later:?}")
        );
        assert!(apply(&[], &found).is_none());
    }

    #[test]
    fn any_window_comes_back_from_any_earlier_one() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut window = Window::default();
        for _ in 0..500 {
            let saved = [window.clone()];
            let new_days = random.random_range(0..4);
            for _ in 0..new_days {
                window.push(Some(f64::from(random.random_range(0..3))), 7);
            }
            let corrected = window
                .days_ago_mut(random.random_range(0..20))
                .map(|day| *day += 1.0);
            let found = changes(&saved, std::slice::from_ref(&window), new_days);
            assert!(corrected.is_some() || found[0].1.len() <= new_days);
            assert_eq!(apply(&saved, &found).unwrap()[0].days(), window.days());
        }
    }
}
