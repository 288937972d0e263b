//! The days of the last few weeks on which an asset traded.
//!
//! They say what is usual for the asset, and let an action that comes late find its day.

use jiff::civil::Date;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::day_number::{date_of_day_number, day_number};

/// A day carries the corporate actions of this many calendar days, so that one that was added to
/// the file late still counts.
pub(crate) const ACTION_LOOKBACK_DAYS: i32 = 35;
/// What is usual for an asset is the median of this many traded days, and needs at least so many.
const USUAL_DAYS: usize = 20;
const LEAST_USUAL_DAYS: usize = 3;
/// A day is kept while a late action may name it, or be dated a week after it.
pub(crate) const KEPT_CALENDAR_DAYS: i32 = ACTION_LOOKBACK_DAYS + 7;
/// A long weekend lasts up to this many of the mean steps between daily bars.
pub(crate) const LONG_WEEKEND_PERIODS: f64 = 3.5;

const MOST_DAYS_IN_MEMORY: usize = 64;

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
///
/// Most are never read. So those that have become too old are passed over when they are read, and are dropped
/// only now and then, which spares each day a wait for memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct RecentDays(pub Vec<TradedDay>);

impl RecentDays {
    #[inline]
    pub fn push(&mut self, day: TradedDay) {
        if self.0.len() >= MOST_DAYS_IN_MEMORY {
            self.0.drain(..self.0.len() - self.len());
        }
        self.0.push(day);
    }

    /// The latest, enough before it to say what is usual, and all that a late action may name with the one before.
    pub fn days(&self) -> &[TradedDay] {
        let oldest_needed = self
            .0
            .last()
            .map_or(0, |last| last.day_number - KEPT_CALENDAR_DAYS);
        let too_old = self.0.partition_point(|day| day.day_number < oldest_needed);
        &self.0[too_old
            .min(self.0.len().saturating_sub(USUAL_DAYS))
            .saturating_sub(1)..]
    }

    pub fn len(&self) -> usize {
        self.days().len()
    }

    pub fn get(&self, index: usize) -> Option<&TradedDay> {
        self.days().get(index)
    }

    /// The index of the first traded day from `date` on. It is `len()` if there has been none yet.
    pub fn index_of(&self, date: Date) -> usize {
        let wanted = day_number(date);
        self.days().partition_point(|day| day.day_number < wanted)
    }

    /// The time from the last traded day to `date`, in mean steps between the traded days.
    pub fn periods_until(&self, date: Date) -> f64 {
        match (self.days().first(), self.days().last()) {
            (Some(first), Some(last)) if first.day_number < last.day_number => {
                let mean_step =
                    f64::from(last.day_number - first.day_number) / (self.len() - 1) as f64;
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

/// The days are stored as little-endian bytes, which are written many times faster than numbers.
impl Serialize for RecentDays {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::with_capacity(BYTES_PER_DAY * self.len());
        for day in self.days() {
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
