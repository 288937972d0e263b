//! A market that could have been: seeded changes to volumes, spreads and returns (Boyd et al. 2.8).

use std::collections::BTreeMap;

use documented::DocumentedFields;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require_within};
use crate::market::{Bar, Change, Day, Symbol};

/// The `[sweep.what_if]` settings. Each change is a log-normal factor of mean 1, with this deviation.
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
}

impl WhatIfSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("runs", self.runs as f64, 0.0, 10_000.0)?;
        require_within("volume", self.volume, 0.0, 2.0)?;
        require_within("spread", self.spread, 0.0, 2.0)?;
        require_within("returns", self.returns, 0.0, 0.05)
    }
}

pub(crate) struct WhatIf {
    settings: WhatIfSettings,
    random: ChaCha8Rng,
    pub spread_factor: f64,
    price_factors: BTreeMap<Symbol, f64>,
}

fn factor(random: &mut ChaCha8Rng, deviation: f64) -> f64 {
    libm::exp(deviation * (random.sample::<f64, _>(StandardNormal) - deviation / 2.0))
}

impl WhatIf {
    pub fn new(settings: &WhatIfSettings, run: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        random.set_stream(run as u64);
        let spread_factor = factor(&mut random, settings.spread);
        Self {
            settings: settings.clone(),
            random,
            spread_factor,
            price_factors: BTreeMap::new(),
        }
    }

    /// Must be given every day, in order.
    pub fn change(&mut self, day: &Day) -> Day {
        for notice in &day.notices {
            if let (Change::Rename(new), Some(&so_far)) =
                (&notice.change, self.price_factors.get(&notice.symbol))
            {
                self.price_factors.entry(new.clone()).or_insert(so_far);
            }
        }
        let mut day = day.clone();
        for rows in day.bars.chunk_by_mut(|a, b| a.symbol == b.symbol) {
            let price = self
                .price_factors
                .entry(rows[0].symbol.clone())
                .or_insert(1.0);
            let (before, volume) = (*price, factor(&mut self.random, self.settings.volume));
            *price *= factor(&mut self.random, self.settings.returns);
            rows.iter_mut()
                .for_each(|bar| scale(bar, [before, *price], volume));
        }
        day
    }
}

fn scale(bar: &mut Bar, [before, today]: [f64; 2], volume: f64) {
    let Bar {
        open,
        high,
        low,
        close,
        adj_close,
        dividend,
        ..
    } = bar;
    [open, high, low, close, adj_close, dividend]
        .into_iter()
        .flatten()
        .for_each(|price| *price *= today);
    bar.volume = bar.volume.map(|shares| shares * volume);
    if let Some(last) = &mut bar.restated {
        let adjusted = [&mut last.booked_adj_close, &mut last.adj_close]
            .into_iter()
            .flatten();
        adjusted
            .chain([&mut last.booked_close, &mut last.close])
            .for_each(|price| *price *= before);
    }
}
