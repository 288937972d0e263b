//! From finished shards to the tables of a sweep.

use std::path::Path;

use serde_json::Value;

use super::statistics::summarise;
use super::{Header, Outcome, Progress};
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::store::{Shard, write_summary, write_table};

/// Shards named in one message.
const NAMED: usize = 20;

/// Gives the summary.
pub(crate) fn merge(folder: &Path) -> Result<Value> {
    let (found, refuse) = (Shard::list(folder), |cause: String| {
        Error::in_file(folder, cause)
    });
    let (Some(first), Some(last)) = (found.first(), found.last()) else {
        return Err(refuse(
            "has no shards; run `rebalancerd sweep --shard I/N` with it as --out".into(),
        ));
    };
    if first.count != last.count {
        return Err(refuse(format!(
            "has shards of a sweep in {} parts and of one in {}; remove the older files from its folder shards",
            first.count, last.count
        )));
    }
    let (mut whole, mut missing) = (None::<(Shard, Progress)>, Vec::new());
    for shard in (0..first.count).map(|index| Shard {
        index,
        count: first.count,
    }) {
        match (
            shard
                .load::<Progress>(folder)?
                .filter(|progress| progress.is_complete),
            &mut whole,
        ) {
            (None, _) => missing.push(shard.to_string()),
            (Some(own), None) => whole = Some((shard, own)),
            (Some(own), Some((earlier, all)))
                if own.header.fingerprint != all.header.fingerprint =>
            {
                return Err(refuse(format!(
                    "shards {earlier} and {shard} come from different settings, inputs or versions; run the older again"
                )));
            }
            (Some(own), Some((_, all))) => {
                all.outcomes.extend(own.outcomes);
                if own.days.len() > all.days.len() {
                    all.days = own.days;
                }
            }
        }
    }
    match whole {
        Some((_, all)) if missing.is_empty() => conclude(all, folder),
        _ => Err(refuse(format!(
            "{} of the shards are missing or unfinished ({}); run them again, and each will resume",
            missing.len(),
            missing[..missing.len().min(NAMED)].join(", ")
        ))),
    }
}

/// Writes the tables and the summary.
pub(super) fn conclude(
    Progress {
        header,
        mut outcomes,
        days,
        ..
    }: Progress,
    folder: &Path,
) -> Result<Value> {
    outcomes.sort_by_key(|outcome| (outcome.run, outcome.trial));
    let (trials, what_ifs) = outcomes.split_at(header.parameters.len());
    write_outcomes(&folder.join("trials.parquet"), &header, trials)?;
    write_outcomes(&folder.join("what_if.parquet"), &header, what_ifs)?;
    let numbers =
        ["return", "benchmark_return", "cash_return"].map(|name| (name, ColumnType::Number));
    let columns = [
        &[("date", ColumnType::Date), ("trial", ColumnType::Integer)][..],
        &numbers,
    ]
    .concat();
    write_table(&folder.join("returns.parquet"), &columns, |push| {
        for (day, &(date, benchmark, cash)) in days.iter().enumerate() {
            for (trial, &own) in trials
                .iter()
                .filter_map(|outcome| Some((outcome.trial, outcome.returns.get(day)?)))
            {
                let [trial, own, benchmark, cash] =
                    [trial as f64, own, benchmark, cash].map(Cell::Number);
                push(&[Cell::Date(date), trial, own, benchmark, cash])?;
            }
        }
        Ok(())
    })?;
    write_summary(
        folder,
        summarise(&header, trials, what_ifs, &days),
        &header.provenance,
    )
}

/// A row for each: its number, its parameters and every figure that is one number.
fn write_outcomes(path: &Path, header: &Header, outcomes: &[Outcome]) -> Result<()> {
    let kind_of = |axis: usize| {
        let is_numeric = header.parameters.iter().all(|own| own[axis].1.is_number());
        if is_numeric {
            ColumnType::Number
        } else {
            ColumnType::Text
        }
    };
    let axes: Vec<(&str, ColumnType)> = header.parameters[0]
        .iter()
        .enumerate()
        .map(|(axis, (key, _))| (key.as_str(), kind_of(axis)))
        .collect();
    let figures = outcomes
        .first()
        .and_then(|first| first.figures.as_object())
        .into_iter()
        .flatten();
    let is_figure = |(name, value): &(&String, &Value)| {
        (value.is_number() || value.is_null()) && !axes.iter().any(|(key, _)| key == name)
    };
    let figures: Vec<&str> = figures
        .filter(is_figure)
        .map(|(name, _)| name.as_str())
        .collect();
    let columns: Vec<_> = [("trial", ColumnType::Integer)]
        .into_iter()
        .chain(axes.iter().copied())
        .chain(figures.iter().map(|&name| (name, ColumnType::Number)))
        .chain(["run", "ruined", "fallback_days"].map(|name| (name, ColumnType::Integer)))
        .collect();
    let number = |value: &Value| value.as_f64().map_or(Cell::Null, Cell::Number);
    write_table(path, &columns, |push| {
        outcomes.iter().try_for_each(|outcome| {
            let parameters = &header.parameters[outcome.trial];
            let texts: Vec<String> = parameters
                .iter()
                .map(|(_, value)| {
                    value
                        .as_str()
                        .map_or_else(|| value.to_string(), String::from)
                })
                .collect();
            let fallbacks = [
                Kind::SolverFallback,
                Kind::LimitsSoftened,
                Kind::SolveFailed,
                Kind::Held,
            ];
            let fallbacks: u64 = fallbacks
                .iter()
                .filter_map(|kind| outcome.events.get(kind.name()))
                .sum();
            let mut cells = vec![Cell::Number(outcome.trial as f64)];
            cells.extend(axes.iter().zip(parameters).zip(&texts).map(
                |((&(_, kind), (_, value)), text)| {
                    if kind == ColumnType::Text {
                        Cell::Text(text)
                    } else {
                        number(value)
                    }
                },
            ));
            cells.extend(figures.iter().map(|&name| number(&outcome.figures[name])));
            cells.extend(
                [
                    outcome.run as f64,
                    f64::from(outcome.figures["ruined"] == true),
                    fallbacks as f64,
                ]
                .map(Cell::Number),
            );
            push(&cells)
        })
    })
}
