//! The report of a sweep.

use std::path::Path;

use jiff::civil::Date;
use serde_json::Value;

use super::chart::{Chart, Stroke};
use super::details;
use super::markup::{Html, section, table, tag};
use super::tracks::{MARKET, Track, overview};
use super::widgets::{all_figures, cards, coloured};
use crate::engine::tables::Cell;
use crate::error::Result;
use crate::report::figures::{Figure, named, number, ratio};
use crate::report::summary::{best_name, best_settings, doubts, items, text};
use crate::store::read_table;

const TRIALS_SHOWN: usize = 15;
const COMPARED: &str =
    "sharpe annual_return annual_volatility max_drawdown active_return annual_turnover annual_cost";

/// A row of `trials.parquet`.
struct Trial {
    number: f64,
    parameters: Vec<String>,
    /// Those of [`COMPARED`].
    figures: Vec<f64>,
}

pub(super) fn body(folder: &Path, summary: &Value) -> Result<Html> {
    let (figures, keys) = (
        named(COMPARED),
        items(&summary["parameters"])
            .iter()
            .map(text)
            .collect::<Vec<_>>(),
    );
    let mut trials = Vec::new();
    read_table(folder, "trials", None, |row| {
        let written = |key: &String| match row.cell(key) {
            Cell::Number(value) => value.to_string(),
            other => other.text().into(),
        };
        let figures = figures
            .iter()
            .map(|(key, ..)| row.cell(key).number())
            .collect();
        trials.push(Trial {
            number: row.cell("trial").number(),
            parameters: keys.iter().map(written).collect(),
            figures,
        });
    })?;
    let name = best_name(summary);
    let (dates, tracks) = tracks(folder, summary, &name)?;
    let best = [(coloured(0, &name), &summary["best"])];
    let fold = |fold: &Value| {
        let [before, then] = ["sharpe_before", "sharpe"].map(|key| ratio(number(&fold[key])));
        [
            format!(
                "{} to {}",
                text(&fold["first_day"]),
                text(&fold["last_day"])
            ),
            text(&fold["trial"]),
            before,
            then,
        ]
    };
    let parts = [
        section(
            "Can the best trial be believed?",
            &format!(
                "{name} has the highest Sharpe ratio, {}.",
                ratio(number(&summary["best"]["sharpe"]))
            ),
            cards(doubts(summary))
                + best_settings(summary)
                    .into_iter()
                    .reduce(|a, b| a + "\n" + &b)
                    .map(|lines| tag("pre", lines))
                    .unwrap_or_default(),
        ),
        section(
            "Return against risk",
            "Yearly return after costs. No trial beats one on the frontier in both.",
            frontier(&mut trials, summary),
        ),
        section(
            "The best trials",
            "trials.parquet has them all.",
            ranking(&mut trials, &keys, &figures),
        ),
        overview(&dates, &tracks),
        section(
            "Walking forward",
            "Each period follows the trial that had the best Sharpe ratio on all the days before it. The cost of changing trials is left out.",
            table(
                [
                    "Period",
                    "Trial",
                    "Sharpe ratio before",
                    "Sharpe ratio then",
                ],
                items(&summary["walk_forward"]["folds"]).iter().map(fold),
            ),
        ),
        what_if(summary, &figures),
        details::gross_to_net(&best),
        section("Returns by month", "", tracks[1].by_month(&dates)),
        section("All figures", "", all_figures(&best)),
        details::factors(&best),
    ];
    Ok(parts.into_iter().collect())
}

