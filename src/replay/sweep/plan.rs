//! Which backtests a sweep has, which of them can share forecasts, and which shard runs each.

use itertools::Itertools;
use jiff::civil::Date;
use serde_json::{Value, json};

use super::progress::{REAL_RUN, SweepHeader};
use crate::analysis::{DoubtCollector, FactorReturns, KnownRates};
use crate::digest::sha256;
use crate::engine::Config;
use crate::error::{Error, Invalid, Result};
use crate::execution::FillModel;
use crate::feed::{DatedInputs, WhatIf};
use crate::forecast::Forecasts;
use crate::settings::{Settings, Trial};
use crate::store::{Provenance, Shard};

// These two bound the memory that one pass over the bars needs.
const TRIALS_PER_PASS: usize = 256;
const GROUPS_PER_PASS: usize = 16;

pub(super) struct SweepPlan {
    pub header: SweepHeader,
    /// The settings with every trial as a portfolio, so that the files of each are read.
    pub settings: Settings,
    pub factors: Option<FactorReturns>,
    /// What each trial's settings say of interest.
    pub known_rates: Vec<KnownRates>,
    /// The engine's settings without any portfolio.
    config: Config,
    trials: Vec<Trial>,
}

/// Trials that share one engine: its market, which a what-if changes, and its forecasts.
pub(super) struct TrialGroup {
    pub run: usize,
    pub trials: Vec<usize>,
}

/// The numbers of a run and of a trial.
type Backtest = (usize, usize);

impl SweepPlan {
    pub fn new(written: &Settings) -> Result<Self> {
        let (portfolio, trials) = written.trials()?;
        for trial in &trials {
            written.require_targets(&portfolio, &trial.portfolio.policy)?;
        }
        let history = written.history()?;
        let as_given = written;
        let written = written.with_periods_of_history(&history)?;
        let what_if = &written.values.sweep.what_if;
        if let Err(Invalid { key, rule }) = what_if.require_scenarios_within(&history.dates) {
            return Err(Error::input(format!("sweep.what_if.{key} {rule}")));
        }
        let mut settings = written.clone();
        settings.values.portfolio.clear();
        let mut config = settings.engine_config(&[])?;
        for (number, trial) in trials.iter().enumerate() {
            let portfolios = &mut settings.values.portfolio;
            portfolios.insert(number.to_string(), trial.portfolio.clone());
        }
        let extras = settings.extras()?;
        let mut trading_days = history.dates.clone();
        trading_days.retain(|&date| !config.market.is_closed(date));
        // Every trial starts on one day, or their returns could not be compared.
        config.start = config
            .start
            .or(common_start(&trials, &trading_days, &extras, &config));

        let provenance = Provenance::of(written.resolved()?, &settings.input_files(&history)?)?;
        let parameters = Vec::from_iter(trials.iter().map(|trial| trial.parameters.clone()));
        let mut doubts = DoubtCollector::default();
        trading_days.iter().for_each(|&date| doubts.add_day(date));
        trading_days.retain(|&date| Some(date) >= config.start);
        let periods_per_year = as_given.periods_for_results(config.periods_per_year);
        let rates = settings.known_rates()?;
        let known_rates = trials
            .iter()
            .map(|trial| rates.with_costs(config.costs_of(&trial.portfolio)))
            .collect();
        let header = SweepHeader {
            fingerprint: fingerprint(&provenance, &parameters),
            provenance,
            portfolio,
            parameters,
            has_ideal_fills: trials
                .iter()
                .any(|trial| config.execution_of(&trial.portfolio).fill == FillModel::Ideal),
            periods_per_year: periods_per_year.of_results(&trading_days),
            hole_warnings: doubts.finish().warnings,
            walk_forward_folds: settings.values.sweep.walk_forward_folds,
        };
        Ok(Self {
            header,
            factors: settings.factor_returns()?,
            known_rates,
            settings,
            config,
            trials,
        })
    }

