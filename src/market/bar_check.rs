//! Makes a bar ready for its verdict. It takes out what the bar cannot mean, which is a fund's zero volume
//! or a price outside the day's own range, and adds what its previous close implies.

use serde::{Deserialize, Serialize};

use super::funds::QuoteRun;
use super::previous_close::PreviousCloseCredit;
use super::screening::AssetDay;
use super::{Asset, Bar};
use crate::event::{Events, Kind, Stake};

/// A price may lie outside the day's range by this share, for rounding. An official close may lie further
/// out, since it can be an auction's or a mean.
const OPEN_TOLERANCE: f64 = 0.001;
const CLOSE_TOLERANCE: f64 = 0.01;
/// Two closes outside their ranges within so many calendar days show that the vendor has adjusted the
/// close alone. That is taken to last for a year after the latest.
const REPEAT_DAYS: i32 = 7;
const OTHER_SCALE_DAYS: i32 = 366;

/// What an asset's earlier bars say about how to read the next.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct BarCheck {
    /// Whether a volume of zero means only that there is none to report.
    pub is_fund: bool,
    quotes: QuoteRun,
    /// The number of the last day on which the close lay outside the range.
    last_contradiction: Option<i32>,
    is_close_on_other_scale: bool,
    pub previous_close_credit: PreviousCloseCredit,
}

impl Bar {
    /// Whether `price` is further than `tolerance` outside the day's high and low.
    #[inline]
    fn contradicts(&self, price: Option<f64>, tolerance: f64) -> bool {
        match (price, self.low, self.high) {
            (Some(price), Some(low), Some(high)) if price > 0.0 && 0.0 < low && low <= high => {
                price < (1.0 - tolerance) * low || price > (1.0 + tolerance) * high
            }
            _ => false,
        }
    }

    /// Whether the open or the close is outside the day's range, by more than rounding.
    pub(crate) fn has_price_outside_range(&self) -> bool {
        self.contradicts(self.open, OPEN_TOLERANCE) || self.contradicts(self.close, OPEN_TOLERANCE)
    }
}

impl BarCheck {
    /// Whether the open, the high and the low are on another scale than the close.
    #[inline]
    fn has_other_scale(&self, day_number: i32) -> bool {
        let is_recent = |last| day_number - last <= OTHER_SCALE_DAYS;
        self.is_close_on_other_scale && self.last_contradiction.is_some_and(is_recent)
    }
}

impl Asset {
    /// Today's bar as it is to be used, if that is not as it was given.
    #[inline]
    pub(super) fn checked_bar(&mut self, today: &AssetDay, events: &mut Events) -> Option<Bar> {
        let bar = today.bar?;
        let restated = self.restatement_by_previous_close(today);
        let is_ordinary = restated.is_none()
            && bar.volume != Some(0.0)
            && !bar.has_price_outside_range()
            && !self.check.has_other_scale(today.day_number);
        if is_ordinary {
            return None;
        }
        let mut checked = bar.clone();
        if let Some(restated) = restated {
            checked.restated = Some(Box::new(restated));
        }
        if bar.volume == Some(0.0) && self.is_priced_without_volume(bar, events) {
            checked.volume = None;
        }
        if today.rules.max_jump > 0.0 && checked.traded_close().is_some() && !self.is_delisted {
            self.drop_contradicted_prices(&mut checked, today, events);
        }
        Some(checked)
    }

    fn is_priced_without_volume(&mut self, bar: &Bar, events: &mut Events) -> bool {
        if self.check.is_fund || self.is_delisted {
            return self.check.is_fund;
        }
        if !self.is_frozen() {
            self.check.quotes = QuoteRun::default();
        }
        self.check.quotes.add(bar);
        let is_fund = match self.average_traded_value() {
            None => self.check.quotes.is_of_a_fund(),
            Some(_) => self.check.quotes.has_lost_its_volume(),
        };
        if is_fund {
            self.take_for_fund(events);
        }
        is_fund
    }

    pub(super) fn take_for_fund(&mut self, events: &mut Events) {
        self.check.is_fund = true;
        let detail = "it has prices and no volume, so it is traded as a fund is: without impact or a limit on participation";
        events.about(&self.symbol, Kind::Fund, detail);
    }

    fn drop_contradicted_prices(&mut self, bar: &mut Bar, today: &AssetDay, events: &mut Events) {
        let (low, high) = (bar.low.unwrap_or(0.0), bar.high.unwrap_or(0.0));
        let is_close_outside = bar.contradicts(bar.close, CLOSE_TOLERANCE);
        let had_other_scale = self.check.has_other_scale(today.day_number);
        if is_close_outside {
            let last = self.check.last_contradiction.replace(today.day_number);
            let is_repeat = last.is_some_and(|last| today.day_number - last <= REPEAT_DAYS);
            self.check.is_close_on_other_scale = had_other_scale || is_repeat;
        }
        let has_other_scale = self.check.has_other_scale(today.day_number);
        // A first close has no other to stand in for it.
        if has_other_scale || (is_close_outside && self.price() == 0.0) {
            if has_other_scale && !had_other_scale {
                let detail = "its closes keep lying outside the day's range, as if they alone were adjusted; its open, high and low are not used";
                events.about(&self.symbol, Kind::SuspectOpen, detail);
            }
            (bar.open, bar.high, bar.low) = (None, None, None);
        } else if is_close_outside && let Some(close) = bar.close.take() {
            let detail = format!(
                "the close {close} lies outside the day's range of {low} to {high}; not used"
            );
            let stake = Stake {
                id: today.id,
                held_before: today.date,
                per_share: close - close.clamp(low, high),
            };
            events.at_stake(&self.symbol, Kind::SuspectPrice, detail, stake);
        } else if bar.contradicts(bar.open, OPEN_TOLERANCE)
            && let Some(open) = bar.open.take()
        {
            let detail = format!(
                "the open {open} lies outside the day's range of {low} to {high}; not used"
            );
            events.about(&self.symbol, Kind::SuspectOpen, detail);
        }
    }
}
