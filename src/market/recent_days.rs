//! An asset's last few weeks: the days on which it traded, and the actions that were booked.
//!
//! They say what is usual for the asset, and let an action that comes late find its day.

use std::collections::VecDeque;
use std::hint::black_box;

use jiff::civil::Date;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{ACTION_LOOKBACK_DAYS, DatedList, Entitlement, date_of_day_number, day_number};

/// What is usual for an asset is the median of this many traded days, and needs at least so many.
const USUAL_DAYS: usize = 20;
const LEAST_USUAL_DAYS: usize = 3;
/// A day is kept while a late action may name it, or be dated a week after it.
pub(super) const KEPT_CALENDAR_DAYS: i32 = ACTION_LOOKBACK_DAYS + 7;
/// A long weekend lasts up to this many of the mean steps between daily bars.
pub(super) const LONG_WEEKEND_PERIODS: f64 = 3.5;
/// However old they are, this many actions are kept, for fills that are reported very late.
const LEAST_ACTIONS_KEPT: usize = 3;

/// A day on which the asset traded, and its close was accepted.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TradedDay {
    pub day_number: i32,
    pub close: f64,
    /// Close times volume, or NaN without a volume.
    pub traded_value: f32,
    /// High over low, less 1. Without them it is twice the size of the return, which is about as much.
    pub range: f32,
}

impl TradedDay {
    pub fn date(&self) -> Date {
        date_of_day_number(self.day_number).unwrap_or(Date::MIN)
    }
}

/// The traded days, oldest first.
#[derive(Clone, Debug, Default)]
pub(crate) struct RecentDays(VecDeque<TradedDay>);

impl RecentDays {
    pub fn push(&mut self, day: TradedDay) {
        while self.0.len() > USUAL_DAYS
            && self.0[1].day_number < day.day_number - KEPT_CALENDAR_DAYS
        {
            self.0.pop_front();
        }
        self.0.push_back(day);
    }

    /// Reads the memory that the next [`Self::push`] will use. That usually drops one day, and so it
    /// looks at the second oldest and then at the third.
    #[inline]
    pub fn load_into_cache(&self) {
        black_box(self.0.get(2).map_or(0, |day| day.day_number));
        black_box(self.0.back().map_or(0, |day| day.day_number));
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn get(&self, index: usize) -> Option<&TradedDay> {
        self.0.get(index)
    }

    /// The index of the first traded day from `date` on. It is `len()` if there has been none yet.
    pub fn index_of(&self, date: Date) -> usize {
        let wanted = day_number(date);
        self.0.partition_point(|day| day.day_number < wanted)
    }

    /// The time from the last traded day to `date`, in mean steps between the traded days.
    pub fn periods_until(&self, date: Date) -> f64 {
        match (self.0.front(), self.0.back()) {
            (Some(first), Some(last)) if first.day_number < last.day_number => {
                let mean_step =
                    f64::from(last.day_number - first.day_number) / (self.0.len() - 1) as f64;
                f64::from(day_number(date) - last.day_number) / mean_step
            }
            _ => 1.0,
        }
    }

    pub fn usual_traded_value(&self) -> Option<f64> {
        self.median(|day| day.traded_value)
    }

    pub fn usual_range(&self) -> Option<f64> {
        self.median(|day| day.range)
    }

    fn median(&self, figure: impl Fn(&TradedDay) -> f32) -> Option<f64> {
        let latest = self.0.iter().rev().take(USUAL_DAYS);
        let mut values: Vec<f64> = latest
            .map(|day| f64::from(figure(day)))
            .filter(|value| value.is_finite())
            .collect();
        (values.len() >= LEAST_USUAL_DAYS).then(|| crate::algebra::upper_median(&mut values))
    }
}

impl From<VecDeque<TradedDay>> for RecentDays {
    fn from(days: VecDeque<TradedDay>) -> Self {
        Self(days)
    }
}

impl DatedList for RecentDays {
    type Entry = TradedDay;

    fn entries(&self) -> &VecDeque<TradedDay> {
        &self.0
    }

    fn day_number(day: &TradedDay) -> i32 {
        day.day_number
    }

    fn is_same(one: &TradedDay, other: &TradedDay) -> bool {
        one.day_number == other.day_number
            && one.close.to_bits() == other.close.to_bits()
            && one.traded_value.to_bits() == other.traded_value.to_bits()
            && one.range.to_bits() == other.range.to_bits()
    }
}

/// The days are stored as little-endian bytes, which are written many times faster than numbers.
impl Serialize for RecentDays {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::with_capacity(BYTES_PER_DAY * self.0.len());
        for day in &self.0 {
            bytes.extend(day.day_number.to_le_bytes());
            bytes.extend(day.close.to_le_bytes());
            bytes.extend(day.traded_value.to_le_bytes());
            bytes.extend(day.range.to_le_bytes());
        }
        serializer.serialize_bytes(&bytes)
    }
}

const BYTES_PER_DAY: usize = 20;

impl<'de> Deserialize<'de> for RecentDays {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (encoded, _) = <&[u8]>::deserialize(deserializer)?.as_chunks::<BYTES_PER_DAY>();
        let days = encoded.iter().map(|bytes| TradedDay {
            day_number: i32::from_le_bytes(bytes_at(bytes, 0)),
            close: f64::from_le_bytes(bytes_at(bytes, 4)),
            traded_value: f32::from_le_bytes(bytes_at(bytes, 12)),
            range: f32::from_le_bytes(bytes_at(bytes, 16)),
        });
        Ok(Self(days.collect()))
    }
}

fn bytes_at<const N: usize>(bytes: &[u8; BYTES_PER_DAY], start: usize) -> [u8; N] {
    std::array::from_fn(|offset| bytes[start + offset])
}

/// The entitlements that were booked, each with its date, oldest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct BookedActions(Vec<(Date, Entitlement)>);

impl BookedActions {
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Date, &Entitlement)> {
        self.0
            .iter()
            .map(|(date, entitlement)| (*date, entitlement))
    }

    pub fn on(&self, date: Date) -> Option<&Entitlement> {
        self.iter()
            .find(|(booked_on, _)| *booked_on == date)
            .map(|(_, entitlement)| entitlement)
    }

    /// Books `entitlement` on `date`, in place of whatever was booked then.
    pub fn set(&mut self, date: Date, entitlement: Entitlement) {
        self.0.retain(|(booked_on, _)| *booked_on != date);
        let index = self.0.partition_point(|(booked_on, _)| *booked_on < date);
        self.0.insert(index, (date, entitlement));
        while self.0.len() > LEAST_ACTIONS_KEPT
            && day_number(self.0[0].0) < day_number(date) - KEPT_CALENDAR_DAYS
        {
            self.0.remove(0);
        }
    }
}
