//! One asset's last accepted close, from which its next return is taken.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::fold_change::is_surely_within;
use super::{AdjustmentFactor, Bar, RecentDays, TradedDay, fold_change};
use crate::day_number::{date_of_day_number, day_number};
use crate::event::{Events, Kind};

/// A suspect close that is further than this factor from the last is no evidence for a fill's price.
const MOST_CREDIBLE_JUMP: f64 = 3.0;

/// An asset's last accepted close, and what has happened to the asset since.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PriceScreen {
    /// The last accepted close, in today's shares. It is zero before the first trade.
    #[serde(rename = "base")]
    pub accepted_close: f64,
    /// What has been handed out since that close, per share of today.
    #[serde(rename = "paid")]
    pub distributed_since: f64,
    #[serde(rename = "adjusted")]
    pub factor: Option<AdjustmentFactor>,
    /// The growth to a suspect close that awaits confirmation.
    #[serde(rename = "suspect")]
    pub suspect_growth: Option<f64>,
    /// The market's growth over the trading days since the accepted close, if there have been any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub missed_market_growth: Option<f64>,
    #[serde(default)]
    pub recent_days: RecentDays,
}

impl PriceScreen {
    /// The price at which the asset is carried.
    pub fn price(&self) -> f64 {
        self.accepted_close - self.distributed_since
    }

    /// The last `adj_close / close`, if there is one.
    pub fn adjustment_ratio(&self) -> Option<f64> {
        self.factor.map(|factor| factor.level.ratio)
    }

    /// The first accepted close from `date` on, if that is recent.
    pub fn close_from(&self, date: Date) -> Option<f64> {
        Some(self.recent_days.get(self.recent_days.index_of(date))?.close)
    }

    /// The calendar days between the last accepted close before `date`, and `date`.
    pub fn days_without_close_before(&self, date: Date) -> Vec<Date> {
        let index = self.recent_days.index_of(date).checked_sub(1);
        let Some(last) = index.and_then(|index| self.recent_days.get(index)) else {
            return Vec::new();
        };
        let numbers = last.day_number + 1..day_number(date);
        numbers.filter_map(date_of_day_number).collect()
    }

    /// The close of `date`, widened both ways by that day's range. For a day without a close, it
    /// spans the closes on either side. Gives nothing if those are too old to be remembered.
    pub fn price_range_on(&self, date: Date) -> Option<RangeInclusive<f64>> {
        let index = self.recent_days.index_of(date);
        let next = self.recent_days.get(index);
        if let Some(day) = next.filter(|day| day.date() == date) {
            let width = 1.0 + f64::from(day.range).max(0.0);
            return Some(day.close / width..=day.close * width);
        }
        let before = self.recent_days.get(index.checked_sub(1)?)?.close;
        let growth = self
            .suspect_growth
            .filter(|&growth| fold_change(growth) < MOST_CREDIBLE_JUMP);
        let after = next.map_or(self.price() * growth.unwrap_or(1.0), |day| day.close);
        Some(before.min(after)..=before.max(after))
    }

    /// Gives a price to an asset that has never traded.
    pub fn carry_at(&mut self, price: f64) {
        self.accepted_close = price;
    }

    /// If the bar's download has restated the last close, puts the factor on that download's scale,
    /// so that the return is taken within one download. Returns whether it did.
    pub fn apply_restatement(&mut self, bar: &Bar, events: &mut Events) -> bool {
        let Some(restated) = &bar.restated else {
            return false;
        };
        if restated.booked_close != self.accepted_close || bar.traded_close().is_none() {
            return false;
        }
        let (restated_close, booked_close) = match restated.adj_close {
            Some(adj_close) if adj_close > 0.0 && bar.adj_close.is_some() => {
                (adj_close, restated.booked_adj_close)
            }
            _ => (restated.close, None),
        };
        self.factor = Some(AdjustmentFactor::new(restated_close, self.accepted_close));
        let detail = format!(
            "the download has {restated_close} for the last close, which was booked as {}; the return is taken within it",
            booked_close.unwrap_or(self.accepted_close)
        );
        events.about(&bar.symbol, Kind::Restated, detail);
        true
    }

    /// Makes the bar's close the one from which the next return is taken. Returns whether it has one.
    #[inline(always)]
    pub fn accept(&mut self, day_number: i32, bar: &Bar, observed_return: Option<f64>) -> bool {
        let Some(close) = bar.traded_close() else {
            return false;
        };
        self.accepted_close = close;
        self.distributed_since = 0.0;
        self.suspect_growth = None;
        self.missed_market_growth = None;
        // A bar without adj_close leaves the factor, so that it shows what was missed when it is back.
        if let Some(adj_close) = bar.positive_adj_close() {
            match &mut self.factor {
                Some(factor) => factor.update(adj_close, close),
                None => self.factor = Some(AdjustmentFactor::new(adj_close, close)),
            }
        }
        let range = bar
            .range()
            .or(observed_return.map(|observed| 2.0 * observed.abs()));
        self.recent_days.push(TradedDay {
            day_number,
            close,
            traded_value: bar
                .volume
                .map_or(f32::NAN, |volume| (volume * close) as f32),
            range: range.map_or(f32::NAN, |range| range as f32),
        });
        true
    }

    /// Takes in a bar that leaves nothing to weigh: a move by less than the factor `max_move`, with no action
    /// implied, and no question open from an earlier day. Gives its return.
    #[inline(always)]
    pub fn accept_if_ordinary(&mut self, day_number: i32, bar: &Bar, max_move: f64) -> Option<f64> {
        let close = bar.traded_close()?;
        let has_open_question = self.suspect_growth.is_some() || self.distributed_since != 0.0;
        let growth = close / self.accepted_close;
        if has_open_question
            || bar.restated.is_some()
            || !is_surely_within(close, self.accepted_close, max_move)
        {
            return None;
        }
        if let (Some(factor), Some(adj_close)) = (&self.factor, bar.positive_adj_close())
            && factor
                .measure(adj_close, close)
                .change_from(factor.level)
                .is_some()
        {
            return None;
        }
        self.accept(day_number, bar, Some(growth - 1.0));
        Some(growth - 1.0)
    }
}
