//! The report of the profile experiment, which fits portfolios to target curves.

use std::path::Path;

use jiff::civil::Date;
use maud::{Markup, html};
use serde_json::Value;

use super::chart::{AxisScale, Chart, Stroke};
use super::layout::{section, side_by_side, table};
use super::widgets::Legend;
use crate::day_number::day_number;
use crate::error::Result;
use crate::json::{items, text};
use crate::report::summary::{
    PROFILE_FIT_HEADER, profile_fit_row, profile_target, profile_weights,
};
use crate::store::{StoredRow, read_rows};

const FITS_LEAD: &str = "With more stocks than months, free weights can follow any curve exactly, \
    so the fit says nothing of what comes after. RMS is of the relative deviation from the target. \
    The Sharpe ratios are for one interval, and against the index, or else the equal-weight market.";
const CHARTS_LEAD: &str = "They were fitted on the shaded months.";

pub(super) fn body(folder: &Path, summary: &Value) -> Result<Markup> {
    let fits = items(&summary["fits"]);
    let fitted_until = text(&summary["fitted_until"]).parse().ok();
    let all_points = read_rows(folder, "curves", None)?;
    let mut charts = Vec::new();
    for (index, fit) in fits.iter().enumerate() {
        // Each month has a row for every fit, in the order of the summary.
        let points: Vec<_> = all_points.iter().skip(index).step_by(fits.len()).collect();
        charts.push(html! {
            h3 { (profile_target(fit)) " a year; " (profile_weights(fit)) " weights" }
            (curve_chart(&points, fitted_until))
        });
    }
    let fits_table = table(PROFILE_FIT_HEADER, fits.iter().map(profile_fit_row));
    Ok(html! {
        (section("What a perfect backtest is worth", FITS_LEAD, fits_table))
        (section("The portfolios", CHARTS_LEAD, side_by_side(charts)))
    })
}

fn curve_chart(points: &[&StoredRow], fitted_until: Option<Date>) -> Chart {
    let dates: Vec<Date> = points.iter().map(|point| point.date()).collect();
    let mut chart = Chart::over_dates(&dates, AxisScale::Multiple);
    for (column, legend, stroke) in [
        ("benchmark", Legend::MARKET, Stroke::Dashed),
        ("target", Legend::coloured("Target", 1), Stroke::Line),
        ("value", Legend::coloured("Portfolio", 0), Stroke::Line),
    ] {
        let values = points.iter().map(|point| point.number(column));
        chart.add(legend, stroke, values);
    }
    chart.shaded_until = fitted_until.map(day_number);
    chart
}
