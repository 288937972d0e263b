//! What the engine knows about one asset.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::action::distance;
use super::quote::{Outcome, Quote};
use super::{Action, Bar, MarketRules, Payout, Symbol};
use crate::event::{Events, Kind};

const VOLATILITY_DAYS: usize = 20;
const LIQUIDITY_DAYS: usize = 10;
const ACTIONS_KEPT: usize = 3;

/// An asset's row of the assets file. What is absent comes from the settings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile {
    pub sector: Option<String>,
    pub broker_symbol: Option<Symbol>,
    pub lot: Option<f64>,
    pub half_spread_bps: Option<f64>,
    pub impact: Option<f64>,
    pub short_fee_annual: Option<f64>,
    pub long_fee_annual: Option<f64>,
    pub min_weight: Option<f64>,
    pub max_weight: Option<f64>,
    pub return_error: Option<f64>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Asset {
    pub symbol: Symbol,
    /// Oldest first.
    pub former_symbols: Vec<Symbol>,
    /// Its symbol at the previous close, if that was another.
    pub renamed_from: Option<Symbol>,
    /// Whether it is in the universe today. One that is not is still followed, and is sold.
    pub is_member: bool,
    pub is_delisted: bool,
    /// Whether a notice has taken it out of the universe.
    pub(super) is_withdrawn: bool,
    /// Its last few splits and dividends, for fills that are reported late.
    pub recent_actions: Vec<(Date, Action)>,
    /// Trading days since its last row with a price.
    silent_days: usize,
    /// Whether today's high and low are one price.
    is_flat: bool,
    pub profile: Profile,
    pub today: Outcome,
    /// Whether today's input had a row for it, even an empty one.
    pub has_row: bool,
    /// Today's opening price and volume, if it traded and they are known.
    pub open: Option<f64>,
    pub volume: Option<f64>,
    quote: Quote,
    squared_returns: RecentMean<VOLATILITY_DAYS>,
    traded_values: RecentMean<LIQUIDITY_DAYS>,
    lacks_volume: bool,
}

impl Asset {
    pub(super) fn new(symbol: Symbol, profile: Profile) -> Self {
        Self {
            symbol,
            former_symbols: Vec::new(),
            renamed_from: None,
            is_member: true,
            is_delisted: false,
            is_withdrawn: false,
            recent_actions: Vec::new(),
            silent_days: 0,
            is_flat: false,
            profile,
            today: Outcome {
                traded: true,
                ..Outcome::default()
            },
            has_row: false,
            open: None,
            volume: None,
            quote: Quote::default(),
            squared_returns: RecentMean::default(),
            traded_values: RecentMean::default(),
            lacks_volume: false,
        }
    }

    /// Today's close or, while frozen, the last one adjusted for actions.
    pub fn price(&self) -> f64 {
        self.quote.price()
    }

    pub fn is_frozen(&self) -> bool {
        !self.today.traded
    }

    /// The root mean square of the last 20 returns; zero before the first.
    pub fn trailing_volatility(&self) -> f64 {
        self.squared_returns.mean.map_or(0.0, f64::sqrt)
    }

    /// The mean value traded on its last 10 trading days, if volumes are known.
    pub fn usual_traded_value(&self) -> Option<f64> {
        self.traded_values.mean
    }

    /// Whether it traded at one price all day, after a move of at least `least_move` either way.
    pub fn is_locked(&self, least_move: f64) -> bool {
        self.is_flat
            && least_move > 0.0
            && self
                .today
                .observed_return
                .is_some_and(|moved| moved.abs() >= least_move)
    }

    /// Its symbol, and then those that it had before.
    pub fn symbols(&self) -> impl Iterator<Item = &Symbol> {
        std::iter::once(&self.symbol).chain(&self.former_symbols)
    }

    /// The last close, with its adj_close / close.
    pub(super) fn last_quote(&self) -> (f64, Option<f64>) {
        (self.price(), self.quote.adjustment())
    }

    pub(super) fn remember_action(&mut self, today: Date) {
        if self.today.action != Action::NONE {
            self.recent_actions.push((today, self.today.action));
            self.recent_actions
                .drain(..self.recent_actions.len().saturating_sub(ACTIONS_KEPT));
        }
    }

