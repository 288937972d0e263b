//! The report's sections on costs, factors, forecasts, holdings and events.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use maud::{Markup, html};
use serde_json::Value;

use super::layout::{note, section, side_by_side, table, table_with_rows};
use super::widgets::{PortfolioFigures, TableBar, bar_table, figure_columns, portfolio_header};
use crate::error::Result;
use crate::json::{entries, items, number, text};
use crate::report::figures::{NumberFormat, figure, money, percent, ratio, three_decimals};
use crate::store::{StoredRow, read_rows, read_table};

const HOLDINGS_SHOWN: usize = 10;

/// The key and the label of each cost between the gross return and the net.
const COSTS: [(&str, &str); 6] = [
    ("slippage", "Between decision and fill"),
    ("spread", "Spread"),
    ("impact", "Market impact"),
    ("commission", "Commission"),
    ("tax", "Tax"),
    ("holding", "Borrowing and holding"),
];

pub(super) fn gross_to_net(portfolios: &[PortfolioFigures]) -> Markup {
    let waterfalls = portfolios.iter().map(|portfolio| {
        let bars = cost_waterfall(&portfolio.performance["gross_to_net"]);
        html! {
            h3 { (portfolio.legend) }
            (bar_table("", "A year", &bars))
        }
    });
    let lead = "Orders are decided at a close and filled later. \
                What prices do in between cannot be traded, and costs come on top.";
    section("From gross to net", lead, side_by_side(waterfalls))
}

/// Bars that step down from the gross return to the net, by each cost that is not zero.
fn cost_waterfall(gross_to_net: &Value) -> Vec<TableBar> {
    let mut level = number(&gross_to_net["at_decision_prices"]);
    let gross_label = "At the decision's prices, free of costs";
    let mut bars = vec![TableBar::level(gross_label, level)];
    for (key, label) in COSTS {
        let cost = number(&gross_to_net[key]);
        if cost != 0.0 {
            bars.push(TableBar::change(label, level, level - cost));
            level -= cost;
        }
    }
    bars.push(TableBar::level("Net return", level));

    let untradable = number(&gross_to_net["untradable"]);
    if untradable != 0.0 {
        let tradable = level - untradable;
        let label =
            "Between decision and the next open, which ideal fills take and real ones cannot";
        bars.push(TableBar::change(label, level, tradable));
        bars.push(TableBar::level("Net return that could be traded", tradable));
    }
    bars
}

/// The regression of each portfolio's returns on the factors, where there is one.
pub(super) fn factors(portfolios: &[PortfolioFigures]) -> Markup {
    let mut portfolios = portfolios.to_vec();
    portfolios.retain(|portfolio| portfolio.performance["factors"].is_object());
    let fits: Vec<&Value> = portfolios
        .iter()
        .map(|portfolio| &portfolio.performance["factors"])
        .collect();
    let Some(first_fit) = fits.first() else {
        return html! {};
    };
    let row = |label: &str, cell: &dyn Fn(&Value) -> String| {
        html! { tr { td { (label) } @for fit in &fits { td { (cell(fit)) } } } }
    };
    let rows = html! {
        (row("Alpha a year", &|fit| with_t_statistic(&fit["alpha"], percent)))
        @for (factor, _) in entries(&first_fit["betas"]) {
            (row(&format!("Beta on {factor}"), &|fit| with_t_statistic(&fit["betas"][factor], ratio)))
        }
        (row("R²", &|fit| ratio(number(&fit["r_squared"]))))
        (row("Generalised Treynor ratio", &|fit| percent(number(&fit["generalised_treynor"]))))
        (row("Days", &|fit| text(&fit["days"])))
    };
    let header = portfolio_header(&portfolios);
    let lead = "A regression of daily excess returns, with t statistics in brackets.";
    section("Factors", lead, table_with_rows(header, rows))
}

fn with_t_statistic(coefficient: &Value, format: NumberFormat) -> String {
    let estimate = format(number(&coefficient["estimate"]));
    let t_statistic = ratio(number(&coefficient["t"]));
    format!("{estimate} ({t_statistic})")
}

