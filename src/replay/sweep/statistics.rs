//! The summary of a sweep: its best trial, and the tests of whether that is only overfitting.
//!
//! The tests are the deflated Sharpe ratio, the probability of backtest overfitting (PBO), the
//! minimum backtest length and a walk-forward test. `analysis::overfitting` has their formulas.

use std::collections::BTreeMap;

use itertools::Itertools;
use serde_json::{Value, json};

use super::progress::{BacktestOutcome, EventCounts, ReferenceReturns, SweepHeader};
use crate::algebra::series::{
    argmax, mean, quantile, sharpe, skewness_and_kurtosis, standard_deviation,
};
use crate::analysis::overfitting::{
    deflated_sharpe, expected_maximum, min_backtest_years, pareto_frontier,
    probability_of_overfitting, walk_forward,
};
use crate::analysis::{EventDays, RunFacts, warning_of_counted_doubts};
use crate::json::number;
use crate::settings::full_key;

/// The deflated Sharpe ratio below which Coqueret and Guida deem the best trial insignificant.
const SIGNIFICANT: f64 = 0.95;
/// The probability of overfitting of a choice that is made at random.
const PBO_OF_CHANCE: f64 = 0.5;
/// The figures whose range over the what-if runs is given.
const WHAT_IF_FIGURES: [&str; 7] = [
    "annual_return",
    "annual_volatility",
    "sharpe",
    "max_drawdown",
    "active_return",
    "annual_turnover",
    "annual_cost",
];

pub(super) fn summarise(
    header: &SweepHeader,
    trials: &[BacktestOutcome],
    what_ifs: &[BacktestOutcome],
    days: &[ReferenceReturns],
) -> Value {
    let comparison = TrialComparison::new(header, trials, days);
    let tests = comparison.overfitting_tests();
    let shown = comparison.best_trial.unwrap_or(0);
    let (events, event_days) = most_events(trials);
    let what_ifs = Vec::from_iter(what_ifs.iter().filter(|run| run.trial == shown));

    let figures = BTreeMap::from([(format!("Trial {shown}"), trials[shown].figures.clone())]);
    let settings = &header.provenance.settings;
    let facts = RunFacts {
        portfolios: &figures,
        events: &event_days,
        settings,
        is_ideal: header.has_ideal_fills,
        has_factors: !settings["evaluation"]["factors"].is_null(),
        periods_per_year: header.periods_per_year,
    };
    let mut warnings = facts.warnings();
    warnings.extend_from_slice(&trials[shown].risk_warnings);
    warnings.extend_from_slice(&header.hole_warnings);
    warnings.extend(warning_of_counted_doubts(&events));
    warnings.extend(comparison.warnings(&tests).into_iter().map(String::from));

    let keys: Vec<&String> = header.parameters[0].iter().map(|(key, _)| key).collect();
    json!({
        "portfolio": header.portfolio,
        "periods_per_year": header.periods_per_year,
        "trials": trials.len(),
        "parameters": keys,
        "years": comparison.years(),
        "best_trial": comparison.best_trial,
        "best_settings": comparison.best_trial.map(|trial| settings_of(header, trial)),
        "best": trials[shown].figures,
        "hurdle_sharpe": tests.annual_hurdle_sharpe,
        "deflated_sharpe": tests.deflated_sharpe,
        "deflated_sharpe_zero_mean": tests.deflated_sharpe_zero_mean,
        "pbo": tests.probability_of_overfitting,
        "min_backtest_years": tests.min_backtest_years,
        "pareto": risk_return_frontier(trials),
        "walk_forward": comparison.walk_forward_test(),
        "what_if": what_if_ranges(&what_ifs),
        "scenarios": scenario_figures(&what_ifs),
        "events": events,
        "warnings": warnings,
    })
}

