//! The report of a replay, or of an exported ledger.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;
use maud::{Markup, Render, html};
use serde_json::Value;

use super::chart::{AxisScale, Chart, Stroke};
use super::layout::{note, section, side_by_side};
use super::returns::{ReturnSeries, overview};
use super::widgets::{Legend, PortfolioFigures, all_figures, card};
use super::{comparisons, details, doubts, risk, views};
use crate::algebra::series::mean;
use crate::analysis::Close;
use crate::error::Result;
use crate::json::{entries, items, number};
use crate::report::figures::{ratio, short_percent};
use crate::store::read_table;

/// The tables without which a part of every report is missing.
const EXPECTED_TABLES: [&str; 4] = ["daily", "weights", "scores", "events"];
/// Turnover is averaged over about a quarter.
const TURNOVER_DAYS: usize = 63;
/// A gross exposure that exceeds the net by more than this shows a short position.
const SHORT_TOLERANCE: f64 = 1e-6;

pub(super) fn body(folder: &Path, summary: &Value) -> Result<Markup> {
    let portfolios = portfolio_figures(summary);
    let mut with_market = portfolios.clone();
    with_market.push(PortfolioFigures {
        legend: Legend::MARKET,
        performance: &summary["benchmark"],
    });
    let daily = DailyTable::read(folder, summary)?;
    let has_days = !daily.dates.is_empty();
    let series = daily.return_series();
    let monthly_tables = html! {
        @for portfolio in &series[1..] { (portfolio.monthly_table(&daily.dates)) }
    };
    let figures_lead =
        "Yearly, unless the label says otherwise. Turnover counts both buys and sales.";
    Ok(html! {
        div.cards {
            @for portfolio in &with_market { (headline_card(portfolio)) }
        }
        @if let Some(name) = summary["settings"]["evaluation"]["benchmark"].as_str() {
            (note(format!("The market here is {name}, which evaluation.benchmark names.")))
        }
        (missing_tables_note(summary))
        @if has_days { (overview(&daily.dates, &series)) }
        (comparisons::comparisons(summary))
        (doubts::doubts(summary))
        (details::gross_to_net(&portfolios))
        @if has_days {
            div { (side_by_side([turnover_section(&daily, summary), exposure_section(&daily)])) }
        }
        @if has_table(summary, "scores") { (risk::risk(folder, summary, &portfolios)?) }
        (section("Returns by month", "", monthly_tables))
        (section("All figures", figures_lead, all_figures(&with_market)))
        (comparisons::own_benchmarks(&portfolios))
        (details::factors(&portfolios))
        @if has_table(summary, "views") { (views::sources(folder, summary)?) }
        @if has_table(summary, "quantiles") { (views::quantiles(folder, summary)?) }
        (details::return_forecasts(summary))
        (details::risk_forecasts(summary))
        @if has_table(summary, "weights") {
            @if let Some(&last_day) = daily.dates.last() {
                (details::holdings(folder, last_day, &portfolios)?)
            }
        }
        (details::events(folder, has_table(summary, "events"), summary)?)
    })
}

fn has_table(summary: &Value, table: &str) -> bool {
    items(&summary["tables"]).iter().any(|name| name == table)
}

fn portfolio_figures(summary: &Value) -> Vec<PortfolioFigures<'_>> {
    entries(&summary["portfolios"])
        .enumerate()
        .map(|(colour, (name, performance))| PortfolioFigures {
            legend: Legend::coloured(name, colour),
            performance,
        })
        .collect()
}

fn headline_card(portfolio: &PortfolioFigures) -> Markup {
    let performance = portfolio.performance;
    let figure = if performance["ruined"] == true {
        "Ruined".into()
    } else {
        short_percent(number(&performance["annual_geometric_return"]))
    };
    let remark = format!(
        "a year, compounded\nVolatility {}\nSharpe ratio {}\nDrawdown {}",
        short_percent(number(&performance["annual_volatility"])),
        ratio(number(&performance["sharpe"])),
        short_percent(number(&performance["max_drawdown"]))
    );
    card(portfolio.legend, &figure, &remark)
}

fn missing_tables_note(summary: &Value) -> Markup {
    let mut missing = EXPECTED_TABLES.to_vec();
    missing.retain(|table| !has_table(summary, table));
    if missing.is_empty() {
        return html! {};
    }
    note(format!(
        "Some parts are left out, because output.tables lacks {}.",
        missing.join(", ")
    ))
}

