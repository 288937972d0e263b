//! Which backtests a sweep has, which of them can share forecasts, and which shard runs each.

use std::collections::BTreeMap;

use serde_json::json;

use super::Header;
use crate::analysis::FactorReturns;
use crate::book::FillModel;
use crate::engine::Config;
use crate::error::Result;
use crate::feed::WhatIf;
use crate::forecast::Forecasts;
use crate::settings::{Settings, Trial};
use crate::store::{Provenance, Shard, sha256};

/// These bound the memory of one pass over the bars.
const TRIALS_PER_PASS: usize = 256;
const GROUPS_PER_PASS: usize = 16;

pub(super) struct Plan {
    pub header: Header,
    /// With every trial as a portfolio, so that the files of each are read.
    pub settings: Settings,
    pub factors: Option<FactorReturns>,
    /// Without portfolios.
    config: Config,
    trials: Vec<Trial>,
}

/// Trials that share one engine: its market, which a what-if changes, and its forecasts.
pub(super) struct Group {
    pub run: usize,
    pub trials: Vec<usize>,
}

impl Plan {
    pub fn new(written: &Settings) -> Result<Self> {
        let ((portfolio, trials), mut settings) = (written.trials()?, written.clone());
        settings.values.portfolio.clear();
        let (mut config, history) = (settings.config(&[])?, settings.history()?);
        // Every trial starts on one day, or their returns could not be compared.
        let open = || {
            history
                .dates
                .iter()
                .copied()
                .filter(|&date| !config.market.is_closed(date))
        };
        let first_fits = trials
            .iter()
            .map(|trial| Forecasts::first_fit(open(), &trial.forecast));
        let latest = first_fits
            .collect::<Option<Vec<_>>>()
            .and_then(|dates| dates.into_iter().max());
        config.start = config.start.or(latest);

        let named = trials
            .iter()
            .enumerate()
            .map(|(number, trial)| (number.to_string(), trial.portfolio.clone()));
        settings.values.portfolio.extend(named);
        let provenance = Provenance {
            settings: written.resolved()?,
            ..settings.provenance(&history)?
        };
        let parameters: Vec<_> = trials
            .iter()
            .map(|trial| trial.parameters.clone())
            .collect();
        let hashes: Vec<&String> = provenance
            .inputs
            .iter()
            .map(|input| &input.sha256)
            .collect();
        let mut decisive = provenance.settings.clone();
        // Each node may find the same bars at another path.
        (
            decisive["data"]["bars"],
            decisive["daemon"],
            decisive["output"],
        ) = Default::default();
        let is_ideal = |trial: &Trial| config.terms_of(&trial.portfolio).0.fill == FillModel::Ideal;
        let header = Header {
            fingerprint: sha256(
                json!([env!("CARGO_PKG_VERSION"), decisive, parameters, hashes]).to_string(),
            ),
            provenance,
            portfolio,
            parameters,
            has_ideal_fills: trials.iter().any(is_ideal),
            periods_per_year: config.periods_per_year,
            walk_forward_folds: settings.values.sweep.walk_forward_folds,
        };
        Ok(Self {
            header,
            factors: settings.factor_returns()?,
            settings,
            config,
            trials,
        })
    }

    /// The shard's backtests. Neighbours share forecasts, so a shard takes an unbroken stretch.
    pub fn passes(&self, shard: Shard) -> Vec<Vec<Group>> {
        let mut by_forecasts = BTreeMap::<String, Vec<usize>>::new();
        for (number, trial) in self.trials.iter().enumerate() {
            // A calibration depends on when orders fill.
            let fill = (!trial.portfolio.needs().calibrations.is_empty())
                .then(|| self.config.terms_of(&trial.portfolio).0.fill);
            by_forecasts
                .entry(json!([trial.forecast, fill]).to_string())
                .or_default()
                .push(number);
        }
        let of_run = |run| {
            let kinds = by_forecasts.values().enumerate();
            kinds
                .flat_map(move |(kind, trials)| trials.iter().map(move |&trial| (run, kind, trial)))
        };
        let all: Vec<_> = (0..=self.settings.values.sweep.what_if.runs)
            .flat_map(of_run)
            .collect();
        let [from, to] = [shard.index, shard.index + 1].map(|edge| edge * all.len() / shard.count);
        let mut passes = Vec::new();
        for backtests in all[from..to].chunks(TRIALS_PER_PASS) {
            let group = |same: &[(usize, usize, usize)]| Group {
                run: same[0].0,
                trials: same.iter().map(|&(.., trial)| trial).collect(),
            };
            let mut groups = backtests
                .chunk_by(|a, b| (a.0, a.1) == (b.0, b.1))
                .map(group)
                .peekable();
            while groups.peek().is_some() {
                passes.push(groups.by_ref().take(GROUPS_PER_PASS).collect());
            }
        }
        passes
    }

    /// The name of a backtest's portfolio in its engine, as messages and saved problems have it.
    pub fn name(&self, trial: usize, run: usize) -> String {
        let what_if = if run > 0 {
            format!("-run{run}")
        } else {
            String::new()
        };
        format!("{}-trial{trial}{what_if}", self.header.portfolio)
    }

    pub fn config(&self, group: &Group) -> (Config, Option<WhatIf>) {
        let what_if =
            (group.run > 0).then(|| WhatIf::new(&self.settings.values.sweep.what_if, group.run));
        let (mut config, wider) = (
            self.config.clone(),
            what_if.as_ref().map_or(1.0, |own| own.spread_factor),
        );
        let spreads = config
            .market
            .profiles
            .values_mut()
            .filter_map(|profile| profile.half_spread_bps.as_mut());
        spreads.for_each(|spread| *spread *= wider);
        for &number in &group.trials {
            let (trial, name) = (&self.trials[number], self.name(number, group.run));
            let mut portfolio = trial.portfolio.clone();
            if let Some((execution, costs)) = portfolio.terms.as_deref_mut() {
                costs.half_spread_bps *= wider;
                costs.asymmetry_bps *= wider;
                (config.execution, config.forecast) = (execution.clone(), trial.forecast.clone());
            }
            config.holdings.insert(name.clone(), trial.holdings.clone());
            config.portfolios.insert(name, portfolio);
        }
        (config, what_if)
    }
}