pub(super) fn return_forecasts(summary: &Value) -> Markup {
    let figures = [
        figure("days", "Days", money),
        figure(
            "information_coefficient",
            "Information coefficient",
            three_decimals,
        ),
        figure("information_coefficient_t", "Its t statistic", ratio),
        figure("hit_ratio", "Right sign", percent),
        figure("realised_risk", "Error, yearly", percent),
    ];
    let scores = figure_columns(
        "",
        &figures,
        scores_with(summary, "information_coefficient"),
    );
    let lead = "The information coefficient is the mean rank correlation with the next day's \
                returns, from close to close. Part of that comes before an order can fill.";
    section("Forecasts of return", lead, scores)
}

pub(super) fn risk_forecasts(summary: &Value) -> Markup {
    let figures = [
        figure("predicted_risk", "Predicted", percent),
        figure("realised_risk", "Realised", percent),
        figure("variance_loss", "Loss", three_decimals),
        figure("ewma_variance_loss", "Loss of the EWMA", three_decimals),
    ];
    let scores = figure_columns("", &figures, scores_with(summary, "predicted_risk"));
    let lead = "Yearly standard deviations. The loss is ln h + r²/h: lower is better, \
                and a moving average of squares is the rival.";
    section("Forecasts of risk", lead, scores)
}

/// The name and the scores of each forecast for which the figure `key` is defined.
fn scores_with<'a>(summary: &'a Value, key: &'a str) -> impl Iterator<Item = (String, &'a Value)> {
    let scores = items(&summary["forecast_quality"]).iter();
    let defined = scores.filter(move |score| score[key].is_number());
    defined.map(|score| (forecast_name(score), score))
}

fn forecast_name(score: &Value) -> String {
    match score["portfolio"].as_str() {
        Some(portfolio) => format!("{portfolio}: {}", text(&score["source"])),
        None => "GARCH, for each stock".into(),
    }
}

/// Each portfolio's largest positions at the close of `date`.
pub(super) fn holdings(
    folder: &Path,
    date: Date,
    portfolios: &[PortfolioFigures],
) -> Result<Markup> {
    let rows = read_rows(folder, "weights", Some(date))?;
    let mut lists = Vec::new();
    for portfolio in portfolios {
        let mut positions = Vec::from_iter(&rows);
        positions.retain(|row| row.text("portfolio") == portfolio.legend.name);
        if positions.is_empty() {
            continue;
        }
        positions.retain(|row| row.number("held") != 0.0);
        positions.sort_by(|a, b| b.number("held").abs().total_cmp(&a.number("held").abs()));
        let largest = positions.iter().take(HOLDINGS_SHOWN);
        let bars = Vec::from_iter(
            largest.map(|row| TableBar::level(row.text("symbol"), row.number("held"))),
        );
        lists.push(html! {
            h3 { (portfolio.legend) }
            (bar_table("", "Weight", &bars))
            (note(format!("{} positions in all.", positions.len())))
        });
    }
    let lead = format!("At the close of {date}.");
    Ok(section("Largest holdings", &lead, side_by_side(lists)))
}

/// The count of each kind of event and, if the folder has the table of events, the latest of each.
pub(super) fn events(folder: &Path, has_table: bool, summary: &Value) -> Result<Markup> {
    let mut latest = BTreeMap::new();
    if has_table {
        read_table(folder, "events", None, |event| {
            latest.insert(event.text("kind").to_owned(), event);
        })?;
    }
    let mut rows = Vec::new();
    for (kind, count) in entries(&summary["events"]) {
        let example = latest.get(kind).map(describe_event);
        rows.push([
            kind.replace('_', " "),
            money(number(count)),
            example.unwrap_or_default(),
        ]);
    }
    let content = if rows.is_empty() {
        note("There were none.")
    } else {
        html! { div.prose { (table(["", "Count", "The latest"], rows)) } }
    };
    let lead = "Everything that was skipped, repaired, capped or refused.";
    Ok(section("Events", lead, content))
}

fn describe_event(event: &StoredRow) -> String {
    let date = event.date().to_string();
    let mut parts = vec![date.as_str()];
    parts.extend(["portfolio", "symbol", "detail"].map(|column| event.text(column)));
    parts.retain(|part| !part.is_empty());
    parts.join(" · ")
}
