//! The rebalancing schedule: a portfolio decides on the first trading day of each calendar period.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Rebalance {
    Daily,
    Weekly,
    Monthly,
    Bimonthly,
    Quarterly,
    Annually,
    Never,
}

impl Rebalance {
    /// Whether `today` lies in another period than the trading day before it.
    pub fn is_due(self, previous: Date, today: Date) -> bool {
        self.period(previous) != self.period(today)
    }

    /// The usual number of trading days from one decision to the next. `never` plans a year ahead.
    pub fn days_between(self, periods_per_year: f64) -> usize {
        let times_a_year = match self {
            Self::Daily => return 1,
            Self::Weekly => 52.0,
            Self::Monthly => 12.0,
            Self::Bimonthly => 6.0,
            Self::Quarterly => 4.0,
            Self::Annually | Self::Never => 1.0,
        };
        (periods_per_year / times_a_year).round().max(1.0) as usize
    }

    /// The year, and the number within it, of the day, the week or the run of months that holds `date`.
    fn period(self, date: Date) -> (i16, i16) {
        let of_months = |months: i8| (date.year(), i16::from((date.month() - 1) / months));
        match self {
            Self::Daily => (date.year(), date.day_of_year()),
            Self::Weekly => {
                let week_date = date.iso_week_date();
                (week_date.year(), week_date.week().into())
            }
            Self::Monthly => of_months(1),
            Self::Bimonthly => of_months(2),
            Self::Quarterly => of_months(3),
            Self::Annually => of_months(12),
            // All dates share one period, so a new one never begins.
            Self::Never => (0, 0),
        }
    }
}

#[cfg(test)]
mod tests {
    use jiff::ToSpan;
    use jiff::civil::date;

    use super::Rebalance::*;

    #[test]
    fn each_period_begins_as_often_as_the_calendar_says() {
        // 2020 has 366 days and 52 Mondays, and begins in the middle of a week.
        let days: Vec<_> = date(2019, 12, 31).series(1.day()).take(367).collect();
        let expected = [
            (Daily, 366),
            (Weekly, 52),
            (Monthly, 12),
            (Bimonthly, 6),
            (Quarterly, 4),
            (Annually, 1),
            (Never, 0),
        ];
        for (rebalance, count) in expected {
            let decisions = days
                .windows(2)
                .filter(|pair| rebalance.is_due(pair[0], pair[1]));
            assert_eq!(decisions.count(), count, "{rebalance:?}");
        }
    }
}
