//! Reads the file of corporate actions: splits, dividends, renamings, delistings and mergers.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::path::Path;

use super::table::{InputTable, ReadSettings, names};
use crate::error::Result;
use crate::market::{CorporateAction, CorporateActionKind, Symbol};

/// The cash that one share may be paid.
const CASH_RANGE: RangeInclusive<f64> = 0.0..=1e12;
/// The shares that one share may become.
const RATIO_RANGE: RangeInclusive<f64> = 1e-9..=1e12;

/// What each share of an acquired company becomes.
struct MergerTerms {
    cash: f64,
    /// The acquirer, and the number of its shares.
    stock: Option<(Symbol, f64)>,
}

/// The actions in order of date, and then in the file's order. A row that is repeated counts once.
pub(crate) fn read_corporate_actions(
    path: &Path,
    settings: &ReadSettings,
) -> Result<Vec<CorporateAction>> {
    let mut table = InputTable::open(path, settings)?;
    let date_column = table.require("date")?;
    let symbol_column = table.require("symbol")?;
    let type_column = table.require("type")?;
    let value_column = table.require_or("value", "amount")?;

    let mut actions = Vec::new();
    // An action holds floats and so has no order, but its text does.
    let mut seen = BTreeSet::new();
    let mut repeated_rows = 0;
    while table.advance()? {
        let action = CorporateAction {
            pay_date: None,
            date: table.date(date_column)?,
            symbol: table.symbol(symbol_column)?,
            change: read_change(&mut table, type_column, value_column)?,
        };
        if seen.insert(format!("{action:?}")) {
            actions.push(action);
        } else {
            repeated_rows += 1;
        }
    }
    table.log_warnings();
    if repeated_rows > 0 {
        tracing::warn!(
            "{}: {repeated_rows} rows repeat earlier ones, and count once",
            path.display()
        );
    }
    actions.sort_by_key(|action| action.date);
    Ok(actions)
}

fn read_change(
    table: &mut InputTable,
    type_column: usize,
    value_column: usize,
) -> Result<CorporateActionKind> {
    let action_type = names::key(&table.text(type_column)?);
    Ok(match action_type.as_str() {
        "split" | "stocksplit" | "reversesplit" => {
            let expected = "new shares per old share, such as 2 or 1:10";
            CorporateActionKind::Split(read_ratio(table, value_column, expected)?)
        }
        "dividend" | "cashdividend" | "div" => {
            CorporateActionKind::Dividend(read_cash(table, value_column)?)
        }
        "delist" | "delisted" | "delisting" if table.is_null(value_column) => {
            CorporateActionKind::LeaveUniverse
        }
        "delist" | "delisted" | "delisting" => CorporateActionKind::Exit {
            cash: read_cash(table, value_column)?,
            stock: None,
        },
        "rename" | "renamed" | "symbolchange" | "tickerchange" => {
            CorporateActionKind::Rename(table.symbol(value_column)?)
        }
        "merge" | "merger" | "acquisition" => read_merger(table, value_column)?,
        _ => {
            let expected = "split, dividend, delist, rename or merge";
            return Err(table.cell_error(type_column, expected));
        }
    })
}

fn read_cash(table: &InputTable, column: usize) -> Result<f64> {
    match table.number(Some(column))? {
        Some(cash) if CASH_RANGE.contains(&cash) => Ok(cash),
        _ => Err(table.cell_error(column, "the cash for each share")),
    }
}

fn read_ratio(table: &InputTable, column: usize, expected: &str) -> Result<f64> {
    match table.ratio(Some(column))? {
        Some(ratio) if RATIO_RANGE.contains(&ratio) => Ok(ratio),
        _ => Err(table.cell_error(column, expected)),
    }
}

/// Cash in a column named `cash` comes on top of the terms.
fn read_merger(table: &mut InputTable, value_column: usize) -> Result<CorporateActionKind> {
    let extra_cash = table.number(table.find("cash"))?.unwrap_or(0.0);
    let terms = read_merger_terms(table, value_column)?;
    let cash = terms.cash + extra_cash;
    if !CASH_RANGE.contains(&cash) {
        return Err(table.cell_error(value_column, "terms with cash that is not negative"));
    }
    Ok(CorporateActionKind::Exit {
        cash,
        stock: terms.stock,
    })
}

/// The value is a ratio if a column `into` names the acquirer. Otherwise it is cash, or terms in words.
fn read_merger_terms(table: &mut InputTable, value_column: usize) -> Result<MergerTerms> {
    if let Some(acquirer_column) = table.find("into")
        && !table.is_null(acquirer_column)
    {
        let acquirer = table.symbol(acquirer_column)?;
        let ratio = read_ratio(table, value_column, "the acquirer's shares for each share")?;
        return Ok(MergerTerms {
            cash: 0.0,
            stock: Some((acquirer, ratio)),
        });
    }
    if table.number(Some(value_column)).is_ok() {
        return Ok(MergerTerms {
            cash: read_cash(table, value_column)?,
            stock: None,
        });
    }
    parse_merger_terms(&table.text(value_column)?).ok_or_else(|| {
        let expected = "cash, shares or both, as in 12.5, 0.8 NEW or 0.8 NEW + 12.5";
        table.cell_error(value_column, expected)
    })
}

/// Parses `NEW`, `0.8 NEW` or `NEW:0.8`, with any cash after a plus sign.
fn parse_merger_terms(text: &str) -> Option<MergerTerms> {
    let (stock, cash) = text.split_once('+').unwrap_or((text, "0"));
    let stock = stock.trim();
    let (acquirer, ratio) = if let Some((acquirer, ratio)) = stock.split_once(':') {
        (acquirer, ratio)
    } else if let Some((ratio, acquirer)) = stock.split_once(' ') {
        (acquirer, ratio)
    } else {
        (stock, "1")
    };
    let acquirer = acquirer.trim();
    let ratio = ratio.trim().parse().ok()?;
    if Symbol::fault(acquirer).is_some() || !RATIO_RANGE.contains(&ratio) {
        return None;
    }
    Some(MergerTerms {
        cash: cash.trim().parse().ok()?,
        stock: Some((acquirer.into(), ratio)),
    })
}