/// The trials' daily returns in excess of cash, side by side.
struct TrialComparison<'a> {
    header: &'a SweepHeader,
    days: &'a [ReferenceReturns],
    /// A ruined trial counts as tried, but has no returns to compare.
    tried: usize,
    /// The numbers of the trials that were not ruined.
    survivors: Vec<usize>,
    /// The excess returns of each survivor.
    excess: Vec<Vec<f64>>,
    /// The trial with the highest Sharpe ratio, if any has one.
    best_trial: Option<usize>,
    /// The excess returns of the best trial, which are empty if there is none.
    best_excess: Vec<f64>,
}

struct OverfittingTests {
    /// The Sharpe ratio that the luckiest of so many trials would be expected to reach.
    annual_hurdle_sharpe: f64,
    deflated_sharpe: f64,
    /// The deflated Sharpe ratio if the trials' mean ratio is taken to be 0.
    deflated_sharpe_zero_mean: f64,
    probability_of_overfitting: f64,
    min_backtest_years: f64,
}

impl<'a> TrialComparison<'a> {
    fn new(
        header: &'a SweepHeader,
        trials: &[BacktestOutcome],
        days: &'a [ReferenceReturns],
    ) -> Self {
        let mut survivors = Vec::new();
        let mut excess = Vec::new();
        for outcome in trials.iter().filter(|outcome| !outcome.is_ruined()) {
            survivors.push(outcome.trial);
            excess.push(excess_returns(outcome, days));
        }
        let best_trial = argmax(trials.iter().map(|outcome| figure(outcome, "sharpe")));
        let best_excess =
            best_trial.map_or(Vec::new(), |trial| excess_returns(&trials[trial], days));
        Self {
            header,
            days,
            tried: trials.len(),
            survivors,
            excess,
            best_trial,
            best_excess,
        }
    }

    fn years(&self) -> f64 {
        self.days.len() as f64 / self.header.periods_per_year
    }

    fn annualise(&self, daily_sharpe: f64) -> f64 {
        daily_sharpe * self.header.periods_per_year.sqrt()
    }

    /// The hurdle is mean(SR) + sd(SR) × E[max of N standard normals], over the N trials.
    fn overfitting_tests(&self) -> OverfittingTests {
        let mut ratios = Vec::from_iter(self.excess.iter().map(|returns| sharpe(returns)));
        ratios.retain(|ratio| ratio.is_finite());
        let luck = standard_deviation(&ratios) * expected_maximum(self.tried);
        let hurdle = mean(&ratios) + luck;
        let best_sharpe = sharpe(&self.best_excess);
        let moments = skewness_and_kurtosis(&self.best_excess);
        let days = self.days.len();
        OverfittingTests {
            annual_hurdle_sharpe: self.annualise(hurdle),
            deflated_sharpe: deflated_sharpe(best_sharpe, hurdle, days, moments),
            deflated_sharpe_zero_mean: deflated_sharpe(best_sharpe, luck, days, moments),
            probability_of_overfitting: probability_of_overfitting(&self.excess),
            min_backtest_years: min_backtest_years(self.tried, self.annualise(best_sharpe)),
        }
    }

    fn warnings(&self, tests: &OverfittingTests) -> Vec<&'static str> {
        let mut warnings = Vec::new();
        if self.best_trial.is_none() {
            warnings.push("No trial is the best: each was ruined, or never traded. The figures shown are those of the first.");
        }
        if tests.deflated_sharpe < SIGNIFICANT {
            warnings.push("The best trial is not significantly better than the luckiest of so many would be: its deflated Sharpe ratio is below 0.95. Do not choose it on this evidence.");
        }
        if tests.probability_of_overfitting > PBO_OF_CHANCE {
            warnings.push("Choosing the best trial did harm more often than not: the probability of overfitting is above one half. Prefer the defaults, or a smaller grid.");
        }
        if self.years() < tests.min_backtest_years {
            warnings.push("The history is shorter than the minimum for this many trials. Add bars, or thin out the grid.");
        }
        if self.excess.len() > 1 && self.excess.iter().all_equal() {
            warnings.push("Every trial has the same returns, so the grid changes nothing. Try other keys, or values further apart.");
        }
        warnings
    }

    /// Follows, in each fold, the trial that was best on all the days before it.
    fn walk_forward_test(&self) -> Value {
        let mut folds = Vec::new();
        let mut followed = Vec::new();
        for (fold, survivor) in walk_forward(&self.excess, self.header.walk_forward_folds) {
            let before = &self.excess[survivor][..fold.start];
            let during = &self.excess[survivor][fold.clone()];
            followed.extend_from_slice(during);
            folds.push(json!({
                "first_day": self.days[fold.start].date,
                "last_day": self.days[fold.end - 1].date,
                "trial": self.survivors[survivor],
                "sharpe_before": self.annualise(sharpe(before)),
                "sharpe": self.annualise(sharpe(during)),
            }));
        }
        let first_followed = self.best_excess.len().saturating_sub(followed.len());
        json!({
            "folds": folds,
            "sharpe": self.annualise(sharpe(&followed)),
            "excess_return": mean(&followed) * self.header.periods_per_year,
            "best_trial_sharpe": self.annualise(sharpe(&self.best_excess[first_followed..])),
        })
    }
}

