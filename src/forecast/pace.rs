//! How often a prediction is renewed, and so when it expires.
//!
//! A daily forecast is worthless within weeks, and a quarterly one must last for months. The only
//! evidence of which it is are the gaps between its dates so far.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::day_number::day_number;

/// At each renewal the longest gap so far shrinks to this share, so that an outage is soon forgotten.
const GAP_DECAY: f64 = 0.75;
/// A prediction outlives one missed renewal, and then this many calendar days of holidays.
const GRACE_DAYS: f64 = 10.0;
/// Fewer gaps than this may be revisions of a slow prediction.
const LEAST_GAPS: u8 = 3;
/// A prediction that has shown no pace is taken to be quarterly. This is a quarter with days to spare.
const QUARTER_DAYS: f64 = 100.0;
/// The gaps of a daily prediction are at most a long weekend.
const LONG_WEEKEND_DAYS: f64 = 4.0;
/// Months differ in length, and holidays move a renewal, by up to this many days.
const SLACK_DAYS: f64 = 7.0;

/// The gaps between the dates of one prediction.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Pace {
    /// The longest recent gap, in calendar days.
    gap_days: f64,
    gap_count: u8,
}

/// What a prediction's age means at its pace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Freshness {
    Current,
    /// It should have been renewed by now, but still holds.
    Overdue,
    Expired,
}

impl Pace {
    /// The pace once the prediction of `old_date` has been replaced by one of `new_date`.
    pub(super) fn renewed(self, old_date: Date, new_date: Date) -> Self {
        if new_date <= old_date {
            return self;
        }
        Self {
            gap_days: days_between(old_date, new_date).max(GAP_DECAY * self.gap_days),
            gap_count: self.gap_count.saturating_add(1),
        }
    }

    /// A prediction that has only ever had one date is a standing one, and does not expire.
    pub fn freshness(self, date: Date, today: Date) -> Freshness {
        let age_days = days_between(date, today);
        if self.gap_count > 0 && age_days > self.life_days() {
            Freshness::Expired
        } else if age_days > self.days_until_due() {
            Freshness::Overdue
        } else {
            Freshness::Current
        }
    }

    /// Whether a prediction of `date` holds today: for `expiry_days` if that is set, and otherwise by
    /// its pace. Here one that has had only one date holds for a quarter.
    pub fn holds(self, date: Date, today: Date, expiry_days: Option<u32>) -> bool {
        days_between(date, today) <= expiry_days.map_or(self.life_days(), f64::from)
    }

    fn life_days(self) -> f64 {
        let life_days = 2.0 * self.gap_days + GRACE_DAYS;
        if self.gap_count < LEAST_GAPS {
            life_days.max(QUARTER_DAYS)
        } else {
            life_days
        }
    }

    fn days_until_due(self) -> f64 {
        if self.gap_count == 0 {
            QUARTER_DAYS
        } else if self.gap_days <= LONG_WEEKEND_DAYS {
            0.0
        } else {
            self.gap_days + SLACK_DAYS
        }
    }
}

fn days_between(earlier: Date, later: Date) -> f64 {
    f64::from(day_number(later) - day_number(earlier))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::day;

    fn pace_of(days: &[usize]) -> Pace {
        let renew = |pace: Pace, pair: &[usize]| pace.renewed(day(pair[0]), day(pair[1]));
        days.windows(2).fold(Pace::default(), renew)
    }

    #[test]
    fn a_daily_prediction_is_overdue_at_once_and_expires_after_twelve_days() {
        let pace = pace_of(&[0, 1, 2, 3]);
        let found = [3, 4, 15, 16].map(|today| pace.freshness(day(3), day(today)));
        let overdue = Freshness::Overdue;
        assert_eq!(
            found,
            [Freshness::Current, overdue, overdue, Freshness::Expired]
        );
    }

    #[test]
    fn a_quick_revision_does_not_make_a_prediction_daily() {
        assert!(pace_of(&[0, 1]).holds(day(1), day(92), None));
    }

    #[test]
    fn an_outage_is_forgotten() {
        let days: Vec<usize> = [0].into_iter().chain(200..230).collect();
        assert!(!pace_of(&days).holds(day(229), day(242), None));
    }

    #[test]
    fn a_prediction_of_one_date_stands() {
        let freshness = Pace::default().freshness(day(0), day(5000));
        assert_eq!(freshness, Freshness::Overdue);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn a_regular_prediction_lasts_until_its_next_date(
            period in prop::sample::select(vec![14_usize, 30, 91]),
            delays in prop::collection::vec(0_usize..4, 2..30),
        ) {
            let days: Vec<usize> = (0..).zip(delays).map(|(index, delay)| index * period + delay).collect();
            for next in 1..days.len() {
                let (date, eve) = (day(days[next - 1]), day(days[next] - 1));
                let pace = pace_of(&days[..next]);
                prop_assert_eq!(pace.freshness(date, eve), Freshness::Current);
                prop_assert!(pace.holds(date, eve, None));
            }
        }
    }
}
