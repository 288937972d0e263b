//! Each portfolio's predicted risk against what it realised, and what that risk was made of.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use maud::{Markup, html};
use serde_json::Value;

use super::chart::{AxisScale, Chart, Stroke};
use super::layout::{section, side_by_side};
use super::widgets::{Legend, PortfolioFigures, TableBar, bar_table};
use crate::algebra::series::mean_of;
use crate::error::Result;
use crate::policy::{ACTIVE_RISK, TOTAL_RISK};
use crate::report::json::{items, number};
use crate::store::read_table;

/// Risk is averaged over about a quarter.
const WINDOW_DAYS: usize = 63;
/// The sources of scores that are of a whole portfolio's risk, each with its heading.
const SOURCES: [(&str, &str); 3] = [
    (ACTIVE_RISK, "active risk"),
    (TOTAL_RISK, "total risk"),
    ("holdings", "total risk, by DCC"),
];

/// One source's scores of one portfolio, in order of date.
#[derive(Default)]
struct RiskHistory {
    dates: Vec<Date>,
    predicted_variances: Vec<f64>,
    squared_returns: Vec<f64>,
}

pub(super) fn risk(
    folder: &Path,
    summary: &Value,
    portfolios: &[PortfolioFigures],
) -> Result<Markup> {
    let mut histories = BTreeMap::<(String, &str), RiskHistory>::new();
    read_table(folder, "scores", None, |row| {
        let name = row.cell("source").text();
        if let Some((source, _)) = SOURCES.iter().find(|(source, _)| *source == name) {
            let portfolio = row.cell("portfolio").text().to_owned();
            let history = histories.entry((portfolio, source)).or_default();
            history.dates.push(row.cell("date").date());
            history
                .predicted_variances
                .push(row.cell("predicted_variance").number());
            history
                .squared_returns
                .push(row.cell("squared_error").number());
        }
    })?;

    let periods_per_year = number(&summary["periods_per_year"]);
    let mut panels = Vec::new();
    for PortfolioFigures { legend, .. } in portfolios {
        // A portfolio's own risk model comes first. DCC stands in for a policy that has none.
        let found = SOURCES.iter().find_map(|&(source, heading)| {
            Some((
                source,
                heading,
                histories.get(&(legend.name.into(), source))?,
            ))
        });
        if let Some((source, heading, history)) = found {
            panels.push(html! {
                h3 { (legend) ": " (heading) }
                (history.chart(*legend, periods_per_year))
                (composition(summary, legend.name, source))
            });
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

impl RiskHistory {
    fn chart(&self, legend: Legend, periods_per_year: f64) -> Chart {
        // A short history gets a shorter window.
        let window = WINDOW_DAYS.min(self.dates.len().div_ceil(4));
        let mut chart = Chart::over_dates(&self.dates[window - 1..], AxisScale::Percent);
        for (name, colour, variances) in [
            ("Realised", legend.colour, &self.squared_returns),
            ("Predicted", None, &self.predicted_variances),
        ] {
            let risks = variances
                .windows(window)
                .map(|recent| (mean_of(recent.iter().copied()) * periods_per_year).sqrt());
            chart.add(Legend { name, colour }, Stroke::Line, risks);
        }
        chart
    }
}

/// The shares of the predicted variance, if the source gives them.
fn composition(summary: &Value, portfolio: &str, source: &str) -> Markup {
    let mut qualities = items(&summary["forecast_quality"]).iter();
    let found = qualities.find(|each| each["portfolio"] == portfolio && each["source"] == source);
    let Some(quality) = found.filter(|quality| quality["market_share"].is_number()) else {
        return html! {};
    };
    let market = number(&quality["market_share"]);
    let specific = number(&quality["specific_share"]);
    let bars = [
        TableBar::level("The market", market),
        TableBar::level("Other factors", (1.0 - market - specific).max(0.0)),
        TableBar::level("Single stocks", specific),
    ];
    bar_table("Predicted variance", "Share", &bars)
}
