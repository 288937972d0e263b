//! The report's sections on costs, factors, forecasts, holdings and events.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use maud::{Markup, html};
use serde_json::Value;

use super::layout::{note, section, side_by_side, table, table_with_rows};
use super::widgets::{PortfolioFigures, TableBar, bar_table, portfolio_header};
use crate::error::Result;
use crate::report::figures::{NumberFormat, money, percent, ratio, three_decimals};
use crate::report::json::{entries, items, number, text};
use crate::store::read_table;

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
    let rows = html! {
        tr {
            td { "Alpha a year" }
            @for fit in &fits { td { (with_t_statistic(&fit["alpha"], percent)) } }
        }
        @for (factor, _) in entries(&first_fit["betas"]) {
            tr {
                td { "Beta on " (factor) }
                @for fit in &fits { td { (with_t_statistic(&fit["betas"][factor], ratio)) } }
            }
        }
        tr {
            td { "R²" }
            @for fit in &fits { td { (ratio(number(&fit["r_squared"]))) } }
        }
        tr {
            td { "Generalised Treynor ratio" }
            @for fit in &fits { td { (percent(number(&fit["generalised_treynor"]))) } }
        }
        tr {
            td { "Days" }
            @for fit in &fits { td { (text(&fit["days"])) } }
        }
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
    let header = [
        "",
        "Days",
        "Information coefficient",
        "Its t statistic",
        "Right sign",
        "Error, yearly",
    ];
    let rows = scores_with(summary, "information_coefficient").map(|score| {
        [
            forecast_name(score),
            money(number(&score["days"])),
            three_decimals(number(&score["information_coefficient"])),
            ratio(number(&score["information_coefficient_t"])),
            percent(number(&score["hit_ratio"])),
            percent(number(&score["realised_risk"])),
        ]
    });
    let lead = "The information coefficient is the mean rank correlation with the next day's \
                returns, from close to close. Part of that comes before an order can fill.";
    section("Forecasts of return", lead, table(header, rows))
}

pub(super) fn risk_forecasts(summary: &Value) -> Markup {
    let header = ["", "Predicted", "Realised", "Loss", "Loss of the EWMA"];
    let rows = scores_with(summary, "predicted_risk").map(|score| {
        [
            forecast_name(score),
            percent(number(&score["predicted_risk"])),
            percent(number(&score["realised_risk"])),
            three_decimals(number(&score["variance_loss"])),
            three_decimals(number(&score["ewma_variance_loss"])),
        ]
    });
    let lead = "Yearly standard deviations. The loss is ln h + r²/h: lower is better, \
                and a moving average of squares is the rival.";
    section("Forecasts of risk", lead, table(header, rows))
}

/// The scores of those forecasts for which the figure `key` is defined.
fn scores_with<'a>(summary: &'a Value, key: &'a str) -> impl Iterator<Item = &'a Value> {
    let scores = items(&summary["forecast_quality"]).iter();
    scores.filter(move |score| score[key].is_number())
}

fn forecast_name(score: &Value) -> String {
    match score["portfolio"].as_str() {
        Some(portfolio) => format!("{portfolio}: {}", text(&score["source"])),
        None => "GARCH, for each stock".into(),
    }
}

struct HeldWeight {
    symbol: String,
    weight: f64,
}

/// Each portfolio's largest positions at the close of `date`.
pub(super) fn holdings(
    folder: &Path,
    date: Date,
    portfolios: &[PortfolioFigures],
) -> Result<Markup> {
    let mut by_portfolio = read_held_weights(folder, date)?;
    let mut lists = Vec::new();
    for portfolio in portfolios {
        let Some(mut positions) = by_portfolio.remove(portfolio.legend.name) else {
            continue;
        };
        positions.sort_by(|a, b| b.weight.abs().total_cmp(&a.weight.abs()));
        let bars: Vec<TableBar> = positions
            .iter()
            .take(HOLDINGS_SHOWN)
            .map(|position| TableBar::level(&position.symbol, position.weight))
            .collect();
        lists.push(html! {
            h3 { (portfolio.legend) }
            (bar_table("", "Weight", &bars))
            (note(format!("{} positions in all.", positions.len())))
        });
    }
    let lead = format!("At the close of {date}.");
    Ok(section("Largest holdings", &lead, side_by_side(lists)))
}

/// The weights other than zero, for each portfolio that has any row on `date`.
fn read_held_weights(folder: &Path, date: Date) -> Result<BTreeMap<String, Vec<HeldWeight>>> {
    let mut by_portfolio = BTreeMap::<String, Vec<HeldWeight>>::new();
    read_table(folder, "weights", Some(date), |row| {
        let portfolio = row.cell("portfolio").text().to_owned();
        let positions = by_portfolio.entry(portfolio).or_default();
        let weight = row.cell("held").number();
        if weight != 0.0 {
            let symbol = row.cell("symbol").text().to_owned();
            positions.push(HeldWeight { symbol, weight });
        }
    })?;
    Ok(by_portfolio)
}

/// A row of `events.parquet`.
#[derive(Default)]
struct LatestEvent {
    date: Date,
    portfolio: String,
    symbol: String,
    detail: String,
}

impl LatestEvent {
    fn describe(&self) -> String {
        let date = self.date.to_string();
        let mut parts = vec![date.as_str(), &self.portfolio, &self.symbol, &self.detail];
        parts.retain(|part| !part.is_empty());
        parts.join(" · ")
    }
}

/// The count of each kind of event and, if the folder has the table of events, the latest of each.
pub(super) fn events(folder: &Path, has_table: bool, summary: &Value) -> Result<Markup> {
    let latest = if has_table {
        read_latest_events(folder)?
    } else {
        BTreeMap::new()
    };
    let mut rows = Vec::new();
    for (kind, count) in entries(&summary["events"]) {
        let example = latest.get(kind).map(LatestEvent::describe);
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

fn read_latest_events(folder: &Path) -> Result<BTreeMap<String, LatestEvent>> {
    let mut by_kind = BTreeMap::<String, LatestEvent>::new();
    read_table(folder, "events", None, |row| {
        // The table may be long, so each row reuses the strings of the last of its kind.
        let event = by_kind.entry(row.cell("kind").text().into()).or_default();
        event.date = row.cell("date").date();
        row.cell("portfolio")
            .text()
            .clone_into(&mut event.portfolio);
        row.cell("symbol").text().clone_into(&mut event.symbol);
        row.cell("detail").text().clone_into(&mut event.detail);
    })?;
    Ok(by_kind)
}
