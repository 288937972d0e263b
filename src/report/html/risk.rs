//! Each portfolio's predicted risk against what it realised, and what that risk was made of.

use std::path::Path;

use itertools::Itertools;
use maud::{Markup, html};
use serde_json::Value;

use super::chart::{AxisScale, Chart, Stroke};
use super::layout::{section, side_by_side};
use super::widgets::{Legend, PortfolioFigures, TableBar, bar_table};
use crate::algebra::series::mean;
use crate::error::Result;
use crate::json::number;
use crate::policy::{ACTIVE_RISK, TOTAL_RISK};
use crate::report::summary::forecast_quality;
use crate::store::{StoredRow, read_rows};

/// Risk is averaged over about a quarter.
const WINDOW_DAYS: usize = 63;
/// The sources of scores that are of a whole portfolio's risk, each with its heading.
const SOURCES: [(&str, &str); 3] = [
    (ACTIVE_RISK, "active risk"),
    (TOTAL_RISK, "total risk"),
    ("holdings", "total risk, by DCC"),
];

pub(super) fn risk(
    folder: &Path,
    summary: &Value,
    portfolios: &[PortfolioFigures],
) -> Result<Markup> {
    let scores = read_rows(folder, "scores", None)?;
    let histories = scores
        .iter()
        .into_group_map_by(|&row| (row.text("portfolio"), row.text("source")));
    let periods_per_year = number(&summary["periods_per_year"]);
    let mut panels = Vec::new();
    for PortfolioFigures { legend, .. } in portfolios {
        // A portfolio's own risk model comes first. DCC stands in for a policy that has none.
        for (source, heading) in SOURCES {
            if let Some(history) = histories.get(&(legend.name, source)) {
                panels.push(html! {
                    h3 { (legend) ": " (heading) }
                    (risk_chart(history, *legend, periods_per_year))
                    (composition(summary, legend.name, source))
                });
                break;
            }
        }
    }
    if panels.is_empty() {
        return Ok(html! {});
    }
    let lead = "Yearly standard deviations over the last quarter at most. \
                Active risk is that of the return less the portfolio's own benchmark's.";
    Ok(section(
        "Predicted and realised risk",
        lead,
        side_by_side(panels),
    ))
}

/// `scores` are one source's of one portfolio, in order of date.
fn risk_chart(scores: &[&StoredRow], legend: Legend, periods_per_year: f64) -> Chart {
    // A short history gets a shorter window.
    let window = WINDOW_DAYS.min(scores.len().div_ceil(4));
    let dates = Vec::from_iter(scores[window - 1..].iter().map(|score| score.date()));
    let mut chart = Chart::over_dates(&dates, AxisScale::Percent);
    for (name, colour, column) in [
        ("Realised", legend.colour, "squared_error"),
        ("Predicted", None, "predicted_variance"),
    ] {
        let variances = Vec::from_iter(scores.iter().map(|score| score.number(column)));
        let means = variances.windows(window).map(mean);
        let risks = means.map(|variance| (variance * periods_per_year).sqrt());
        chart.add(Legend { name, colour }, Stroke::Line, risks);
    }
    chart
}

/// The shares of the predicted variance, if the source gives them.
fn composition(summary: &Value, portfolio: &str, source: &str) -> Markup {
    let quality = forecast_quality(summary, portfolio, source);
    if !quality["market_share"].is_number() {
        return html! {};
    }
    let market = number(&quality["market_share"]);
    let specific = number(&quality["specific_share"]);
    let bars = [
        TableBar::level("The market", market),
        TableBar::level("Other factors", (1.0 - market - specific).max(0.0)),
        TableBar::level("Single stocks", specific),
    ];
    bar_table("Predicted variance", "Share", &bars)
}
