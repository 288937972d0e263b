//! What the engine knows about one asset.

use serde::{Deserialize, Serialize};

use super::action::distance;
use super::quote::{Outcome, Quote};
use super::{Bar, Symbol};
use crate::event::{Events, Kind};

const VOLATILITY_DAYS: usize = 20;
const LIQUIDITY_DAYS: usize = 10;

/// An asset's row of the assets file. What is absent comes from the settings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Profile {
    pub sector: Option<String>,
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
            profile,
            today: Outcome { traded: true, ..Outcome::default() },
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

    pub(super) fn advance(&mut self, bar: Option<&Bar>, max_jump: f64, events: &mut Events) {
        let was_frozen = self.is_frozen();
        self.has_row = bar.is_some();
        self.today = bar.map(|bar| self.quote.advance(bar, max_jump, events)).unwrap_or_default();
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
        if let Some(open) = self.open.take_if(|open| max_jump > 0.0 && distance(*open / close) > max_jump) {
            let detail = format!("the open {open} is beyond max_jump of the close {close}; not used");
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
        self.mean = Some(self.values.iter().sum::<f64>() / self.values.len() as f64);
    }
}
