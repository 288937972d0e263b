//! The report of a parameter sweep.

use std::path::Path;

use jiff::civil::Date;
use maud::{Markup, Render, html};
use serde_json::Value;

use super::chart::{Chart, Stroke};
use super::details;
use super::layout::{section, table};
use super::returns::{ReturnSeries, overview};
use super::widgets::{Legend, PortfolioFigures, all_figures, card};
use crate::engine::tables::Cell;
use crate::error::Result;
use crate::report::figures::{figures_with_keys, ratio};
use crate::report::json::{items, number, text};
use crate::report::summary::{best_trial_name, best_trial_settings, date_range, overfitting_tests};
use crate::store::read_table;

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
    let parameters: Vec<String> = items(&summary["parameters"]).iter().map(text).collect();
    let trials = read_trials(folder, &parameters)?;
    let best_name = best_trial_name(summary);
    let best_legend = Legend::coloured(&best_name, BEST_COLOUR);
    let best = [PortfolioFigures {
        legend: best_legend,
        performance: &summary["best"],
    }];
    let returns = SweepReturns::read(folder, summary)?;
    let dates = returns.dates;
    let series = [
        ReturnSeries {
            legend: Legend::MARKET,
            returns: returns.market,
        },
        ReturnSeries {
            legend: best_legend,
            returns: returns.best_trial,
        },
        ReturnSeries {
            legend: Legend::coloured("Walking forward", WALK_FORWARD_COLOUR),
            returns: returns.walk_forward,
        },
    ];
    let [_, best_series, _] = &series;
    Ok(html! {
        (overfitting_section(summary))
        (frontier_section(&trials, summary))
        (ranking_section(&trials, &parameters))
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

/// A row of `trials.parquet`.
struct TrialRow {
    number: f64,
    sharpe: f64,
    annual_return: f64,
    annual_volatility: f64,
    /// Its number, its parameters and its [`COMPARED_FIGURES`], as the ranking shows them.
    cells: Vec<String>,
}

fn read_trials(folder: &Path, parameters: &[String]) -> Result<Vec<TrialRow>> {
    let figures = figures_with_keys(&COMPARED_FIGURES);
    let mut trials = Vec::new();
    read_table(folder, "trials", None, |row| {
        let number = row.cell("trial").number();
        let mut cells = vec![number.to_string()];
        for parameter in parameters {
            cells.push(match row.cell(parameter) {
                Cell::Number(value) => value.to_string(),
                other => other.text().into(),
            });
        }
        for figure in &figures {
            cells.push((figure.format)(row.cell(figure.key).number()));
        }
        trials.push(TrialRow {
            number,
            sharpe: row.cell("sharpe").number(),
            annual_return: row.cell("annual_return").number(),
            annual_volatility: row.cell("annual_volatility").number(),
            cells,
        });
    })?;
    Ok(trials)
}

/// The series that are drawn from `returns.parquet`. Each has a return, or NaN, on every date.
#[derive(Default)]
struct SweepReturns {
    dates: Vec<Date>,
    market: Vec<f64>,
    best_trial: Vec<f64>,
    walk_forward: Vec<f64>,
}

/// A period of the walk forward, and the trial that it follows.
struct FollowedTrial {
    first_day: Date,
    trial: f64,
}

impl SweepReturns {
    fn read(folder: &Path, summary: &Value) -> Result<Self> {
        let best_trial = number(&summary["best_trial"]);
        let folds = followed_trials(summary);
        let mut returns = Self::default();
        // The series start at the close of the first day, which has no return.
        let first_day = text(&summary["best"]["first_day"]);
        returns.add_date(first_day.parse().unwrap_or_default(), f64::NAN);
        read_table(folder, "returns", None, |row| {
            let date = row.cell("date").date();
            if returns.dates.last() != Some(&date) {
                returns.add_date(date, row.cell("benchmark_return").number());
            }
            let today = returns.dates.len() - 1;
            let trial = row.cell("trial").number();
            if trial == best_trial {
                returns.best_trial[today] = row.cell("return").number();
            }
            let current_fold = folds.iter().rfind(|fold| fold.first_day <= date);
            if current_fold.is_some_and(|fold| fold.trial == trial) {
                returns.walk_forward[today] = row.cell("return").number();
            }
        })?;
        Ok(returns)
    }

    fn add_date(&mut self, date: Date, market_return: f64) {
        self.dates.push(date);
        self.market.push(market_return);
        self.best_trial.push(f64::NAN);
        self.walk_forward.push(f64::NAN);
    }
}

fn followed_trials(summary: &Value) -> Vec<FollowedTrial> {
    let mut folds = Vec::new();
    for fold in items(&summary["walk_forward"]["folds"]) {
        if let Ok(first_day) = text(&fold["first_day"]).parse() {
            let trial = number(&fold["trial"]);
            folds.push(FollowedTrial { first_day, trial });
        }
    }
    folds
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

fn frontier_section(trials: &[TrialRow], summary: &Value) -> Markup {
    let mut trials: Vec<&TrialRow> = trials.iter().collect();
    trials.retain(|trial| trial.annual_volatility.is_finite());
    trials.sort_by(|a, b| a.annual_volatility.total_cmp(&b.annual_volatility));

    let volatilities = trials.iter().map(|trial| trial.annual_volatility);
    let all_returns = trials.iter().map(|trial| trial.annual_return);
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
fn returns_of_chosen(trials: &[&TrialRow], chosen: &[Value]) -> Vec<f64> {
    let mut returns = vec![f64::NAN; trials.len()];
    for (index, trial) in trials.iter().enumerate() {
        if chosen.iter().any(|value| number(value) == trial.number) {
            returns[index] = trial.annual_return;
        }
    }
    returns
}

fn ranking_section(trials: &[TrialRow], parameters: &[String]) -> Markup {
    let mut ranked: Vec<&TrialRow> = trials.iter().collect();
    ranked.sort_by(|a, b| {
        // `max` turns NaN into the lowest number, which puts an undefined ratio last.
        let by_sharpe = b.sharpe.max(f64::MIN).total_cmp(&a.sharpe.max(f64::MIN));
        by_sharpe.then(a.number.total_cmp(&b.number))
    });
    let mut header = vec!["Trial"];
    header.extend(parameters.iter().map(String::as_str));
    for figure in figures_with_keys(&COMPARED_FIGURES) {
        header.push(figure.label);
    }
    let rows = ranked.iter().take(TRIALS_SHOWN).map(|trial| &trial.cells);
    let lead = "trials.parquet has them all.";
    section("The best trials", lead, table(header, rows))
}

fn walk_forward_section(summary: &Value) -> Markup {
    let header = [
        "Period",
        "Trial",
        "Sharpe ratio before",
        "Sharpe ratio then",
    ];
    let rows = items(&summary["walk_forward"]["folds"]).iter().map(|fold| {
        [
            date_range(fold),
            text(&fold["trial"]),
            ratio(number(&fold["sharpe_before"])),
            ratio(number(&fold["sharpe"])),
        ]
    });
    let lead = "Each period follows the trial that had the best Sharpe ratio on all the days \
                before it. The cost of changing trials is left out.";
    section("Walking forward", lead, table(header, rows))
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
    let scenarios = match summary["scenarios"].as_object() {
        Some(scenarios) if !scenarios.is_empty() => scenarios,
        _ => return html! {},
    };
    let mut header = vec!["", "Real bars"];
    header.extend(scenarios.keys().map(String::as_str));
    let mut rows = Vec::new();
    for figure in figures_with_keys(&COMPARED_FIGURES) {
        let mut row = vec![figure.label.to_owned(), figure.text_in(&summary["best"])];
        row.extend(scenarios.values().map(|figures| figure.text_in(figures)));
        rows.push(row);
    }
    let lead = "The best trial over the whole history, with each stress scenario put into it.";
    section("Under stress", lead, table(header, rows))
}
