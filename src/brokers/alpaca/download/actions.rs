//! Turns Alpaca's corporate actions into rows of an actions file.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use crate::brokers::alpaca::market_data::{ListedAction, is_ticker};
use crate::csv_row::push_row;
use crate::engine::tables::Cell;
use crate::market::Symbol;

const HEADER: &str = "date,symbol,type,value,pay_date,into,cash\n";

#[derive(Clone)]
pub(super) struct ActionRow {
    date: Date,
    symbol: Symbol,
    kind: &'static str,
    value: String,
    pay_date: Option<Date>,
    into: Option<Symbol>,
    cash: Option<f64>,
    /// Tells two dividends of one day apart: Alpaca's list, and whether it calls the dividend special.
    variety: (String, bool),
}

/// The day on which the action shows in the price.
pub(super) fn date_of(action: &ListedAction) -> Option<Date> {
    action
        .ex_date
        .or(action.effective_date)
        .or(action.process_date)
}

/// The other symbol that holders get, in those types of action that are booked.
pub(super) fn stock_received(action: &ListedAction) -> Option<&str> {
    let gives_stock = matches!(
        action.list.as_str(),
        "name_changes"
            | "reverse_splits"
            | "spin_offs"
            | "stock_mergers"
            | "stock_and_cash_mergers"
    );
    let symbol = action.new_symbol.as_deref()?;
    (gives_stock && !symbol.is_empty() && symbol != action.symbol).then_some(symbol)
}

pub(super) fn is_rename(action: &ListedAction) -> bool {
    matches!(action.list.as_str(), "name_changes" | "reverse_splits")
        && stock_received(action).is_some()
}

/// Whether holders get something without a ticker. That stays outside the book.
fn gives_right(action: &ListedAction) -> bool {
    stock_received(action).is_some_and(|name| !is_ticker(name))
}

/// Whether the stock is gone after the action.
pub(super) fn ends_listing(action: &ListedAction) -> bool {
    match action.list.as_str() {
        "cash_mergers" | "redemptions" | "worthless_removals" => true,
        "stock_mergers" | "stock_and_cash_mergers" => stock_received(action).is_some(),
        _ => false,
    }
}

/// An action that cannot be written as a row is named in the log.
pub(super) fn rows_of(
    action: &ListedAction,
    date: Date,
    symbol: Symbol,
    new_symbol: Option<Symbol>,
) -> Vec<ActionRow> {
    let blank = ActionRow {
        date,
        symbol,
        kind: "rename",
        value: String::new(),
        pay_date: None,
        into: None,
        cash: None,
        variety: (action.list.clone(), action.special == Some(true)),
    };
    let mut rows = Vec::new();
    if is_rename(action)
        && let Some(new_symbol) = new_symbol.as_ref().filter(|new| **new != blank.symbol)
    {
        rows.push(ActionRow {
            value: new_symbol.to_string(),
            ..blank.clone()
        });
    }
    if action.list == "name_changes" || action.list == "spin_offs" && gives_right(action) {
        return rows;
    }
    match row_of_terms(action, blank.clone(), new_symbol) {
        Some(row) => rows.push(row),
        None => tracing::warn!(
            "{}: the action of {date} among Alpaca's {:?} has no terms in dollars that can be booked; put it in data.actions",
            blank.symbol,
            action.list
        ),
    }
    rows
}

fn row_of_terms(
    action: &ListedAction,
    mut row: ActionRow,
    new_symbol: Option<Symbol>,
) -> Option<ActionRow> {
    let is_in_dollars = matches!(action.currency.as_deref(), None | Some("" | "USD"));
    let cash = action.rate.filter(|rate| is_in_dollars && *rate >= 0.0);
    let rates = action.new_rate.zip(action.old_rate);
    let ratio = rates
        .map(|(new, old)| new / old)
        .filter(|ratio| ratio.is_finite() && *ratio > 0.0);
    let (kind, value) = match action.list.as_str() {
        "cash_dividends" => ("dividend", cash?),
        "capital_gains_distributions" if is_in_dollars => {
            let rates = [action.long_term_rate, action.short_term_rate];
            ("dividend", rates.into_iter().flatten().sum())
        }
        "forward_splits" | "reverse_splits" => ("split", ratio?),
        "stock_dividends" => ("split", ratio_of_stock_dividend(action.rate?)?),
        "spin_offs" => ("spinoff", ratio?),
        "stock_and_cash_mergers" if gives_right(action) => ("delist", cash?),
        "stock_mergers" | "stock_and_cash_mergers" => ("merge", ratio?),
        "cash_mergers" | "redemptions" => ("delist", cash?),
        "worthless_removals" => ("delist", 0.0),
        _ => return None,
    };
    row.kind = kind;
    row.value = value.to_string();
    if kind == "dividend" {
        row.pay_date = action.payable_date.filter(|paid| *paid >= row.date);
    }
    if matches!(kind, "spinoff" | "merge") {
        // A company can merge into its own symbol, but cannot spin itself off.
        let is_possible = |new: &Symbol| kind == "merge" || *new != row.symbol;
        row.into = Some(new_symbol.filter(|new| is_possible(new) && !new.as_str().is_empty())?);
    }
    if action.list == "stock_and_cash_mergers" && kind == "merge" {
        row.cash = Some(cash?);
    }
    Some(row)
}