/// The rows of `daily.parquet`, which are none if that was not written.
struct DailyTable {
    /// Every date on which any portfolio has a row, in order.
    dates: Vec<Date>,
    market_returns: Vec<f64>,
    /// Each portfolio's rows, in order of date.
    closes: BTreeMap<String, Vec<Close>>,
}

impl DailyTable {
    fn read(folder: &Path, summary: &Value) -> Result<Self> {
        let mut closes = BTreeMap::<String, Vec<Close>>::new();
        if has_table(summary, "daily") {
            read_table(folder, "daily", None, |row| {
                let portfolio = row.text("portfolio").to_owned();
                let close = Close::read(|name| row.cell(name));
                closes.entry(portfolio).or_default().push(close);
            })?;
        }
        let mut market = BTreeMap::new();
        for close in closes.values().flatten() {
            market.insert(close.date, close.benchmark_return);
        }
        Ok(Self {
            dates: market.keys().copied().collect(),
            market_returns: market.into_values().collect(),
            closes,
        })
    }

    fn portfolios(&self) -> impl Iterator<Item = (Legend<'_>, &[Close])> {
        let numbered = self.closes.iter().enumerate();
        numbered.map(|(colour, (name, closes))| (Legend::coloured(name, colour), &closes[..]))
    }

    /// The market's returns, and then each portfolio's.
    fn return_series(&self) -> Vec<ReturnSeries<'_>> {
        let mut all = vec![ReturnSeries {
            legend: Legend::MARKET,
            returns: starting_after(0, self.market_returns.clone()),
        }];
        for (legend, closes) in self.portfolios() {
            let first_day = self.dates.partition_point(|&date| date < closes[0].date);
            let returns = self.on_all_dates(closes, |close| close.net_return);
            all.push(ReturnSeries {
                legend,
                returns: starting_after(first_day, returns),
            });
        }
        all
    }

    /// A portfolio's `value` on each date up to its last, with NaN where it has no row.
    fn on_all_dates(&self, closes: &[Close], value: impl Fn(&Close) -> f64) -> Vec<f64> {
        let mut values = Vec::new();
        for date in &self.dates {
            let found = closes.binary_search_by_key(date, |close| close.date);
            values.push(found.map_or(f64::NAN, |index| value(&closes[index])));
        }
        while values.last().is_some_and(|value| value.is_nan()) {
            values.pop();
        }
        values
    }
}

/// A series starts at the close of its first day, so it has no return up to and on that day.
fn starting_after(first_day: usize, mut returns: Vec<f64>) -> Vec<f64> {
    for value in returns.iter_mut().take(first_day + 1) {
        *value = f64::NAN;
    }
    returns
}

fn turnover_section(daily: &DailyTable, summary: &Value) -> Markup {
    let periods_per_year = number(&summary["periods_per_year"]);
    let mut chart = Chart::over_dates(&daily.dates, AxisScale::Percent);
    for (legend, closes) in daily.portfolios() {
        let first_purchase = closes.iter().find(|close| close.turnover > 0.0);
        let turnover = daily.on_all_dates(closes, |close| match first_purchase {
            Some(first) if close.date > first.date => close.turnover,
            _ => f64::NAN,
        });
        // A short history gets a shorter window.
        let window = TURNOVER_DAYS.min(turnover.len().div_ceil(4));
        let yearly_rates = (1..=turnover.len()).map(|end| {
            let recent = &turnover[end.saturating_sub(window)..end];
            mean(recent) * periods_per_year
        });
        chart.add(legend, Stroke::Line, yearly_rates);
    }
    let lead = "At a yearly rate over the last quarter at most, without the first purchase.";
    section("Turnover", lead, chart.render())
}

fn exposure_section(daily: &DailyTable) -> Markup {
    let mut chart = Chart::over_dates(&daily.dates, AxisScale::Percent);
    for (legend, closes) in daily.portfolios() {
        let gross = daily.on_all_dates(closes, |close| close.leverage);
        chart.add(legend, Stroke::Line, gross);
        let is_ever_short = closes
            .iter()
            .any(|close| close.leverage > net_exposure(close) + SHORT_TOLERANCE);
        if is_ever_short {
            let name = &format!("{}, net", legend.name);
            let net = daily.on_all_dates(closes, net_exposure);
            chart.add(Legend { name, ..legend }, Stroke::Dashed, net);
        }
    }
    let lead = "Long and short positions together, over NAV.";
    section("Exposure", lead, chart.render())
}

fn net_exposure(close: &Close) -> f64 {
    1.0 - close.cash / close.nav
}