/// The market, the best trial, and the walk forward.
fn tracks(folder: &Path, summary: &Value, name: &str) -> Result<(Vec<Date>, [Track; 3])> {
    let first_day = |fold: &Value| {
        Some((
            text(&fold["first_day"]).parse().ok()?,
            number(&fold["trial"]),
        ))
    };
    let folds: Vec<(Date, f64)> = items(&summary["walk_forward"]["folds"])
        .iter()
        .filter_map(first_day)
        .collect();
    let (mut dates, best) = (
        vec![
            text(&summary["best"]["first_day"])
                .parse()
                .unwrap_or_default(),
        ],
        number(&summary["best_trial"]),
    );
    let mut tracks = [
        (MARKET, None),
        (name, Some(0)),
        ("Walking forward", Some(1)),
    ]
    .map(|(name, colour)| Track {
        name: name.into(),
        colour,
        returns: vec![f64::NAN],
    });
    read_table(folder, "returns", None, |row| {
        let (date, trial) = (row.cell("date").date(), row.cell("trial").number());
        if dates.last() != Some(&date) {
            dates.push(date);
            let market = row.cell("benchmark_return").number();
            tracks
                .iter_mut()
                .zip([market, f64::NAN, f64::NAN])
                .for_each(|(track, value)| track.returns.push(value));
        }
        let followed = folds
            .iter()
            .rfind(|(first, _)| *first <= date)
            .map(|&(_, trial)| trial);
        for (track, _) in tracks[1..]
            .iter_mut()
            .zip([Some(best), followed])
            .filter(|(_, own)| *own == Some(trial))
        {
            track.returns[dates.len() - 1] = row.cell("return").number();
        }
    })?;
    Ok((dates, tracks))
}

fn frontier(trials: &mut [Trial], summary: &Value) -> Html {
    trials.sort_by(|a, b| a.figures[2].total_cmp(&b.figures[2]));
    let trials: Vec<&Trial> = trials
        .iter()
        .filter(|trial| trial.figures[2].is_finite())
        .collect();
    let among = |chosen: &[Value]| -> Vec<f64> {
        let is_chosen = |trial: &Trial| chosen.iter().any(|own| number(own) == trial.number);
        trials
            .iter()
            .map(|trial| {
                if is_chosen(trial) {
                    trial.figures[1]
                } else {
                    f64::NAN
                }
            })
            .collect()
    };
    Chart::against("Volatility", trials.iter().map(|trial| trial.figures[2]))
        .with(
            "Trials",
            Stroke::Dots,
            None,
            trials.iter().map(|trial| trial.figures[1]),
        )
        .with(
            "Pareto frontier",
            Stroke::Marked,
            Some(2),
            among(items(&summary["pareto"])),
        )
        .with(
            "Best Sharpe ratio",
            Stroke::Marked,
            Some(0),
            among(std::slice::from_ref(&summary["best_trial"])),
        )
        .html()
}

fn ranking(trials: &mut [Trial], keys: &[String], figures: &[Figure]) -> Html {
    // This puts a ratio that is undefined last.
    let sharpe = |trial: &Trial| trial.figures[0].max(f64::MIN);
    trials.sort_by(|a, b| {
        sharpe(b)
            .total_cmp(&sharpe(a))
            .then(a.number.total_cmp(&b.number))
    });
    let line = |trial: &Trial| -> Vec<String> {
        let written = figures
            .iter()
            .zip(&trial.figures)
            .map(|((.., format), &value)| format(value));
        std::iter::once(trial.number.to_string())
            .chain(trial.parameters.iter().cloned())
            .chain(written)
            .collect()
    };
    let header = std::iter::once("Trial")
        .chain(keys.iter().map(String::as_str))
        .chain(figures.iter().map(|figure| figure.1));
    table(header, trials.iter().take(TRIALS_SHOWN).map(line))
}

fn what_if(summary: &Value, figures: &[Figure]) -> Html {
    let spread = &summary["what_if"];
    let line = |&(key, label, format): &Figure| -> Vec<String> {
        let levels = ["min", "p05", "median", "p95", "max"].map(|level| &spread[key][level]);
        let values = std::iter::once(&summary["best"][key]).chain(levels);
        std::iter::once(label.into())
            .chain(values.map(|value| format(number(value))))
            .collect()
    };
    section(
        "What if the market had been a little different?",
        &format!(
            "The best trial over {} runs with seeded changes to volumes, spreads and returns. If they differ widely, trust none.",
            spread["runs"]
        ),
        table(
            ["", "Real bars", "Lowest", "5%", "Median", "95%", "Highest"],
            figures.iter().filter(|_| spread.is_object()).map(line),
        ),
    )
}
