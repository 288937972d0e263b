//! One asset's state, and its life from listing through freezes to delisting.
//!
//! An asset is frozen on a day without a usable close. It is then carried at its last price, and
//! cannot be traded.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::screening::{BarOutcome, LastClose, PriceScreen};
use super::split_dividend::fold_change;
use super::trailing_mean::TrailingMean;
use super::{AssetProfile, Bar, Entitlement, MarketRules, Payout, Symbol};
use crate::event::{Events, Kind};

/// The windows of the trailing volatility and of the average traded value, in trading days.
const VOLATILITY_DAYS: usize = 20;
const LIQUIDITY_DAYS: usize = 10;
/// How many of its latest splits and dividends an asset remembers.
const ACTIONS_KEPT: usize = 3;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Asset {
    pub symbol: Symbol,
    /// The symbols that the asset had before, oldest first.
    pub former_symbols: Vec<Symbol>,
    /// The symbol at the previous close, if that was another.
    pub renamed_from: Option<Symbol>,
    /// Whether the asset is in the universe today. One that is not is still followed, and is sold.
    pub is_member: bool,
    pub is_delisted: bool,
    /// Whether a corporate action has taken the asset out of the universe.
    #[serde(rename = "is_withdrawn")]
    pub(super) has_left_universe: bool,
    /// The last few splits and dividends, oldest first, for fills that are reported late.
    recent_actions: Vec<(Date, Entitlement)>,
    /// The trading days since the last row with a price.
    #[serde(rename = "silent_days")]
    days_without_price: usize,
    /// Whether today's high and low are one price.
    #[serde(rename = "is_flat")]
    traded_at_one_price: bool,
    pub profile: AssetProfile,
    pub today: BarOutcome,
    /// Whether today's input had a row for the asset, even an empty one.
    pub has_row: bool,
    /// Today's opening price and volume, if the asset traded and they are known.
    pub open: Option<f64>,
    pub volume: Option<f64>,
    #[serde(rename = "quote")]
    screen: PriceScreen,
    squared_returns: TrailingMean<VOLATILITY_DAYS>,
    traded_values: TrailingMean<LIQUIDITY_DAYS>,
    /// Whether the last traded bar had no volume, so that a run of such bars is reported once.
    lacks_volume: bool,
}

