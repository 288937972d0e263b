//! Writes the tables and the summary of a finished sweep.

use std::path::Path;

use serde_json::Value;

use super::progress::{BacktestOutcome, ReferenceReturns, ShardProgress, SweepHeader};
use super::statistics::summarise;
use crate::engine::tables::{Cell, ColumnType};
use crate::error::Result;
use crate::json::{entries, text};
use crate::store::{write_summary, write_table};

type Column<'a> = (&'a str, ColumnType);

/// Writes the results of a sweep, all of whose outcomes are in `whole`, and gives the summary.
pub(super) fn write_results(mut whole: ShardProgress, folder: &Path) -> Result<Value> {
    whole
        .outcomes
        .sort_by_key(|outcome| (outcome.run, outcome.trial));
    let header = &whole.header;
    let (trials, what_ifs) = whole.outcomes.split_at(header.parameters.len());
    write_outcomes(&folder.join("trials.parquet"), header, trials)?;
    write_outcomes(&folder.join("what_if.parquet"), header, what_ifs)?;
    write_returns(&folder.join("returns.parquet"), trials, &whole.days)?;
    let summary = summarise(header, trials, what_ifs, &whole.days);
    write_summary(folder, summary, &header.provenance)
}

/// Writes a row for each day and each trial that was not yet ruined.
fn write_returns(path: &Path, trials: &[BacktestOutcome], days: &[ReferenceReturns]) -> Result<()> {
    let columns = [
        ("date", ColumnType::Date),
        ("trial", ColumnType::Integer),
        ("return", ColumnType::Number),
        ("benchmark_return", ColumnType::Number),
        ("cash_return", ColumnType::Number),
    ];
    write_table(path, &columns, |push| {
        for (index, day) in days.iter().enumerate() {
            for outcome in trials {
                if let Some(&net_return) = outcome.returns.get(index) {
                    push(&[
                        Cell::Date(day.date),
                        Cell::Number(outcome.trial as f64),
                        Cell::Number(net_return),
                        Cell::Number(day.benchmark),
                        Cell::Number(day.cash),
                    ])?;
                }
            }
        }
        Ok(())
    })
}

/// Writes a row for each outcome: its trial, its parameters, and every figure that is one number.
fn write_outcomes(path: &Path, header: &SweepHeader, outcomes: &[BacktestOutcome]) -> Result<()> {
    let parameter_columns = parameter_columns(header);
    let figure_names = figure_names(outcomes, &parameter_columns);
    let mut columns = vec![("trial", ColumnType::Integer)];
    columns.extend(&parameter_columns);
    columns.extend(figure_names.iter().map(|&name| (name, ColumnType::Number)));
    columns.push(("run", ColumnType::Integer));
    columns.push(("ruined", ColumnType::Integer));
    columns.push(("fallback_days", ColumnType::Integer));
    columns.push(("scenario", ColumnType::Text));

    write_table(path, &columns, |push| {
        for outcome in outcomes {
            let parameters = &header.parameters[outcome.trial];
            let texts: Vec<String> = parameters.iter().map(|(_, value)| text(value)).collect();
            let mut cells = vec![Cell::Number(outcome.trial as f64)];
            for (index, (_, value)) in parameters.iter().enumerate() {
                cells.push(match parameter_columns[index] {
                    (_, ColumnType::Text) => Cell::Text(&texts[index]),
                    _ => number_cell(value),
                });
            }
            for &name in &figure_names {
                cells.push(number_cell(&outcome.figures[name]));
            }
            cells.push(Cell::Number(outcome.run as f64));
            cells.push(Cell::Number(f64::from(outcome.is_ruined())));
            cells.push(Cell::Number(outcome.fallback_days as f64));
            cells.push(outcome.scenario.as_deref().map_or(Cell::Null, Cell::Text));
            push(&cells)?;
        }
        Ok(())
    })
}

/// A column for each key of the grid. It holds text unless every trial's value is a number.
fn parameter_columns(header: &SweepHeader) -> Vec<Column<'_>> {
    let mut columns = Vec::new();
    for (index, (key, _)) in header.parameters[0].iter().enumerate() {
        let mut of_each_trial = header.parameters.iter().map(|trial| &trial[index]);
        let column_type = if of_each_trial.all(|(_, value)| value.is_number()) {
            ColumnType::Number
        } else {
            ColumnType::Text
        };
        columns.push((key.as_str(), column_type));
    }
    columns
}

/// The figures that are one number, other than any whose name a parameter has taken.
fn figure_names<'a>(outcomes: &'a [BacktestOutcome], parameters: &[Column]) -> Vec<&'a str> {
    let mut names = Vec::new();
    for (name, value) in outcomes
        .iter()
        .take(1)
        .flat_map(|first| entries(&first.figures))
    {
        let is_scalar = value.is_number() || value.is_null();
        let is_taken = parameters.iter().any(|(key, _)| key == name);
        if is_scalar && !is_taken {
            names.push(name.as_str());
        }
    }
    names
}

fn number_cell(value: &Value) -> Cell<'static> {
    value.as_f64().map_or(Cell::Null, Cell::Number)
}
