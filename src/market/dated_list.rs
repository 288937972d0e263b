//! A list of the last few weeks, and how it differs from an earlier copy of itself.
//!
//! A day adds one entry to such a list, and drops the oldest. So a checkpoint need only store what is new.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

/// A list with at most one entry for each day, oldest first.
pub(crate) trait DatedList: Default + From<VecDeque<Self::Entry>> {
    type Entry: Clone;

    fn entries(&self) -> &VecDeque<Self::Entry>;

    fn day_number(entry: &Self::Entry) -> i32;

    /// Whether the entries have the same bits, so that a NaN equals itself.
    fn is_same(one: &Self::Entry, other: &Self::Entry) -> bool;
}

/// The number of entries that a list keeps from the end of its earlier copy, and the entries after them.
#[derive(Serialize, Deserialize)]
pub(crate) struct ListChange<L>(usize, L);

impl<L: DatedList> ListChange<L> {
    /// A list that has done more than move on, as after a correction, keeps nothing of the earlier one.
    pub fn between(earlier: &L, later: &L) -> Self {
        let earlier = earlier.entries();
        let later = later.entries();
        let last_day = earlier.back().map(L::day_number);
        let older_count = later.partition_point(|entry| Some(L::day_number(entry)) <= last_day);
        let mut pairs = later.range(..older_count).rev().zip(earlier.iter().rev());
        let has_moved_on =
            older_count <= earlier.len() && pairs.all(|(one, other)| L::is_same(one, other));
        let kept_count = if has_moved_on { older_count } else { 0 };
        let added: VecDeque<_> = later.range(kept_count..).cloned().collect();
        Self(kept_count, added.into())
    }

    /// The later list, or `None` if the change was taken from a longer one than `earlier`.
    pub fn apply(&self, earlier: &L) -> Option<L> {
        let Self(kept_count, added) = self;
        let earlier = earlier.entries();
        let kept = earlier.range(earlier.len().checked_sub(*kept_count)?..);
        let entries: VecDeque<_> = kept.chain(added.entries()).cloned().collect();
        Some(entries.into())
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Each entry is a day and a value.
    impl DatedList for VecDeque<(i32, u8)> {
        type Entry = (i32, u8);

        fn entries(&self) -> &Self {
            self
        }

        fn day_number(entry: &Self::Entry) -> i32 {
            entry.0
        }

        fn is_same(one: &Self::Entry, other: &Self::Entry) -> bool {
            one == other
        }
    }

    #[test]
    fn a_list_that_has_moved_on_stores_its_new_days_alone() {
        let earlier = VecDeque::from([(1, 7), (2, 8), (3, 9)]);
        let later = VecDeque::from([(2, 8), (3, 9), (5, 1)]);
        let ListChange(kept_count, added) = ListChange::between(&earlier, &later);
        assert_eq!((kept_count, added), (2, VecDeque::from([(5, 1)])));
    }

    #[test]
    fn a_change_does_not_apply_to_a_list_that_is_missing() {
        let list = VecDeque::from([(1, 7)]);
        let change = ListChange::between(&list, &list);
        assert_eq!(change.apply(&VecDeque::new()), None);
    }

    #[test]
    fn any_list_comes_back_from_any_earlier_one() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut random_list = || {
            let mut list = VecDeque::new();
            for day in random.random_range(0..4)..random.random_range(0..8) {
                if random.random_bool(0.9) {
                    list.push_back((day, u8::from(random.random_bool(0.1))));
                }
            }
            list
        };
        for _ in 0..2000 {
            let earlier = random_list();
            let later = random_list();
            let change = ListChange::between(&earlier, &later);
            assert_eq!(change.apply(&earlier), Some(later));
        }
    }
}
