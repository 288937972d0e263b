//! The rules on which bars count, and on how they are screened. They come from the `[data]` settings.

use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Calendar, HoldSettings, Symbol, UniverseRule};
use crate::actions::{ActionRules, CapitalGains, PricesSetting, UndeclaredSplits};
use crate::assets::AssetProfile;
use crate::name::{SymbolMap, SymbolSet};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct MarketRules {
    /// The universe. Without it, every symbol in the data is a member.
    pub symbols: Option<SymbolSet>,
    pub profiles: SymbolMap<AssetProfile>,
    pub prices: PricesSetting,
    #[serde(default)]
    pub capital_gains: CapitalGains,
    /// A close that moves by more than this factor waits for the next to confirm it. Zero is off.
    pub max_jump: f64,
    /// Without a calendar, the trading days are the dates in the data.
    pub calendar: Option<Calendar>,
    /// An asset is delisted after this many trading days without a price.
    pub delist_after_days: usize,
    /// The fraction of its last price that such an asset's holders lose.
    pub delist_haircut: f64,
    /// The interest rate on any day that does not bring one.
    pub cash_rate_annual: f64,
    pub undeclared_splits: UndeclaredSplits,
    /// The calendar days after which a dividend without a pay date is cash.
    #[serde(default)]
    pub dividend_pay_days: u32,
    #[serde(default)]
    pub holds: HoldSettings,
    #[serde(default)]
    pub universe: UniverseRule,
    /// The file of dated costs, as the settings spell it.
    #[serde(default)]
    pub costs: Option<String>,
    /// The trading days over which the value traded is averaged.
    #[serde(default = "usual_volume_days")]
    pub volume_days: usize,
    /// Whether an asset stays listed however long it has no price, as it does for a book at a broker.
    #[serde(skip)]
    pub holds_suspended: bool,
    /// The symbols of the opening holdings and of the benchmark, which are followed even outside the universe.
    #[serde(skip)]
    pub held_symbols: SymbolSet,
    /// The symbol of `evaluation.benchmark`, if that is one.
    #[serde(skip)]
    pub benchmark: Option<Symbol>,
}

pub(crate) fn usual_volume_days() -> usize {
    10
}

impl MarketRules {
    pub fn of_actions(&self) -> ActionRules<'_> {
        ActionRules {
            max_jump: self.max_jump,
            prices: &self.prices,
            capital_gains: self.capital_gains,
            undeclared_splits: self.undeclared_splits,
        }
    }

    pub fn is_closed(&self, date: Date) -> bool {
        match &self.calendar {
            Some(calendar) => !calendar.is_open(date),
            None => false,
        }
    }

    /// Whether the symbol's bars are read at all.
    pub fn follows(&self, symbol: &Symbol) -> bool {
        self.admits(symbol) || self.held_symbols.has_match(symbol)
    }

    /// Whether the symbol may be in the universe.
    pub fn admits(&self, symbol: &Symbol) -> bool {
        let Some(symbols) = &self.symbols else {
            return true;
        };
        symbols.has_match(symbol)
    }

    /// The symbol's profile, which is empty if the assets file has no row for it.
    pub fn profile_of(&self, symbol: &Symbol) -> Arc<AssetProfile> {
        AssetProfile::shared(self.profiles.get_matching(symbol))
    }

    /// Whether `data.symbols` or `data.assets` has just this spelling.
    pub(super) fn names_exactly(&self, symbol: &Symbol) -> bool {
        self.profiles.contains_key(symbol)
            || self
                .symbols
                .as_ref()
                .is_some_and(|symbols| symbols.contains(symbol))
    }
}
