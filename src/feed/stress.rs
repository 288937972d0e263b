//! Stress scenarios: what-if runs on a market that is made hard for a few days (Boyd et al. 2017, 2.8).

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::error::{Invalid, require, require_within};
use crate::market::Symbol;
use crate::name::{self, SymbolMap};

/// One entry of `sweep.what_if.scenarios`.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Scenario {
    date: Date,
    #[serde(default = "one")]
    days: u32,
    /// The further return of every asset, over all of the days together.
    #[serde(default)]
    r#return: f64,
    /// The same for single symbols, in place of that.
    #[serde(default)]
    returns: BTreeMap<Symbol, f64>,
    #[serde(default = "one")]
    volume: f64,
    #[serde(default = "one")]
    spread: f64,
}

fn one<T: From<u8>>() -> T {
    T::from(1)
}

impl Scenario {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require_within("days", self.days.into(), 1.0, 1e4)?;
        require_within("return", self.r#return, -0.99, 10.0)?;
        for (symbol, &value) in &self.returns {
            require_within(&format!("returns.{symbol}"), value, -0.99, 10.0)?;
        }
        require_within("volume", self.volume, 1e-3, 1e3)?;
        require_within("spread", self.spread, 1.0, 1e3)
    }

    pub(super) fn require_within(&self, dates: &[Date]) -> Result<(), Invalid> {
        let first = dates.partition_point(|&date| date < self.date);
        let rule = "must come after the first bar, and leave as many trading days as `days`; choose another";
        require(
            first > 0 && first + self.days as usize <= dates.len(),
            "date",
            rule,
        )
    }
}

/// A scenario as it unfolds.
pub(super) struct StressRun {
    scenario: Scenario,
    /// The trading days since the scenario began, with today.
    days_begun: u32,
    /// The scenario's symbols that have had no bar during it.
    unseen: BTreeSet<Symbol>,
    returns: SymbolMap<f64>,
}

impl StressRun {
    pub fn new(scenario: &Scenario) -> Self {
        let returns = SymbolMap::from(scenario.returns.clone());
        Self {
            scenario: scenario.clone(),
            days_begun: 0,
            unseen: returns.keys().cloned().collect(),
            returns,
        }
    }

    /// Moves on to the trading day `date`, and gives its multiple of the spreads.
    pub fn begin_day(&mut self, date: Date) -> f64 {
        if date >= self.scenario.date {
            self.days_begun += 1;
        }
        if self.is_under_way() {
            self.scenario.spread
        } else {
            1.0
        }
    }

    fn is_under_way(&self) -> bool {
        (1..=self.scenario.days).contains(&self.days_begun)
    }

    pub fn volume_factor(&self) -> f64 {
        if self.is_under_way() {
            self.scenario.volume
        } else {
            1.0
        }
    }

    /// Today's factor on a symbol's real prices, or `None` if it stays as it was. The move is spread
    /// evenly over the days, and remains afterwards.
    pub fn price_factor(&mut self, symbol: &Symbol) -> Option<f64> {
        if !self.is_under_way() {
            return None;
        }
        let exact = self.returns.get_key_value(symbol).map(|(named, _)| named);
        let mut total_return = self.scenario.r#return;
        if let Some(named) = exact.or_else(|| name::only(self.returns.spellings_of(symbol))) {
            self.unseen.remove(named);
            total_return = self.returns[named];
        }
        let share_done = f64::from(self.days_begun) / f64::from(self.scenario.days);
        Some(libm::pow(1.0 + total_return, share_done))
    }

    pub fn unseen_symbol(&self) -> Option<&Symbol> {
        self.unseen.first()
    }
}