impl Asset {
    pub(super) fn new(symbol: Symbol, profile: AssetProfile) -> Self {
        Self {
            symbol,
            former_symbols: Vec::new(),
            renamed_from: None,
            is_member: true,
            is_delisted: false,
            has_left_universe: false,
            recent_actions: Vec::new(),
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

    /// The average daily value traded (ADV) of the last 10 trading days, if volumes are known.
    pub fn average_traded_value(&self) -> Option<f64> {
        self.traded_values.mean()
    }

    /// Whether the asset is locked at a price limit: it traded at one price all day, after a return
    /// of at least `min_move` either way. A `min_move` of zero turns the test off.
    pub fn is_locked(&self, min_move: f64) -> bool {
        let Some(observed) = self.today.observed_return else {
            return false;
        };
        self.traded_at_one_price && min_move > 0.0 && observed.abs() >= min_move
    }

    /// The asset's symbol, and then those that it had before.
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        std::iter::once(&self.symbol).chain(&self.former_symbols)
    }

    /// The remembered splits and dividends that fall strictly between two dates, oldest first.
    pub fn actions_between(&self, after: Date, before: Date) -> impl Iterator<Item = Entitlement> {
        self.recent_actions
            .iter()
            .filter(move |&&(date, _)| after < date && date < before)
            .map(|&(_, action)| action)
    }

    /// Whether `symbol` is a former symbol of the asset, or the broker's for it.
    pub(super) fn has_alias(&self, symbol: &Symbol) -> bool {
        self.former_symbols.contains(symbol) || self.profile.broker_symbol.as_ref() == Some(symbol)
    }

    pub(super) fn last_close(&self) -> LastClose {
        self.screen.last_close()
    }

    pub(super) fn remember_action(&mut self, today: Date) {
        if self.today.action == Entitlement::NONE {
            return;
        }
        self.recent_actions.push((today, self.today.action));
        let excess = self.recent_actions.len().saturating_sub(ACTIONS_KEPT);
        self.recent_actions.drain(..excess);
    }

    pub(super) fn rename(&mut self, symbol: Symbol) {
        let former = std::mem::replace(&mut self.symbol, symbol);
        self.renamed_from.get_or_insert(former.clone());
        self.former_symbols.push(former);
    }

    /// Ends the asset's trading. The books that hold it take `payout` today.
    pub(super) fn delist(&mut self, payout: Payout, detail: String, events: &mut Events) {
        if self.is_delisted {
            return;
        }
        events.about(&self.symbol, Kind::Delisted, detail);
        self.is_delisted = true;
        self.is_member = false;
        self.open = None;
        self.volume = None;
        self.today.traded = false;
        self.today.payout = Some(payout);
    }

    /// Takes in the day's bar. `exits_today` says that a corporate action delists the asset at this
    /// close, which explains a missing bar.
    pub(super) fn advance(
        &mut self,
        bar: Option<&Bar>,
        exits_today: bool,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let was_long_unpriced = self.days_without_price >= rules.delist_after_days;
        if bar.is_some_and(Bar::has_positive_close) {
            self.days_without_price = 0;
        } else {
            self.days_without_price += 1;
        }
        if self.is_delisted && was_long_unpriced && bar.and_then(Bar::traded_close).is_some() {
            self.relist(events);
        }
        if self.is_delisted || (exits_today && bar.is_none()) {
            self.today = BarOutcome::default();
            return;
        }

        self.screen_bar(bar, rules.max_jump, events);

        let is_long_unpriced = self.days_without_price >= rules.delist_after_days;
        if is_long_unpriced && self.price() > 0.0 && !exits_today {
            self.delist_for_lack_of_prices(rules.delist_haircut, events);
        }
    }

    /// A delisted symbol that trades again after a long gap starts afresh, with no history.
    fn relist(&mut self, events: &mut Events) {
        let detail = "first bar since it was delisted";
        events.about(&self.symbol, Kind::Listed, detail);
        *self = Self::new(self.symbol.clone(), self.profile.clone());
    }

    fn delist_for_lack_of_prices(&mut self, haircut: f64, events: &mut Events) {
        let days = self.days_without_price;
        let price = self.price();
        let detail = format!(
            "no price for {days} trading days; each share is paid its last price, {price}, less a haircut of {haircut}"
        );
        self.delist(Payout::in_cash(price * (1.0 - haircut)), detail, events);
    }

    /// Sets today's price and return, and reports the start or the end of a freeze.
    fn screen_bar(&mut self, bar: Option<&Bar>, max_jump: f64, events: &mut Events) {
        let was_frozen = self.is_frozen();
        self.traded_at_one_price = bar.is_some_and(|bar| bar.high.is_some() && bar.high == bar.low);
        self.today = match bar {
            Some(bar) => self.screen.advance(bar, max_jump, events),
            None => BarOutcome::default(),
        };
        self.open = None;
        self.volume = None;

        if let Some(bar) = bar
            && self.today.traded
        {
            if was_frozen {
                events.about(&self.symbol, Kind::Resumed, "trading again");
            }
            self.open = self.screened_open(bar, max_jump, events);
            self.record_volume(bar, events);
            if let Some(observed) = self.today.observed_return {
                self.squared_returns.push(observed * observed);
            }
        } else if !was_frozen {
            let detail = format!("{}; carried at {}", why_frozen(bar), self.price());
            events.about(&self.symbol, Kind::Frozen, detail);
        }
    }

    /// The bar's open, unless it is too far from today's close to be believed.
    fn screened_open(&self, bar: &Bar, max_jump: f64, events: &mut Events) -> Option<f64> {
        let open = bar.open.filter(|&open| open > 0.0)?;
        let close = self.price();
        if max_jump > 0.0 && fold_change(open / close) > max_jump {
            let detail =
                format!("the open {open} is beyond max_jump of the close {close}; not used");
            events.about(&self.symbol, Kind::SuspectOpen, detail);
            return None;
        }
        Some(open)
    }

    fn record_volume(&mut self, bar: &Bar, events: &mut Events) {
        self.volume = bar.volume;
        if let Some(volume) = bar.volume {
            self.traded_values.push(volume * self.price());
        } else if !self.lacks_volume {
            let detail = "without volume, impact and the participation limit are off";
            events.about(&self.symbol, Kind::NoVolume, detail);
        }
        self.lacks_volume = bar.volume.is_none();
    }
}

fn why_frozen(bar: Option<&Bar>) -> &'static str {
    match bar {
        None => "no bar",
        Some(bar) if bar.volume == Some(0.0) => "zero volume",
        Some(bar) if bar.traded_close().is_none() => "no positive close",
        Some(_) => "suspect close",
    }
}
