//! One portfolio's part of the story: its standing, its target, and what bound that.

use serde_json::Value;

use super::rows::{Chapter, DayRows};
use super::trade;
use crate::engine::tables::Table;
use crate::error::Result;
use crate::json::{entries, text};
use crate::report::figures::{money, percent, short_percent};
use crate::report::quantities::{amount, basis_points, shares};
use crate::store::LedgerRow;

/// A portfolio's limits are these settings, and those that start with one of the prefixes.
const LIMIT_SETTINGS: [&str; 2] = ["long_only", "trade_fraction"];
const LIMIT_PREFIXES: [&str; 3] = ["max_", "min_", "no_"];
/// These settings start with such a prefix, and limit no weight.
const NOT_LIMITS: [&str; 2] = ["max_iterations", "max_unapproved_sale"];

/// `daily` is the portfolio's row of that table.
pub(super) fn chapter(daily: &LedgerRow, rows: &DayRows) -> Result<Chapter> {
    let name = daily.text("portfolio");
    let settings = &rows.settings["portfolio"][name];
    let mut lines = vec![standing(daily)];
    if rows.symbol.is_some() {
        lines.extend(rows.of_portfolio(Table::Views, name)?.iter().map(view));
        lines.push(target(rows.of_portfolio(Table::Weights, name)?.first()));
    }
    lines.extend(limits(settings));
    for solve in rows.of_portfolio(Table::Solves, name)? {
        lines.extend(optimisation(&solve));
    }
    lines.extend(rows.event_sentences(name)?);

    let orders = rows.of_portfolio(Table::Orders, name)?;
    if rows.symbol.is_some() {
        lines.extend(trade::story(orders.first(), name, rows)?);
    } else {
        lines.extend(trade::totals(&orders, daily));
    }
    let heading = format!(
        "Portfolio {name} (policy {}, rebalance {})",
        text(&settings["policy"]),
        text(&settings["rebalance"])
    );
    Ok((heading, lines))
}

fn standing(daily: &LedgerRow) -> String {
    format!(
        "NAV was {}, with {} in cash. The day returned {}, and the market {}.",
        money(daily.number("nav")),
        amount(daily.number("cash")),
        percent(daily.number("return")),
        percent(daily.number("benchmark_return"))
    )
}

fn view(view: &LedgerRow) -> String {
    format!(
        "The view \"{}\" expects {} a day, give or take {}.",
        view.text("source"),
        basis_points(view.number("mean")),
        basis_points(view.number("variance").sqrt())
    )
}

fn target(weights: Option<&LedgerRow>) -> String {
    let Some(weights) = weights else {
        return "It neither held nor wanted the symbol.".into();
    };
    format!(
        "It had {} shares. The weight was {} of NAV at the decision, and the target {}.",
        shares(weights.number("shares")),
        percent(weights.number("held")),
        percent(weights.number("target"))
    )
}

fn limits(settings: &Value) -> Option<String> {
    let mut limits = Vec::new();
    for (key, value) in entries(settings) {
        if is_limit(key) && is_in_force(key, value) {
            limits.push(format!("{key} = {value}"));
        }
    }
    for (key, value) in entries(&settings["limits"]) {
        if is_in_force(key, value) {
            limits.push(format!("limits.{key} = {value}"));
        }
    }
    (!limits.is_empty()).then(|| format!("Its limits were {}.", limits.join(", ")))
}

fn is_limit(key: &str) -> bool {
    let has_prefix = LIMIT_PREFIXES.iter().any(|prefix| key.starts_with(prefix));
    LIMIT_SETTINGS.contains(&key) || (has_prefix && !NOT_LIMITS.contains(&key))
}

/// Whether a limit has a value that can hold anything back.
fn is_in_force(key: &str, value: &Value) -> bool {
    match value {
        Value::Null | Value::Bool(false) => false,
        Value::Array(items) => !items.is_empty(),
        Value::Number(number) => match key {
            "trade_fraction" => number.as_f64() != Some(1.0),
            "no_trade_band" | "min_trade" | "settlement_days" => number.as_f64() != Some(0.0),
            _ => true,
        },
        _ => true,
    }
}

fn optimisation(solve: &LedgerRow) -> Vec<String> {
    let mut outcome = format!(
        "The {} solver ended as {} after {} iterations",
        solve.text("solver"),
        solve.text("status"),
        solve.number("iterations")
    );
    if let Some(risk) = solve.optional("predicted_risk") {
        outcome += &format!(", with a predicted risk of {} a year", short_percent(risk));
    }
    let mut lines = vec![outcome + "."];
    if let Some(slope) = solve.optional("calibration_slope") {
        lines.push(format!(
            "The forecasts were scaled to {}, the share of them that could be traded so far.",
            short_percent(slope)
        ));
    }
    let [binding, softened] =
        ["binding", "softened"].map(|names| solve.text(names).replace(',', ", "));
    if !binding.is_empty() {
        lines.push(format!("The plan was bound by {binding}."));
    } else if solve.optional("objective").is_some() {
        lines.push("No limit bound the plan.".into());
    }
    if !softened.is_empty() {
        lines.push(format!("These limits had to give: {softened}."));
    }
    lines
}
