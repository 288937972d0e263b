//! One asset's state, and its life from listing through freezes to delisting.
//!
//! An asset is frozen on a day without a usable close. It is then carried at its last price, and
//! cannot be traded.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::adjustment::AdjustmentWatch;
use super::bar_check::BarCheck;
use super::recent_days::{BookedActions, RecentDays};
use super::screening::{AssetDay, BarOutcome, PriceScreen};
use super::split_ratios::fold_change;
use super::trailing_mean::TrailingMean;
use super::verdict::{DeclaredAction, MarketMove};
use super::{AssetProfile, Bar, Correction, DatedList, Entitlement, MarketRules, Payout, Symbol};
use crate::event::{Events, Kind};

/// The window of the trailing volatility, in trading days.
const VOLATILITY_DAYS: usize = 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Asset {
    pub symbol: Symbol,
    /// The symbols that the asset had before, oldest first.
    #[serde(default, skip_serializing_if = "is_default")]
    pub former_symbols: Vec<Symbol>,
    /// The id that its bars carry, such as an ISIN.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) permanent_id: Option<Symbol>,
    /// The symbol at the previous close, if that was another.
    #[serde(default, skip_serializing_if = "is_default")]
    pub renamed_from: Option<Symbol>,
    /// Whether the asset is in the universe today. One that is not is still followed, and is sold.
    pub is_member: bool,
    /// Whether only `data.universe` keeps the asset out, so that its next review may take it in.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) is_passed_over: bool,
    /// Whether the asset is `evaluation.benchmark`. It is then a member only if it is listed as one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) is_benchmark: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub is_delisted: bool,
    /// What each share became at the delisting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    payout: Option<Payout>,
    /// The day on which its shares became those of an acquirer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub merged_on: Option<Date>,
    /// The day on which it was delisted, if that was only for its silence.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) presumed_gone_on: Option<Date>,
    /// Whether today has shown that presumption to be wrong.
    #[serde(skip)]
    pub(super) is_payout_reversed: bool,
    /// Whether a corporate action has taken the asset out of the universe.
    #[serde(rename = "is_withdrawn", default, skip_serializing_if = "is_default")]
    pub(super) has_left_universe: bool,
    /// The entitlements of the last few weeks, for actions and fills that come late.
    recent_actions: BookedActions,
    /// The trading days since the last row with a price.
    #[serde(rename = "silent_days", default, skip_serializing_if = "is_default")]
    pub(super) days_without_price: usize,
    /// Whether today's high and low are one price.
    #[serde(rename = "is_flat", default, skip_serializing_if = "is_default")]
    traded_at_one_price: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub profile: AssetProfile,
    pub today: BarOutcome,
    /// Whether today's input had a row for the asset, even an empty one.
    pub has_row: bool,
    /// Today's opening price and volume, if the asset traded and they are known.
    pub open: Option<f64>,
    pub volume: Option<f64>,
    #[serde(rename = "quote")]
    screen: PriceScreen,
    squared_returns: TrailingMean,
    traded_values: TrailingMean,
    /// Whether the last traded bar had no volume, so that a run of such bars is reported once.
    #[serde(default, skip_serializing_if = "is_default")]
    lacks_volume: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub(super) check: BarCheck,
}

impl Asset {
    pub(super) fn new(symbol: Symbol, profile: AssetProfile) -> Self {
        Self {
            symbol,
            former_symbols: Vec::new(),
            renamed_from: None,
            is_member: true,
            is_passed_over: false,
            is_benchmark: false,
            is_delisted: false,
            payout: None,
            merged_on: None,
            presumed_gone_on: None,
            is_payout_reversed: false,
            has_left_universe: false,
            permanent_id: None,
            recent_actions: BookedActions::default(),
            days_without_price: 0,
            traded_at_one_price: false,
            profile,
            // A new asset is not frozen, so that its first bar is not reported as a resumption.
            today: BarOutcome {
                traded: true,
                ..BarOutcome::default()
            },
            has_row: false,
            open: None,
            volume: None,
            screen: PriceScreen::default(),
            squared_returns: TrailingMean::default(),
            traded_values: TrailingMean::default(),
            lacks_volume: false,
            check: BarCheck::default(),
        }
    }

    /// Today's close or, while frozen, the last one adjusted for splits and dividends.
    pub fn price(&self) -> f64 {
        self.screen.price()
    }

    pub fn is_frozen(&self) -> bool {
        !self.today.traded
    }