fn excess_returns(outcome: &BacktestOutcome, days: &[ReferenceReturns]) -> Vec<f64> {
    let returns = outcome.returns.iter().zip(days);
    returns
        .map(|(net_return, day)| net_return - day.cash)
        .collect()
}

/// A figure by name. It is NaN for a trial that was ruined, so that such a trial is never chosen.
fn figure(outcome: &BacktestOutcome, name: &str) -> f64 {
    if outcome.is_ruined() {
        return f64::NAN;
    }
    number(&outcome.figures[name])
}

/// For each kind of event, the most that any one trial had, and the most days on which one had it.
fn most_events(trials: &[BacktestOutcome]) -> (EventCounts, EventDays) {
    let (mut counts, mut days) = (EventCounts::new(), EventDays::new());
    for (kind, &count) in trials.iter().flat_map(|outcome| &outcome.events) {
        let most = counts.entry(kind.clone()).or_default();
        *most = count.max(*most);
    }
    for (kind, count) in trials.iter().flat_map(|outcome| &outcome.event_days) {
        let most = &mut days.entry(kind.clone()).or_default().days;
        *most = count.days.max(*most);
    }
    (counts, days)
}

/// A trial's parameters, under the keys that `--set` takes.
fn settings_of(header: &SweepHeader, trial: usize) -> BTreeMap<String, &Value> {
    header.parameters[trial]
        .iter()
        .map(|(key, value)| (full_key(&header.portfolio, key), value))
        .collect()
}

/// The trials that no other beats in both volatility and return.
fn risk_return_frontier(trials: &[BacktestOutcome]) -> Vec<usize> {
    let point = |trial| {
        (
            figure(trial, "annual_volatility"),
            figure(trial, "annual_return"),
        )
    };
    pareto_frontier(&Vec::from_iter(trials.iter().map(point)))
}

/// One trial's figures under each stress scenario.
fn scenario_figures<'a>(what_ifs: &[&'a BacktestOutcome]) -> BTreeMap<&'a str, &'a Value> {
    let runs = what_ifs.iter();
    runs.filter_map(|run| Some((run.scenario.as_deref()?, &run.figures)))
        .collect()
}

/// How one trial's figures vary over its random what-if runs, or null if there were none.
fn what_if_ranges(what_ifs: &[&BacktestOutcome]) -> Value {
    let runs = Vec::from_iter(what_ifs.iter().filter(|run| run.scenario.is_none()));
    if runs.is_empty() {
        return Value::Null;
    }
    let mut ranges = json!({ "runs": runs.len() });
    for name in WHAT_IF_FIGURES {
        let values = Vec::from_iter(runs.iter().filter_map(|run| run.figures[name].as_f64()));
        ranges[name] = json!({
            "min": quantile(&values, 0.0),
            "p05": quantile(&values, 0.05),
            "median": quantile(&values, 0.5),
            "p95": quantile(&values, 0.95),
            "max": quantile(&values, 1.0),
        });
    }
    ranges
}
