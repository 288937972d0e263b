//! The part of the story that all portfolios share: the bar, its verdict and the forecast.

use super::rows::{Chapter, DayRows, event_sentence};
use crate::actions::describe_split;
use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::json::number;
use crate::market::{Day, Symbol};
use crate::prices::Bar;
use crate::report::figures::{percent, ratio, short_percent, three_decimals};
use crate::report::quantities::{basis_points, price, shares};
use crate::store::LedgerRow;

pub(super) fn day_chapter(day: &Day, rows: &DayRows) -> Result<Chapter> {
    let mut lines = vec![format!("The day had {} bars.", day.bars.len())];
    lines.extend(rows.event_sentences("")?);
    Ok(("Market".into(), lines))
}

pub(super) fn symbol_chapters(symbol: &Symbol, day: &Day, rows: &DayRows) -> Result<Vec<Chapter>> {
    let bar = bar_of(symbol, day);
    let events = rows.of_portfolio(Table::Events, "")?;
    let has_own_event = events.iter().any(|event| !event.text("symbol").is_empty());
    if bar.is_none() && !has_own_event && rows.of(Table::Weights)?.is_empty() {
        return Err(Error::input(format!(
            "{symbol} had no bar on {}, and no portfolio held it; check the symbol",
            day.date
        )));
    }
    let bar = bar.as_ref();
    let mut lines = match bar {
        Some(bar) => bar_sentences(bar, previous_close(symbol, rows)?),
        None => Vec::new(),
    };
    if bar.and_then(Bar::positive_close).is_none() {
        lines.push("It did not trade, so it is frozen at its last price.".into());
    } else if bar.and_then(Bar::traded_close).is_none() {
        lines.push(
            "It had no volume, so it is frozen at its last price, unless it is a fund.".into(),
        );
    } else if !has_own_event {
        lines.push("The verdict: the bar is booked as it stands.".into());
    }
    lines.extend(events.iter().map(event_sentence));
    let forecast = forecast_sentences(rows)?;
    Ok(vec![("Bar".into(), lines), ("Forecast".into(), forecast)])
}

/// Of several bars, the last is the one that is booked.
fn bar_of(symbol: &Symbol, day: &Day) -> Option<Bar> {
    let similar = || day.bars.iter().rfind(|bar| bar.symbol.matches(symbol));
    day.bar_of(symbol).or_else(similar)
}

/// The close of the last day before, if the portfolios had started and the symbol traded on it.
fn previous_close(symbol: &Symbol, rows: &DayRows) -> Result<Option<f64>> {
    let Ok(eve) = rows.date.yesterday() else {
        return Ok(None);
    };
    let Some(date) = rows.ledger.last_date_in(Table::Daily, eve)? else {
        return Ok(None);
    };
    let day = rows.ledger.input(date)?;
    Ok(day.and_then(|day| bar_of(symbol, &day)?.traded_close()))
}

fn bar_sentences(bar: &Bar, previous_close: Option<f64>) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(close) = bar.close {
        let change = match previous_close {
            Some(previous) => format!(
                ", a change of {} from {}",
                percent(close / previous - 1.0),
                price(previous)
            ),
            None => String::new(),
        };
        lines.push(format!("It closed at {}{change}.", price(close)));
    }
    let mut facts = Vec::new();
    if let Some(open) = bar.open {
        facts.push(format!("opened at {}", price(open)));
    }
    if let (Some(low), Some(high)) = (bar.low, bar.high) {
        facts.push(format!("ranged from {} to {}", price(low), price(high)));
    }
    if let Some(volume) = bar.volume {
        facts.push(format!("traded {} shares", shares(volume)));
    }
    if let Some(adjusted) = bar
        .adj_close
        .filter(|&adjusted| Some(adjusted) != bar.close)
    {
        facts.push(format!("has an adjusted close of {}", price(adjusted)));
    }
    if let Some((last, others)) = facts.split_last() {
        let conjunction = if others.is_empty() { "" } else { " and " };
        lines.push(format!("It {}{conjunction}{last}.", others.join(", ")));
    }
    if let Some(split) = bar.split.filter(|&split| split != 1.0) {
        lines.push(format!("The bar declares a {}.", describe_split(split)));
    }
    if let Some(dividend) = bar.dividend.filter(|&dividend| dividend != 0.0) {
        lines.push(format!(
            "The bar declares a dividend of {} a share.",
            price(dividend)
        ));
    }
    lines
}

fn forecast_sentences(rows: &DayRows) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    for forecast in rows.of(Table::Forecasts)? {
        let volatility = forecast.number("variance").sqrt();
        lines.push(format!(
            "For the next trading day the model expects a return of {}, with a volatility of {} ({} a year) and a correlation of {} with the market.",
            basis_points(forecast.number("mean")),
            percent(volatility),
            short_percent(volatility * number(&rows.settings["periods_per_year"]).sqrt()),
            ratio(forecast.number("correlation"))
        ));
    }
    if let Some(date) = rows.ledger.last_date_in(Table::Fits, rows.date)? {
        lines.extend(rows.on(Table::Fits, date)?.iter().map(fit_sentence));
    }
    if lines.is_empty() {
        lines.push(
            "None is stored: no model forecast it, or output.tables lacks \"forecasts\".".into(),
        );
    }
    Ok(lines)
}

fn fit_sentence(fit: &LedgerRow) -> String {
    format!(
        "It was fitted on {}, with the status {}: a shock enters the variance with the weight {} (alpha), and {} of the variance carries over (beta).",
        fit.text("date"),
        fit.text("status"),
        three_decimals(fit.number("alpha")),
        three_decimals(fit.number("beta"))
    )
}
