//! The report of the profile experiment.

use std::path::Path;

use serde_json::Value;

use super::chart::{Chart, Scale, Stroke};
use super::markup::{Html, columns, section, table, tag};
use super::tracks::MARKET;
use crate::error::Result;
use crate::report::summary::{FIT_HEADER, fit_row, items, text};
use crate::store::read_table;

pub(super) fn body(folder: &Path, summary: &Value) -> Result<Html> {
    // Each month has a row for every fit, in the order of the summary.
    let (fits, mut rows) = (items(&summary["fits"]), Vec::new());
    read_table(folder, "curves", None, |row| {
        rows.push((
            row.cell("date").date(),
            ["benchmark", "target", "value"].map(|name| row.cell(name).number()),
        ));
    })?;
    let plot = |(index, fit): (usize, &Value)| {
        let own = || rows.iter().skip(index).step_by(fits.len());
        let column = |column: usize| own().map(move |(_, values)| values[column]);
        let chart = Chart::over(own().map(|(date, _)| *date), Scale::Multiple)
            .ruled_at(text(&summary["fitted_until"]).parse().ok())
            .with(MARKET, Stroke::Dashed, None, column(0))
            .with("Target", Stroke::Line, Some(1), column(1))
            .with("Portfolio", Stroke::Line, Some(0), column(2));
        let names = fit_row(fit);
        tag("h3", format!("{} a year; {} weights", names[0], names[1])) + chart.html()
    };
    Ok(section(
        "What a perfect backtest is worth",
        "With more stocks than months, free weights can follow any curve exactly, so the fit says nothing of what comes after. \
         RMS is of the relative deviation from the target. The Sharpe ratios are monthly, and against the equal-weight market.",
        table(FIT_HEADER, fits.iter().map(fit_row)),
    ) + section(
        "The portfolios",
        "They were fitted on the shaded months.",
        columns(fits.iter().enumerate().map(plot)),
    ))
}