    /// The groups of each of the shard's passes. Neighbouring backtests share forecasts, so a
    /// shard takes an unbroken stretch of them.
    pub fn passes(&self, shard: Shard) -> Vec<Vec<TrialGroup>> {
        let keys = Vec::from_iter(self.trials.iter().map(|trial| self.forecast_key(trial)));
        let trials = (0..keys.len()).sorted_by_key(|&trial| &keys[trial]);
        let runs = REAL_RUN..=self.settings.values.sweep.what_if.run_count();
        let backtests: Vec<Backtest> = runs.cartesian_product(trials).collect();
        let share_an_engine = |&(run, trial): &Backtest, &(next_run, next_trial): &Backtest| {
            run == next_run && keys[trial] == keys[next_trial]
        };
        let start = shard.index * backtests.len() / shard.count;
        let end = (shard.index + 1) * backtests.len() / shard.count;
        let mut passes = Vec::new();
        for batch in backtests[start..end].chunks(TRIALS_PER_PASS) {
            let groups = batch.chunk_by(share_an_engine).map(|group| TrialGroup {
                run: group[0].0,
                trials: group.iter().map(|&(_, trial)| trial).collect(),
            });
            passes.extend(
                groups
                    .chunks(GROUPS_PER_PASS)
                    .into_iter()
                    .map(Vec::from_iter),
            );
        }
        passes
    }

    /// The settings on which a trial's forecasts depend, as text.
    fn forecast_key(&self, trial: &Trial) -> String {
        // A calibration depends on when orders fill.
        let is_calibrated = !trial.portfolio.needs().calibrations.is_empty();
        let fill = is_calibrated.then_some(self.config.execution_of(&trial.portfolio).fill);
        json!([trial.forecast, fill]).to_string()
    }

    /// The name of a backtest's portfolio in its engine, as messages and saved problems have it.
    pub fn portfolio_name(&self, trial: usize, run: usize) -> String {
        let portfolio = &self.header.portfolio;
        if run == REAL_RUN {
            format!("{portfolio}-trial{trial}")
        } else {
            format!("{portfolio}-trial{trial}-run{run}")
        }
    }

    /// The name of a run's stress scenario, if it has one.
    pub fn scenario_name(&self, run: usize) -> Option<String> {
        let (name, _) = self.settings.values.sweep.what_if.scenario(run)?;
        Some(name.clone())
    }

    /// The changes to the bars in a run, or `None` for the real run.
    pub fn what_if(&self, run: usize) -> Option<WhatIf> {
        (run != REAL_RUN).then(|| WhatIf::new(&self.settings.values.sweep.what_if, run))
    }

    /// The settings of a group's engine, whose days multiply every spread by at least `spread_factor`.
    pub fn engine_config(&self, group: &TrialGroup, spread_factor: f64) -> Config {
        let mut config = self.config.clone();
        for &number in &group.trials {
            let trial = &self.trials[number];
            let mut portfolio = trial.portfolio.clone();
            if let Some((execution, costs)) = portfolio.terms.as_deref_mut() {
                costs.asymmetry_bps *= spread_factor;
                // The group's trials agree on as much of these as the forecasts depend on.
                config.execution = execution.clone();
                config.forecast = trial.forecast.clone();
            }
            let name = self.portfolio_name(number, group.run);
            config.holdings.insert(name.clone(), trial.holdings.clone());
            config.portfolios.insert(name, portfolio);
        }
        config
    }
}

/// The latest of the days on which the trials' replays would start. It is `None` if the history is too
/// short for a fit that one of them needs.
fn common_start(
    trials: &[Trial],
    trading_days: &[Date],
    extras: &DatedInputs,
    config: &Config,
) -> Option<Date> {
    let mut latest = *trading_days.first()?;
    for trial in trials {
        if config.waits_for_a_fit(&trial.portfolio) {
            let first_fit = Forecasts::first_fit(trading_days.iter().copied(), &trial.forecast)?;
            latest = latest.max(first_fit);
            continue;
        }
        for file in trial.portfolio.policy.point_in_time_tables() {
            let first_date = extras.point_in_time_tables[&file].keys().next();
            latest = latest.max(first_date.copied().flatten().unwrap_or(latest));
        }
    }
    Some(latest)
}

/// A hash of all that decides the results, so that shards of different sweeps are never mixed.
fn fingerprint(provenance: &Provenance, parameters: &[Vec<(String, Value)>]) -> String {
    let mut decisive = provenance.settings.clone();
    // Each node may find the same bars at another path.
    decisive["data"]["bars"] = Value::Null;
    decisive["daemon"] = Value::Null;
    decisive["output"] = Value::Null;
    let hashes = Vec::from_iter(provenance.inputs.iter().map(|input| &input.sha256));
    sha256(json!([env!("CARGO_PKG_VERSION"), decisive, parameters, hashes]).to_string())
}