/// Alpaca gives a stock dividend of 5% as 0.05 or as 1.05. Few more than double a holding, so a rate
/// above 1 is taken as the whole ratio.
fn ratio_of_stock_dividend(rate: f64) -> Option<f64> {
    let ratio = if rate > 1.0 { rate } else { 1.0 + rate };
    (rate > 0.0).then_some(ratio)
}

/// Equal rows would be read as one dividend that is listed twice, so equal dividends of different varieties
/// become one row of their sum.
fn add_up_equal_dividends(rows: Vec<ActionRow>) -> Vec<ActionRow> {
    let mut varieties = BTreeMap::<_, BTreeSet<_>>::new();
    let terms = |row: &ActionRow| (row.date, row.symbol.clone(), row.value.clone());
    for row in rows.iter().filter(|row| row.kind == "dividend") {
        varieties
            .entry(terms(row))
            .or_default()
            .insert(row.variety.clone());
    }
    let mut summed = Vec::new();
    for mut row in rows {
        if row.kind == "dividend" {
            let Some(equal) = varieties.remove(&terms(&row)) else {
                continue;
            };
            let cash: f64 = row.value.parse().unwrap_or_default();
            row.value = (cash * equal.len() as f64).to_string();
        }
        summed.push(row);
    }
    summed
}

pub(super) fn to_csv(rows: Vec<ActionRow>) -> String {
    let mut rows = add_up_equal_dividends(rows);
    rows.sort_by_key(|row| (row.date, row.symbol.clone()));
    let mut text = HEADER.to_owned();
    for row in &rows {
        let cells = [
            Cell::Date(row.date),
            Cell::Text(row.symbol.as_str()),
            Cell::Text(row.kind),
            Cell::Text(&row.value),
            row.pay_date.map_or(Cell::Null, Cell::Date),
            Cell::Text(row.into.as_ref().map_or("", Symbol::as_str)),
            row.cash.map_or(Cell::Null, Cell::Number),
        ];
        push_row(&mut text, &cells);
    }
    text
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn rows(list: &str, terms: serde_json::Value) -> String {
        let mut action: ListedAction = serde_json::from_value(terms).unwrap();
        action.list = list.into();
        let date = jiff::civil::date(2024, 3, 1);
        let new_symbol = action.new_symbol.as_deref().map(Symbol::from);
        let rows = rows_of(&action, date, action.symbol.as_str().into(), new_symbol);
        to_csv(rows)
            .replace(HEADER, "")
            .replace("2024-03-01,A,", "")
    }

    #[test]
    fn each_type_of_action_has_its_row() {
        let cases = [
            (
                "cash_dividends",
                json!({"symbol": "A", "rate": 0.5, "payable_date": "2024-03-20"}),
                "dividend,0.5,2024-03-20,,\n",
            ),
            (
                "capital_gains_distributions",
                json!({"symbol": "A", "long_term_rate": 0.5, "short_term_rate": 0.25}),
                "dividend,0.75,,,\n",
            ),
            (
                "forward_splits",
                json!({"symbol": "A", "new_rate": 3, "old_rate": 2}),
                "split,1.5,,,\n",
            ),
            (
                "reverse_splits",
                json!({"symbol": "A", "new_symbol": "B", "new_rate": 1, "old_rate": 10}),
                "rename,B,,,\nsplit,0.1,,,\n",
            ),
            (
                "stock_dividends",
                json!({"symbol": "A", "rate": 0.05}),
                "split,1.05,,,\n",
            ),
            (
                "stock_dividends",
                json!({"symbol": "A", "rate": 1.0625}),
                "split,1.0625,,,\n",
            ),
            (
                "spin_offs",
                json!({"source_symbol": "A", "source_rate": 4, "new_symbol": "B", "new_rate": 1}),
                "spinoff,0.25,,B,\n",
            ),
            (
                "cash_mergers",
                json!({"acquiree_symbol": "A", "acquirer_symbol": "B", "rate": 12.5}),
                "delist,12.5,,,\n",
            ),
            (
                "stock_and_cash_mergers",
                json!({"acquiree_symbol": "A", "acquiree_rate": 1, "acquirer_symbol": "B", "acquirer_rate": 0.8, "cash_rate": 3}),
                "merge,0.8,,B,3\n",
            ),
            (
                "stock_and_cash_mergers",
                json!({"acquiree_symbol": "A", "acquiree_rate": 1, "acquirer_symbol": "384CVR015", "acquirer_rate": 1, "cash_rate": 3}),
                "delist,3,,,\n",
            ),
            (
                "spin_offs",
                json!({"source_symbol": "A", "source_rate": 1, "new_symbol": "384CVR015", "new_rate": 1}),
                "",
            ),
            (
                "name_changes",
                json!({"old_symbol": "A", "new_symbol": "B"}),
                "rename,B,,,\n",
            ),
            (
                "worthless_removals",
                json!({"symbol": "A"}),
                "delist,0,,,\n",
            ),
        ];
        for (list, terms, expected) in cases {
            assert_eq!(rows(list, terms), expected, "{list}");
        }
    }

    #[test]
    fn terms_that_cannot_be_booked_give_no_row() {
        assert_eq!(
            rows(
                "cash_dividends",
                json!({"symbol": "A", "rate": 1, "currency": "CAD"})
            ),
            ""
        );
        assert_eq!(
            rows(
                "forward_splits",
                json!({"symbol": "A", "new_rate": 2, "old_rate": 0})
            ),
            ""
        );
        assert_eq!(
            rows(
                "rights_distributions",
                json!({"source_symbol": "A", "rate": 1})
            ),
            ""
        );
    }
}
