//! Makes a bar ready for its verdict. It takes out what the bar cannot mean, which is a fund's zero volume
//! or a price outside the day's own range, and adds what its previous close implies.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::previous_close::PreviousCloseCredit;
use super::{Bar, PriceScreen, QuoteRun};
use crate::day_number::day_number;
use crate::event::{Events, Kind, Stake};
use crate::symbol::Symbol;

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
pub(crate) struct BarCheck {
    /// Whether a volume of zero means only that there is none to report.
    pub is_fund: bool,
    quotes: QuoteRun,
    /// The number of the last day on which the close lay outside the range.
    last_contradiction: Option<i32>,
    is_close_on_other_scale: bool,
    pub previous_close_credit: PreviousCloseCredit,
    /// Whether the last traded bar had no volume, so that a run of such bars is reported once.
    #[serde(default)]
    pub lacks_volume: bool,
}

/// The asset whose bar is checked, as it stood at the last close.
pub(crate) struct CheckedAsset<'a> {
    pub id: usize,
    pub symbol: &'a Symbol,
    pub screen: &'a PriceScreen,
    pub is_frozen: bool,
    pub is_delisted: bool,
    pub has_had_volume: bool,
}

impl Bar {
    /// Whether the open or the close is outside the day's range, by more than rounding.
    #[inline]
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

    /// Whether [`Self::checked_bar`] would leave the bar as it is. If so, that has been taken in.
    #[inline(always)]
    pub fn passes(&mut self, bar: &Bar, last_close: f64, day_number: i32) -> bool {
        self.is_ordinary(bar, day_number) && self.previous_close_credit.agrees(bar, last_close)
    }

    #[inline(always)]
    fn is_ordinary(&self, bar: &Bar, day_number: i32) -> bool {
        bar.volume != Some(0.0)
            && !bar.has_price_outside_range()
            && !self.has_other_scale(day_number)
    }

    /// The bar of `date` as it is to be used. A `max_jump` of zero keeps every price.
    pub fn checked_bar(
        &mut self,
        bar: &Bar,
        date: Date,
        asset: &CheckedAsset,
        max_jump: f64,
        events: &mut Events,
    ) -> Bar {
        let restated =
            self.previous_close_credit
                .restatement(bar, date, asset.screen, asset.is_frozen);
        let is_ordinary = restated.is_none() && self.is_ordinary(bar, day_number(date));
        let mut checked = bar.clone();
        if is_ordinary {
            return checked;
        }
        if let Some(restated) = restated {
            checked.restated = Some(Box::new(restated));
        }
        if bar.volume == Some(0.0) && self.is_priced_without_volume(bar, asset, events) {
            checked.volume = None;
        }
        if max_jump > 0.0 && checked.traded_close().is_some() && !asset.is_delisted {
            self.drop_contradicted_prices(&mut checked, date, asset, events);
        }
        checked
    }

    fn is_priced_without_volume(
        &mut self,
        bar: &Bar,
        asset: &CheckedAsset,
        events: &mut Events,
    ) -> bool {
        if self.is_fund || asset.is_delisted {
            return self.is_fund;
        }
        if !asset.is_frozen {
            self.quotes = QuoteRun::default();
        }
        self.quotes.add(bar);
        let is_fund = if asset.has_had_volume {
            self.quotes.has_lost_its_volume()
        } else {
            self.quotes.is_of_a_fund()
        };
        if is_fund {
            self.take_for_fund(asset.symbol, events);
        }
        is_fund
    }

    pub fn take_for_fund(&mut self, symbol: &Symbol, events: &mut Events) {
        self.is_fund = true;
        let detail = "it has prices and no volume, so it is traded as a fund is: without impact or a limit on participation";
        events.about(symbol, Kind::Fund, detail);
    }

    fn drop_contradicted_prices(
        &mut self,
        bar: &mut Bar,
        date: Date,
        asset: &CheckedAsset,
        events: &mut Events,
    ) {
        let today = day_number(date);
        let (low, high) = (bar.low.unwrap_or(0.0), bar.high.unwrap_or(0.0));
        let is_close_outside = bar.contradicts(bar.close, CLOSE_TOLERANCE);
        let had_other_scale = self.has_other_scale(today);
        if is_close_outside {
            let last = self.last_contradiction.replace(today);
            let is_repeat = last.is_some_and(|last| today - last <= REPEAT_DAYS);
            self.is_close_on_other_scale = had_other_scale || is_repeat;
        }
        let has_other_scale = self.has_other_scale(today);
        // A first close has no other to stand in for it.
        if has_other_scale || (is_close_outside && asset.screen.price() == 0.0) {
            if has_other_scale && !had_other_scale {
                let detail = "its closes keep lying outside the day's range, as if they alone were adjusted; its open, high and low are not used";
                events.about(asset.symbol, Kind::SuspectOpen, detail);
            }
            (bar.open, bar.high, bar.low) = (None, None, None);
        } else if is_close_outside && let Some(close) = bar.close.take() {
            let detail = format!(
                "the close {close} lies outside the day's range of {low} to {high}; not used"
            );
            let stake = Stake {
                id: asset.id,
                held_before: date,
                per_share: close - close.clamp(low, high),
            };
            events.at_stake(asset.symbol, Kind::SuspectPrice, detail, stake);
        } else if bar.contradicts(bar.open, OPEN_TOLERANCE)
            && let Some(open) = bar.open.take()
        {
            let detail = format!(
                "the open {open} lies outside the day's range of {low} to {high}; not used"
            );
            events.about(asset.symbol, Kind::SuspectOpen, detail);
        }
    }
}
