//! What-if simulation: a market that could have been (Boyd et al. 2017, section 2.8).
//!
//! Volumes, spreads and prices are multiplied by seeded log-normal factors exp(σ (z − σ/2)), where z is
//! standard normal. Each has mean 1. A stress scenario has no random factors, and sets them instead.

use std::collections::BTreeMap;

use documented::DocumentedFields;
use jiff::civil::Date;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::stress::{Scenario, StressRun};
use crate::actions::CorporateActionKind;
use crate::error::{Invalid, require_within};
use crate::market::{Day, Symbol};
use crate::prices::Bar;

/// On a day when a scenario moves a price by less than this, the real bar is screened as usual.
const LEAST_SHOCK: f64 = 0.1;

/// The `[sweep.what_if]` settings.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct WhatIfSettings {
    /// How many times each trial is run again on a market with seeded random changes to volumes,
    /// spreads and returns, up to 10,000. Each change is a log-normal factor of mean 1.
    #[default = 0]
    pub runs: usize,
    /// The seed of the random changes. The same seed gives the same runs.
    #[default = 1]
    seed: u64,
    /// The standard deviation of the logarithm of the factor on volume, from 0 to 2. A factor is drawn
    /// for each bar.
    #[default = 0.1]
    volume: f64,
    /// The standard deviation of the logarithm of the factor on all spreads, from 0 to 2. One factor is
    /// drawn for a whole run, since daily draws would cancel.
    #[default = 0.1]
    spread: f64,
    /// The standard deviation of the logarithm of the factor on prices, from 0 to 0.05. A factor is
    /// drawn for each bar, and stays in the price from then on.
    #[default = 0.001]
    returns: f64,
    /// Stress scenarios by name, each of which is one more run of every trial, as in
    /// `{ crash = { date = 2015-06-01, days = 5, return = -0.3, volume = 0.5, spread = 4 } }`. Over `days`
    /// trading days from `date`, prices move by a further `return`, and volumes and spreads are so many
    /// times the real ones. `returns = { AAPL = -0.5 }` gives some symbols another move.
    scenarios: BTreeMap<String, Scenario>,
}

impl WhatIfSettings {
    /// The random runs and the scenarios together. They are numbered from 1, in that order.
    pub fn run_count(&self) -> usize {
        self.runs + self.scenarios.len()
    }

    /// The scenario of a run, with its name, unless the run is a random one.
    pub fn scenario(&self, run: usize) -> Option<(&String, &Scenario)> {
        self.scenarios.iter().nth(run.checked_sub(self.runs + 1)?)
    }

    /// Refuses a scenario that does not lie within the trading days `dates`.
    pub fn require_scenarios_within(&self, dates: &[Date]) -> Result<(), Invalid> {
        for (name, scenario) in &self.scenarios {
            scenario
                .require_within(dates)
                .map_err(|invalid| invalid.under(&format!("scenarios.{name}")))?;
        }
        Ok(())
    }

    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("runs", self.runs as f64, 0.0, 10_000.0)?;
        require_within("volume", self.volume, 0.0, 2.0)?;
        require_within("spread", self.spread, 0.0, 2.0)?;
        require_within("returns", self.returns, 0.0, 0.05)?;
        for (name, scenario) in &self.scenarios {
            scenario
                .validate()
                .map_err(|invalid| invalid.under(&format!("scenarios.{name}")))?;
        }
        Ok(())
    }
}

/// The changes of one run.
pub(crate) struct WhatIf {
    settings: WhatIfSettings,
    random: ChaCha8Rng,
    stress: Option<StressRun>,
    /// The factor on every spread, for the whole run.
    pub spread_factor: f64,
    /// The product of each symbol's factors on price so far.
    price_factors: BTreeMap<Symbol, f64>,
}

impl WhatIf {
    pub fn new(settings: &WhatIfSettings, run: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        random.set_stream(run as u64);
        let stress = settings
            .scenario(run)
            .map(|(_, scenario)| StressRun::new(scenario));
        let spread_factor = match stress {
            Some(_) => 1.0,
            None => log_normal_factor(&mut random, settings.spread),
        };
        Self {
            stress,
            settings: settings.clone(),
            random,
            spread_factor,
            price_factors: BTreeMap::new(),
        }
    }

    /// The day as it could have been. This must be given every day, in order.
    pub fn perturb(&mut self, day: &Day) -> Day {
        self.follow_renamings(day);
        let mut day = day.clone();
        day.spread_multiple = Some(match &mut self.stress {
            Some(stress) => stress.begin_day(day.date),
            None => self.spread_factor,
        });
        day.bars.edit(|bars| {
            for rows in bars.chunk_by_mut(|a, b| a.symbol == b.symbol) {
                self.perturb_bars(rows);
            }
        });
        day
    }

    /// A symbol that the run's scenario names, but that had no bar while it lasted.
    pub fn unseen_symbol(&self) -> Option<&Symbol> {
        self.stress.as_ref()?.unseen_symbol()
    }

    /// A new symbol starts from the factor of the old one, so that its price does not jump.
    fn follow_renamings(&mut self, day: &Day) {
        for action in &day.corporate_actions {
            if let CorporateActionKind::Rename(new_symbol) = &action.change
                && let Some(&factor) = self.price_factors.get(&action.symbol)
            {
                let entry = self.price_factors.entry(new_symbol.clone());
                entry.or_insert(factor);
            }
        }
    }

    /// Draws one symbol's factors for the day, and applies them to its rows.
    fn perturb_bars(&mut self, rows: &mut [Bar]) {
        let symbol = &rows[0].symbol;
        let price = self.price_factors.entry(symbol.clone()).or_insert(1.0);
        let previous_price = *price;
        let volume;
        if let Some(stress) = &mut self.stress {
            volume = stress.volume_factor();
            *price = stress.price_factor(symbol).unwrap_or(previous_price);
        } else {
            volume = log_normal_factor(&mut self.random, self.settings.volume);
            *price *= log_normal_factor(&mut self.random, self.settings.returns);
        }
        for bar in rows {
            for amount in bar.amounts_mut() {
                scale(amount, *price);
            }
            scale(&mut bar.previous_close, previous_price / *price);
            scale(&mut bar.volume, volume);
            bar.is_stressed =
                self.stress.is_some() && (*price / previous_price - 1.0).abs() > LEAST_SHOCK;
            // A restatement holds prices of the bar before.
            if let Some(restated) = &mut bar.restated {
                restated.booked_close *= previous_price;
                restated.close *= previous_price;
                scale(&mut restated.booked_adj_close, previous_price);
                scale(&mut restated.adj_close, previous_price);
            }
        }
    }
}

fn scale(value: &mut Option<f64>, factor: f64) {
    if let Some(value) = value {
        *value *= factor;
    }
}

fn log_normal_factor(random: &mut ChaCha8Rng, deviation: f64) -> f64 {
    let normal: f64 = random.sample(StandardNormal);
    libm::exp(deviation * (normal - deviation / 2.0))
}