    pub(super) fn rename(&mut self, symbol: Symbol) {
        let old = std::mem::replace(&mut self.symbol, symbol);
        self.renamed_from.get_or_insert(old.clone());
        self.former_symbols.push(old);
    }

    pub(super) fn delist(&mut self, payout: Payout, detail: String, events: &mut Events) {
        if !self.is_delisted {
            events.about(&self.symbol, Kind::Delisted, detail);
            (self.is_delisted, self.is_member, self.open, self.volume) = (true, false, None, None);
            self.today = Outcome {
                traded: false,
                payout: Some(payout),
                ..self.today
            };
        }
    }

    /// Takes in the day's bar. `is_leaving` says that a notice delists it today, which explains an absence.
    pub(super) fn advance(
        &mut self,
        bar: Option<&Bar>,
        is_leaving: bool,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let has_price = bar.is_some_and(|bar| bar.close.is_some_and(|close| close > 0.0));
        let was_long_silent = self.silent_days >= rules.delist_after_days;
        self.silent_days = if has_price { 0 } else { self.silent_days + 1 };
        if self.is_delisted
            && was_long_silent
            && bar.is_some_and(|bar| bar.traded_close().is_some())
        {
            events.about(
                &self.symbol,
                Kind::Listed,
                "first bar since it was delisted",
            );
            *self = Self::new(self.symbol.clone(), self.profile.clone());
        }
        if self.is_delisted || (is_leaving && bar.is_none()) {
            self.today = Outcome::default();
            return;
        }
        self.quote_bar(bar, rules.max_jump, events);
        if self.silent_days >= rules.delist_after_days && self.price() > 0.0 && !is_leaving {
            let (days, haircut, price) = (self.silent_days, rules.delist_haircut, self.price());
            let detail = format!(
                "no price for {days} trading days; each share is paid its last price, {price}, less a haircut of {haircut}"
            );
            self.delist(
                Payout {
                    cash: price * (1.0 - haircut),
                    stock: None,
                },
                detail,
                events,
            );
        }
    }

    fn quote_bar(&mut self, bar: Option<&Bar>, max_jump: f64, events: &mut Events) {
        let was_frozen = self.is_frozen();
        self.is_flat = bar.is_some_and(|bar| bar.high.is_some() && bar.high == bar.low);
        self.today = bar
            .map(|bar| self.quote.advance(bar, max_jump, events))
            .unwrap_or_default();
        (self.open, self.volume) = (None, None);
        match bar {
            Some(bar) if self.today.traded => {
                if was_frozen {
                    events.about(&self.symbol, Kind::Resumed, "trading again");
                }
                self.note_trading(bar, max_jump, events);
            }
            _ if was_frozen => {}
            _ => {
                let detail = format!("{}; carried at {}", why_frozen(bar), self.price());
                events.about(&self.symbol, Kind::Frozen, detail);
            }
        }
    }

    fn note_trading(&mut self, bar: &Bar, max_jump: f64, events: &mut Events) {
        let close = self.price();
        self.open = bar.open.filter(|&open| open > 0.0);
        if let Some(open) = self
            .open
            .take_if(|open| max_jump > 0.0 && distance(*open / close) > max_jump)
        {
            let detail =
                format!("the open {open} is beyond max_jump of the close {close}; not used");
            events.about(&self.symbol, Kind::SuspectOpen, detail);
        }
        self.volume = bar.volume;
        match bar.volume {
            Some(volume) => self.traded_values.push(volume * close),
            None if self.lacks_volume => {}
            None => {
                let detail = "without volume, impact and the participation limit are off";
                events.about(&self.symbol, Kind::NoVolume, detail);
            }
        }
        self.lacks_volume = bar.volume.is_none();
        if let Some(observed) = self.today.observed_return {
            self.squared_returns.push(observed * observed);
        }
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

/// The mean of the last `N` values. Summed afresh each time, so that no error builds up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct RecentMean<const N: usize> {
    values: Vec<f64>,
    oldest: usize,
    mean: Option<f64>,
}

impl<const N: usize> RecentMean<N> {
    fn push(&mut self, value: f64) {
        if self.values.len() < N {
            self.values.push(value);
        } else {
            self.values[self.oldest] = value;
            self.oldest = (self.oldest + 1) % N;
        }
        self.mean = Some(crate::algebra::dot(&self.values, &[1.0; N]) / self.values.len() as f64);
    }
}
