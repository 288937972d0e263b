//! The report of a parameter sweep.

use std::array::from_fn;
use std::collections::BTreeMap;
use std::path::Path;

use itertools::{Itertools, chain};
use jiff::civil::Date;
use maud::{Markup, Render, html};
use serde_json::Value;

use super::chart::{Chart, Stroke};
use super::details;
use super::layout::{section, table};
use super::returns::{ReturnSeries, overview};
use super::widgets::{Legend, PortfolioFigures, all_figures, card, figure_columns};
use crate::engine::tables::Cell;
use crate::error::Result;
use crate::json::{items, number, text};
use crate::report::figures::{figure, figure_rows, figures_with_keys, ratio};
use crate::report::summary::{best_trial_name, best_trial_settings, date_range, overfitting_tests};
use crate::store::{StoredRow, read_rows, read_table};

const TRIALS_SHOWN: usize = 15;
/// The keys of the figures by which trials, and what-if runs, are compared.
const COMPARED_FIGURES: [&str; 7] = [
    "sharpe",
    "annual_return",
    "annual_volatility",
    "max_drawdown",
    "active_return",
    "annual_turnover",
    "annual_cost",
];

const BEST_COLOUR: usize = 0;
const WALK_FORWARD_COLOUR: usize = 1;
const FRONTIER_COLOUR: usize = 2;

pub(super) fn body(folder: &Path, summary: &Value) -> Result<Markup> {
    let trials = read_rows(folder, "trials", None)?;
    let best_name = best_trial_name(summary);
    let best_legend = Legend::coloured(&best_name, BEST_COLOUR);
    let best = [PortfolioFigures {
        legend: best_legend,
        performance: &summary["best"],
    }];
    let (dates, [market, best_trial, walk_forward]) = read_returns(folder, summary)?;
    let series = [
        (Legend::MARKET, market),
        (best_legend, best_trial),
        (
            Legend::coloured("Walking forward", WALK_FORWARD_COLOUR),
            walk_forward,
        ),
    ]
    .map(|(legend, returns)| ReturnSeries { legend, returns });
    let [_, best_series, _] = &series;
    Ok(html! {
        (overfitting_section(summary))
        (frontier_section(&trials, summary))
        (ranking_section(&trials, summary))
        (overview(&dates, &series))
        (walk_forward_section(summary))
        (what_if_section(summary))
        (scenario_section(summary))
        (details::gross_to_net(&best))
        (section("Returns by month", "", best_series.monthly_table(&dates)))
        (section("All figures", "", all_figures(&best)))
        (details::factors(&best))
    })
}

/// The dates, and on each the return of the market, of the best trial and of the walk forward, or NaN.
fn read_returns(folder: &Path, summary: &Value) -> Result<(Vec<Date>, [Vec<f64>; 3])> {
    let best_trial = number(&summary["best_trial"]);
    let mut trial_followed_from = BTreeMap::<Date, f64>::new();
    for fold in items(&summary["walk_forward"]["folds"]) {
        if let Ok(first_day) = text(&fold["first_day"]).parse() {
            trial_followed_from.insert(first_day, number(&fold["trial"]));
        }
    }
    // The series start at the close of the first day, which has no return.
    let first_day = text(&summary["best"]["first_day"]).parse();
    let mut days = BTreeMap::from([(first_day.unwrap_or_default(), [f64::NAN; 3])]);
    read_table(folder, "returns", None, |row| {
        let (date, trial) = (row.date(), row.number("trial"));
        let [market, best, walk_forward] = days.entry(date).or_insert([f64::NAN; 3]);
        *market = row.number("benchmark_return");
        if trial == best_trial {
            *best = row.number("return");
        }
        let fold = trial_followed_from.range(..=date).next_back();
        if fold.is_some_and(|(_, &followed)| followed == trial) {
            *walk_forward = row.number("return");
        }
    })?;
    let series = from_fn(|index| days.values().map(|returns| returns[index]).collect());
    Ok((days.into_keys().collect(), series))
}

fn overfitting_section(summary: &Value) -> Markup {
    let lead = format!(
        "{} has the highest Sharpe ratio, {}.",
        best_trial_name(summary),
        ratio(number(&summary["best"]["sharpe"]))
    );
    let settings = best_trial_settings(summary);
    let content = html! {
        div.cards {
            @for test in overfitting_tests(summary) {
                (card(test.label, &test.figure, &test.explanation))
            }
        }
        @if !settings.is_empty() { pre { (settings.join("\n")) } }
    };
    section("Can the best trial be believed?", &lead, content)
}