    /// Whether the asset is listed and has a price, so that a position in it can be valued.
    pub fn can_be_held(&self) -> bool {
        self.price() > 0.0 && !self.is_delisted
    }

    /// The root mean square of the last 20 returns. It is zero before the first.
    pub fn trailing_volatility(&self) -> f64 {
        self.squared_returns.mean().map_or(0.0, f64::sqrt)
    }

    /// The average daily value traded (ADV) of the last `data.volume_days`, if volumes are known.
    pub fn average_traded_value(&self) -> Option<f64> {
        self.traded_values.mean()
    }

    /// Whether a price limit keeps an order of this sign from filling. An asset that traded at one
    /// price all day, after a rise of at least `min_move`, has no sellers to buy from, and after such a
    /// fall no buyers. A `min_move` of zero turns the test off.
    pub fn is_locked_against(&self, quantity: f64, min_move: f64) -> bool {
        let Some(observed) = self.today.observed_return else {
            return false;
        };
        self.traded_at_one_price && min_move > 0.0 && observed * quantity.signum() >= min_move
    }

    /// The asset's symbol, and then those that it had before.
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        std::iter::once(&self.symbol).chain(&self.former_symbols)
    }

    /// The remembered entitlements that fall strictly between two dates, oldest first.
    pub fn entitlements_between(
        &self,
        after: Date,
        before: Date,
    ) -> impl Iterator<Item = (Date, &Entitlement)> {
        self.recent_actions
            .iter()
            .filter(move |&(date, _)| after < date && date < before)
    }

    /// The corrections that read the gap of `date` in other ways than it was booked: as a move, as a
    /// split of `ratio`, or as that split on one of the days before, if those had no close. The asset's
    /// id is `id`, and the holder has booked its entitlements before `booked_until`.
    pub fn other_readings_of_gap(
        &self,
        id: usize,
        date: Date,
        ratio: f64,
        booked_until: Date,
    ) -> Vec<Correction> {
        let price = self.close_from(date).unwrap_or(self.price());
        let booked = self
            .recent_actions
            .on(date)
            .cloned()
            .unwrap_or(Entitlement::none_at(price));
        let as_move = booked.declared_part();
        let mut as_split = as_move.clone();
        as_split.split *= ratio;

        let mut readings = vec![as_move, as_split.clone()];
        for ex_date in self.screen.days_without_close_before(date) {
            as_split.split_date = Some(ex_date);
            readings.push(as_split.clone());
        }
        let actions = &self.recent_actions;
        readings
            .into_iter()
            .map(|reading| {
                Correction::new(id, date, booked.clone(), reading, actions, booked_until)
            })
            .collect()
    }

    /// What each share became, if the asset has been delisted, today or earlier.
    pub fn payout(&self) -> Option<Payout> {
        self.payout
    }

    /// What each share became, if the asset was delisted before today.
    pub fn past_payout(&self) -> Option<Payout> {
        if self.today.payout.is_some() {
            None
        } else {
            self.payout
        }
    }

    /// The prices between which the asset traded on `date`, at most, if it has a close of that day.
    pub fn price_range_on(&self, date: Date) -> Option<RangeInclusive<f64>> {
        self.screen.price_range_on(date)
    }

    /// The first accepted close from `date` on, if that is recent.
    pub(super) fn close_from(&self, date: Date) -> Option<f64> {
        self.screen.close_from(date)
    }

    /// The last accepted close up to `date`, or else the earliest that is remembered, in today's shares.
    pub(super) fn close_as_of(&self, date: Date) -> Option<f64> {
        let days = &self.screen.recent_days;
        let day = days.get(days.index_of(date.tomorrow().ok()?).saturating_sub(1))?;
        let since = self.entitlements_between(day.date(), Date::MAX);
        Some(day.close / since.map(|(_, action)| action.split).product::<f64>())
    }

    pub(super) fn has_waiting_actions(&self) -> bool {
        !self.screen.waiting.is_empty()
    }

    pub(super) fn take_waiting_actions(&mut self) -> Vec<DeclaredAction> {
        std::mem::take(&mut self.screen.waiting)
    }

    pub(super) fn carry_if_unpriced(&mut self, price: f64) {
        if self.price() == 0.0 {
            self.screen.carry_at(price);
        }
    }

    /// Whether the asset traded on the last day, and `bar` carries on from there.
    pub(super) fn is_continued_by(&self, bar: &Bar, market_move: MarketMove) -> bool {
        self.days_without_price == 0 && self.screen.is_continued_by(bar, market_move)
    }

    /// Takes the bar's permanent id as the asset's own. A delisted asset waits for its new company.
    pub(super) fn take_permanent_id(&mut self, bar: &Bar, events: &mut Events) {
        if self.is_delisted {
            return;
        }
        if let (Some(old), Some(new)) = (&self.permanent_id, &bar.permanent_id) {
            let detail = format!(
                "its id was {old} and is {new}, but its price carries on, so it is the same company"
            );
            events.about(&self.symbol, Kind::NewIdentifier, detail);
        }
        self.permanent_id.clone_from(&bar.permanent_id);
    }

    /// The accepted closes of the last few weeks, the latest first.
    pub(super) fn latest_closes(&self) -> impl Iterator<Item = f64> {
        self.screen
            .recent_days
            .entries()
            .iter()
            .rev()
            .map(|day| day.close)
    }

    /// The time from the last accepted close to `date`, in mean steps between the asset's closes.
    pub(super) fn periods_since_last_close(&self, date: Date) -> f64 {
        self.screen.recent_days.periods_until(date)
    }

    /// The last `adj_close / close`, if there is one.
    pub(super) fn adjustment_ratio(&self) -> Option<f64> {
        self.screen.adjustment_ratio()
    }

    pub(super) fn rename(&mut self, symbol: Symbol) {
        let former = std::mem::replace(&mut self.symbol, symbol);
        self.renamed_from.get_or_insert(former.clone());
        self.former_symbols.push(former);
    }

    /// Ends the asset's trading. The books that hold it take `payout` today.
    pub(super) fn delist(&mut self, payout: Payout, detail: String, events: &mut Events) {
        if !self.is_delisted {
            events.about(&self.symbol, Kind::Delisted, detail);
            self.end_trading(payout);
        }
    }

    pub(super) fn end_trading(&mut self, payout: Payout) {
        self.is_delisted = true;
        self.is_member = false;
        self.is_passed_over = false;
        self.open = None;
        self.volume = None;
        self.today.traded = false;
        self.today.payout = Some(payout);
        self.payout = Some(payout);
    }

    /// Undoes [`Self::end_trading`]. A new silence is counted from today.
    pub(super) fn resume_listing(&mut self) {
        self.is_delisted = false;
        self.payout = None;
        self.presumed_gone_on = None;
        self.days_without_price = 0;
    }

    /// Takes in the day. `exits_today` says that a corporate action delists the asset at this close,
    /// which explains a missing bar.
    pub(super) fn advance(
        &mut self,
        day: AssetDay,
        exits_today: bool,
        adjustment: &AdjustmentWatch,
        corrections: &mut Vec<Correction>,
        events: &mut Events,
    ) {
        let AssetDay {
            id,
            date,
            bar,
            rules,
            ..
        } = day;
        self.relist_if_back(&day, exits_today, events);
        if bar.is_some_and(|bar| self.is_new_company(bar)) {
            events.about(
                &self.symbol,
                Kind::Listed,
                "first bar since it was delisted; it is taken for a new company",
            );
            *self = Self::new(self.symbol.clone(), self.profile.clone());
        }
        self.has_row = bar.is_some();
        // The rows that a vendor adds after a delisting, at the last price and with no volume, are no trading.
        let is_priced = |bar: &Bar| {
            if self.is_delisted {
                bar.traded_close().is_some()
            } else {
                bar.has_positive_close()
            }
        };
        if bar.is_some_and(is_priced) {
            self.days_without_price = 0;
        } else {
            self.days_without_price += 1;
        }
        if self.is_delisted {
            self.refuse_actions(&day.declared, events);
        }
        if self.is_delisted || (exits_today && bar.is_none() && day.declared.is_empty()) {
            self.today = BarOutcome::default();
            return;
        }
        if let Some(bar) = bar
            && self.permanent_id.is_none()
        {
            self.permanent_id.clone_from(&bar.permanent_id);
        }

        let first_correction = corrections.len();
        self.screen_bar(day, adjustment, corrections, events);
        self.mend_trailing_volatility(&corrections[first_correction..]);
        if !exits_today {
            self.delist_if_stale(id, date, rules, events);
        }
    }

    /// Reads the histories that [`Self::advance`] will add to. This changes nothing.
    #[inline]
    pub(super) fn load_into_cache(&self) {
        self.screen.recent_days.load_into_cache();
        self.squared_returns.load_into_cache();
        self.traded_values.load_into_cache();
    }

    pub(super) fn recent_days(&self) -> &RecentDays {
        &self.screen.recent_days
    }

    /// The day of the last accepted close.
    pub fn last_traded_on(&self) -> Option<Date> {
        Some(self.recent_days().entries().back()?.date())
    }

    pub(super) fn recent_days_mut(&mut self) -> &mut RecentDays {
        &mut self.screen.recent_days
    }

    /// Bars that run on past a delisting without a break are the old company's. After a break, or under
    /// another permanent id, they are a new one's.
    fn is_new_company(&self, bar: &Bar) -> bool {
        self.is_delisted
            && bar.traded_close().is_some()
            && (self.days_without_price > 0 || self.has_id_of(bar) == Some(false))
    }

    fn refuse_actions(&self, actions: &[DeclaredAction], events: &mut Events) {
        for action in actions {
            let detail = format!(
                "the {} of {} comes after the delisting; not booked",
                action.terms, action.date
            );
            events.about(&self.symbol, Kind::ActionRefused, detail);
        }
    }

    fn mend_trailing_volatility(&mut self, corrections: &[Correction]) {
        for correction in corrections {
            if let Some((_, mended)) = correction.mended_return {
                let booked = (1.0 + mended) / correction.value_factor() - 1.0;
                self.squared_returns
                    .replace(booked * booked, mended * mended);
            }
        }
    }

    /// Sets today's price and return, and reports the start or the end of a freeze.
    fn screen_bar(
        &mut self,
        mut day: AssetDay,
        adjustment: &AdjustmentWatch,
        corrections: &mut Vec<Correction>,
        events: &mut Events,
    ) {
        let bar = day.bar;
        let MarketRules {
            max_jump,
            volume_days,
            ..
        } = *day.rules;
        let was_frozen = self.is_frozen();
        self.traded_at_one_price =
            !self.check.is_fund && bar.is_some_and(|bar| bar.high.is_some() && bar.high == bar.low);
        if let Some(observed) = self.screen.advance_if_ordinary(&day) {
            self.today = BarOutcome::ordinary(self.price(), observed);
        } else {
            adjustment.add_reading(self, &mut day);
            let booked = &mut self.recent_actions;
            self.today = self
                .screen
                .advance(&self.symbol, day, booked, corrections, events);
        }
        self.open = None;
        self.volume = None;

        if let Some(bar) = bar
            && self.today.traded
        {
            if was_frozen {
                events.about(&self.symbol, Kind::Resumed, "trading again");
            }
            self.open = self.screened_open(bar, max_jump, events);
            self.record_volume(bar, volume_days, events);
            if let Some(observed) = self.today.observed_return {
                self.squared_returns
                    .push(observed * observed, VOLATILITY_DAYS);
            }
        } else if !was_frozen {
            let detail = format!("{}; carried at {}", why_frozen(bar), self.price());
            events.about(&self.symbol, Kind::Frozen, detail);
        }
    }

    /// The bar's open, unless it is too far from today's close to be believed.
    fn screened_open(&self, bar: &Bar, max_jump: f64, events: &mut Events) -> Option<f64> {
        let open = bar.positive_open()?;
        let close = self.price();
        if max_jump == 0.0 || (open <= close * max_jump && close <= open * max_jump) {
            return Some(open);
        }
        // After a real crash or squeeze, the open is far from the close and near the last one.
        let to_open = self
            .today
            .observed_return
            .map(|observed| (1.0 + observed) * open / close);
        let is_near_last_close =
            to_open.is_some_and(|growth| fold_change(growth) <= max_jump.sqrt());
        if !is_near_last_close {
            let detail =
                format!("the open {open} is beyond max_jump of the close {close}; not used");
            events.about(&self.symbol, Kind::SuspectOpen, detail);
            return None;
        }
        Some(open)
    }

    fn record_volume(&mut self, bar: &Bar, volume_days: usize, events: &mut Events) {
        self.volume = bar.volume;
        if let Some(volume) = bar.volume {
            self.traded_values.push(volume * self.price(), volume_days);
            self.check.is_fund = false;
        } else if !self.lacks_volume && !self.check.is_fund {
            let detail = "without volume, impact and the participation limit are off";
            events.about(&self.symbol, Kind::NoVolume, detail);
        }
        self.lacks_volume = bar.volume.is_none();
    }
}

/// Most assets have the default in most fields, and a checkpoint that leaves those out is written sooner.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

fn why_frozen(bar: Option<&Bar>) -> &'static str {
    match bar {
        None => "no bar",
        Some(bar) if bar.volume == Some(0.0) => "zero volume",
        Some(bar) if bar.traded_close().is_none() => "no positive close",
        Some(_) => "suspect close",
    }
}
