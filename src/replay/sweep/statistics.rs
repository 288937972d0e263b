//! The summary of a sweep: its best trial, and the reasons to doubt it.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde_json::{Value, json};

use super::{Header, Outcome};
use crate::algebra::series::{best, mean, quantile, shape, sharpe, standard_deviation};
use crate::analysis::overfitting::{
    deflated_sharpe, expected_maximum, min_backtest_years, pareto_frontier,
    probability_of_overfitting, walk_forward,
};
use crate::analysis::warnings;
use crate::settings::full_key;

/// The deflated Sharpe ratio below which Coqueret and Guida deem the best trial insignificant.
const SIGNIFICANT: f64 = 0.95;

/// NaN for a trial that was ruined, so that it is never chosen.
fn figure(outcome: &Outcome, name: &str) -> f64 {
    outcome.figures[name]
        .as_f64()
        .filter(|_| outcome.figures["ruined"] != true)
        .unwrap_or(f64::NAN)
}

pub(super) fn summarise(
    header: &Header,
    trials: &[Outcome],
    what_ifs: &[Outcome],
    days: &[(Date, f64, f64)],
) -> Value {
    let (count, root) = (trials.len(), header.periods_per_year.sqrt());
    let excess_of = |trial: &Outcome| {
        trial
            .returns
            .iter()
            .zip(days)
            .map(|(own, (.., cash))| own - cash)
            .collect()
    };
    // A ruined trial counts as tried, but has no returns to compare.
    let survivors: Vec<&Outcome> = trials
        .iter()
        .filter(|trial| trial.figures["ruined"] != true)
        .collect();
    let excess: Vec<Vec<f64>> = survivors.iter().copied().map(excess_of).collect();
    let ratios: Vec<f64> = excess
        .iter()
        .map(|trial| sharpe(trial))
        .filter(|ratio| ratio.is_finite())
        .collect();
    let winner = best(trials.iter().map(|trial| figure(trial, "sharpe")));
    let chosen = winner.unwrap_or(0);
    let own: Vec<f64> = winner
        .map(|trial| excess_of(&trials[trial]))
        .unwrap_or_default();
    let (ratio, luck) = (
        sharpe(&own),
        standard_deviation(&ratios) * expected_maximum(count),
    );
    let [deflated, from_zero] = [mean(&ratios), 0.0]
        .map(|centre| deflated_sharpe(ratio, centre + luck, days.len(), shape(&own)));
    let (years, years_needed) = (
        days.len() as f64 / header.periods_per_year,
        min_backtest_years(count, ratio * root),
    );
    let pbo = probability_of_overfitting(&excess);

    let mut events = BTreeMap::<String, u64>::new();
    for (kind, &count) in trials.iter().flat_map(|trial| &trial.events) {
        events
            .entry(kind.clone())
            .and_modify(|most| *most = count.max(*most))
            .or_insert(count);
    }
    let doubts = [
        (
            winner.is_none(),
            "No trial is the best: each was ruined, or never traded. The figures shown are those of the first.",
        ),
        (
            deflated < SIGNIFICANT,
            "The best trial is not significantly better than the luckiest of so many would be: its deflated Sharpe ratio is below 0.95.",
        ),
        (
            pbo > 0.5,
            "Choosing the best trial did harm more often than not: the probability of overfitting is above one half.",
        ),
        (
            years < years_needed,
            "The history is shorter than the minimum for this many trials.",
        ),
        (
            excess.len() > 1 && excess.iter().all(|trial| *trial == excess[0]),
            "Every trial has the same returns, so the grid changes nothing.",
        ),
    ];
    let figures = BTreeMap::from([(format!("Trial {chosen}"), trials[chosen].figures.clone())]);
    let mut warnings = warnings(
        &figures,
        &events,
        header.has_ideal_fills,
        header.periods_per_year,
    );
    warnings.extend(
        doubts
            .into_iter()
            .filter(|(holds, _)| *holds)
            .map(|(_, text)| text.into()),
    );

    let points: Vec<_> = trials
        .iter()
        .map(|trial| {
            (
                figure(trial, "annual_volatility"),
                figure(trial, "annual_return"),
            )
        })
        .collect();
    let settings = header.parameters[chosen]
        .iter()
        .map(|(key, value)| (full_key(&header.portfolio, key), value));
    json!({
        "portfolio": header.portfolio,
        "periods_per_year": header.periods_per_year,
        "trials": count,
        "parameters": header.parameters[0].iter().map(|(key, _)| key).collect::<Vec<_>>(),
        "years": years,
        "best_trial": winner,
        "best_settings": winner.and(Some(settings.collect::<BTreeMap<_, _>>())),
        "best": trials[chosen].figures,
        "hurdle_sharpe": (mean(&ratios) + luck) * root,
        "deflated_sharpe": deflated,
        "deflated_sharpe_zero_mean": from_zero,
        "pbo": pbo,
        "min_backtest_years": years_needed,
        "pareto": pareto_frontier(&points),
        "walk_forward": walk(header, (&survivors, &excess), days, &own),
        "what_if": spread(what_ifs, chosen),
        "events": events,
        "warnings": warnings,
    })
}

fn walk(
    header: &Header,
    (trials, excess): (&[&Outcome], &[Vec<f64>]),
    days: &[(Date, f64, f64)],
    of_best: &[f64],
) -> Value {
    let (folds, root) = (
        walk_forward(excess, header.walk_forward_folds),
        header.periods_per_year.sqrt(),
    );
    let followed: Vec<f64> = folds
        .iter()
        .flat_map(|(range, trial)| &excess[*trial][range.clone()])
        .copied()
        .collect();
    let fold = |(range, trial): &(std::ops::Range<usize>, usize)| {
        json!({
            "first_day": days[range.start].0,
            "last_day": days[range.end - 1].0,
            "trial": trials[*trial].trial,
            "sharpe_before": sharpe(&excess[*trial][..range.start]) * root,
            "sharpe": sharpe(&excess[*trial][range.clone()]) * root,
        })
    };
    json!({
        "folds": folds.iter().map(fold).collect::<Vec<_>>(),
        "sharpe": sharpe(&followed) * root,
        "excess_return": mean(&followed) * header.periods_per_year,
        "best_trial_sharpe": sharpe(&of_best[of_best.len().saturating_sub(followed.len())..]) * root,
    })
}

/// How the best trial's figures vary over the what-if runs.
fn spread(what_ifs: &[Outcome], chosen: usize) -> Value {
    let runs: Vec<&Outcome> = what_ifs
        .iter()
        .filter(|outcome| outcome.trial == chosen)
        .collect();
    if runs.is_empty() {
        return Value::Null;
    }
    let mut spread = json!({ "runs": runs.len() });
    for name in [
        "annual_return",
        "annual_volatility",
        "sharpe",
        "max_drawdown",
        "active_return",
        "annual_turnover",
        "annual_cost",
    ] {
        let values: Vec<f64> = runs
            .iter()
            .filter_map(|run| run.figures[name].as_f64())
            .collect();
        let [min, p05, median, p95, max] =
            [0.0, 0.05, 0.5, 0.95, 1.0].map(|level| quantile(&values, level));
        spread[name] = json!({ "min": min, "p05": p05, "median": median, "p95": p95, "max": max });
    }
    spread
}