fn frontier_section(trials: &[StoredRow], summary: &Value) -> Markup {
    let volatility = |trial: &&StoredRow| trial.number("annual_volatility");
    let mut trials = Vec::from_iter(trials);
    trials.retain(|trial| volatility(trial).is_finite());
    trials.sort_by(|a, b| volatility(a).total_cmp(&volatility(b)));

    let volatilities = trials.iter().map(volatility);
    let all_returns = trials.iter().map(|trial| trial.number("annual_return"));
    let frontier_returns = returns_of_chosen(&trials, items(&summary["pareto"]));
    let best_return = returns_of_chosen(&trials, std::slice::from_ref(&summary["best_trial"]));
    let all_legend = Legend {
        name: "Trials",
        colour: None,
    };
    let frontier_legend = Legend::coloured("Pareto frontier", FRONTIER_COLOUR);
    let best_legend = Legend::coloured("Best Sharpe ratio", BEST_COLOUR);

    let mut chart = Chart::scatter("Volatility", volatilities);
    chart.add(all_legend, Stroke::Dots, all_returns);
    chart.add(frontier_legend, Stroke::Marked, frontier_returns);
    chart.add(best_legend, Stroke::Marked, best_return);
    let lead = "Yearly return after costs. No trial beats one on the frontier in both.";
    section("Return against risk", lead, chart.render())
}

/// The yearly return of each trial whose number is `chosen`, and NaN for each of the others.
fn returns_of_chosen(trials: &[&StoredRow], chosen: &[Value]) -> Vec<f64> {
    let mut returns = vec![f64::NAN; trials.len()];
    for (index, trial) in trials.iter().enumerate() {
        if chosen.iter().map(number).contains(&trial.number("trial")) {
            returns[index] = trial.number("annual_return");
        }
    }
    returns
}

/// `trials` are in order of number, which breaks ties.
fn ranking_section(trials: &[StoredRow], summary: &Value) -> Markup {
    // `max` turns NaN into the lowest number, which puts an undefined ratio last.
    let sharpe = |trial: &StoredRow| trial.number("sharpe").max(f64::MIN);
    let ranked = trials
        .iter()
        .sorted_by(|a, b| sharpe(b).total_cmp(&sharpe(a)));
    let parameters = Vec::from_iter(
        items(&summary["parameters"])
            .iter()
            .filter_map(Value::as_str),
    );
    let figures = figures_with_keys(&COMPARED_FIGURES);
    let labels = figures.iter().map(|figure| figure.label);
    let header = chain!(["Trial"], parameters.clone(), labels);
    let rows = ranked.take(TRIALS_SHOWN).map(|trial| {
        let mut cells = vec![trial.number("trial").to_string()];
        for parameter in &parameters {
            cells.push(match trial.cell(parameter) {
                Cell::Number(value) => value.to_string(),
                other => other.text().into(),
            });
        }
        for figure in &figures {
            cells.push((figure.format)(trial.number(figure.key)));
        }
        cells
    });
    let lead = "trials.parquet has them all.";
    section("The best trials", lead, table(header, rows))
}

fn walk_forward_section(summary: &Value) -> Markup {
    let figures = [
        figure("trial", "Trial", |trial| trial.to_string()),
        figure("sharpe_before", "Sharpe ratio before", ratio),
        figure("sharpe", "Sharpe ratio then", ratio),
    ];
    let folds = items(&summary["walk_forward"]["folds"]).iter();
    let folds = figure_columns(
        "Period",
        &figures,
        folds.map(|fold| (date_range(fold), fold)),
    );
    let lead = "Each period follows the trial that had the best Sharpe ratio on all the days \
                before it. The cost of changing trials is left out.";
    section("Walking forward", lead, folds)
}

fn what_if_section(summary: &Value) -> Markup {
    let what_if = &summary["what_if"];
    if !what_if.is_object() {
        return html! {};
    }
    let header = ["", "Real bars", "Lowest", "5%", "Median", "95%", "Highest"];
    let mut rows = Vec::new();
    for figure in figures_with_keys(&COMPARED_FIGURES) {
        let mut row = vec![figure.label.to_owned(), figure.text_in(&summary["best"])];
        for quantile in ["min", "p05", "median", "p95", "max"] {
            row.push((figure.format)(number(&what_if[figure.key][quantile])));
        }
        rows.push(row);
    }
    let title = "What if the market had been a little different?";
    let lead = format!(
        "The best trial over {} runs with seeded changes to volumes, spreads and returns. \
         If they differ widely, trust none.",
        what_if["runs"]
    );
    section(title, &lead, table(header, rows))
}

fn scenario_section(summary: &Value) -> Markup {
    let Some(scenarios) = summary["scenarios"]
        .as_object()
        .filter(|all| !all.is_empty())
    else {
        return html! {};
    };
    let header = chain(["", "Real bars"], scenarios.keys().map(String::as_str));
    let performances = Vec::from_iter(chain([&summary["best"]], scenarios.values()));
    let rows = figure_rows(&COMPARED_FIGURES, &performances);
    let lead = "The best trial over the whole history, with each stress scenario put into it.";
    section("Under stress", lead, table(header, rows))
}
