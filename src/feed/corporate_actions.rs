//! Reads the actions file.

use std::collections::BTreeSet;
use std::path::Path;

use super::table::{ReadSettings, Table, names};
use crate::error::Result;
use crate::market::{Change, CorporateAction, Symbol};

/// The notices in order of date, and then in the file's order. A row that is repeated counts once.
pub(crate) fn read_notices(path: &Path, settings: &ReadSettings) -> Result<Vec<CorporateAction>> {
    let mut table = Table::open(path, settings)?;
    let [date, symbol, kind, value] =
        ["date", "symbol", "type", "value"].map(|name| table.require(name));
    let (date, symbol, kind, value) = (
        date?,
        symbol?,
        kind?,
        value.or_else(|lack| table.find("amount").ok_or(lack))?,
    );
    let (mut notices, mut seen, mut repeats) = (Vec::new(), BTreeSet::new(), 0);
    while table.advance()? {
        let notice = CorporateAction {
            date: table.date(date)?,
            symbol: table.symbol(symbol)?,
            change: change(&mut table, kind, value)?,
        };
        if seen.insert(format!("{notice:?}")) {
            notices.push(notice);
        } else {
            repeats += 1;
        }
    }
    table.log_warnings();
    if repeats > 0 {
        tracing::warn!(
            "{}: {repeats} rows repeat earlier ones, and count once",
            path.display()
        );
    }
    notices.sort_by_key(|notice| notice.date);
    Ok(notices)
}

fn change(table: &mut Table, kind: usize, value: usize) -> Result<Change> {
    let amount = |table: &Table, number: Option<f64>, least: f64, meaning: &str| {
        number
            .filter(|number| (least..=1e12).contains(number))
            .ok_or_else(|| table.mismatch(value, meaning))
    };
    let cash = |table: &Table| {
        amount(
            table,
            table.number(Some(value))?,
            0.0,
            "the cash for each share",
        )
    };
    Ok(match names::key(&table.label(kind)?).as_str() {
        "split" | "stocksplit" | "reversesplit" => Change::Split(amount(
            table,
            table.ratio(Some(value))?,
            1e-9,
            "new shares per old share, such as 2 or 1:10",
        )?),
        "dividend" | "cashdividend" | "div" => Change::Dividend(cash(table)?),
        "delist" | "delisted" | "delisting" if table.is_null(value) => Change::Withdrawal,
        "delist" | "delisted" | "delisting" => Change::Exit {
            cash: cash(table)?,
            stock: None,
        },
        "rename" | "renamed" | "symbolchange" | "tickerchange" => {
            Change::Rename(table.symbol(value)?)
        }
        "merge" | "merger" | "acquisition" => {
            let more_cash = table.number(table.find("cash"))?.unwrap_or(0.0);
            let (cash, stock) = match table.find("into").filter(|&column| !table.is_null(column)) {
                Some(into) => (
                    0.0,
                    Some((
                        table.symbol(into)?,
                        amount(
                            table,
                            table.ratio(Some(value))?,
                            1e-9,
                            "the acquirer's shares for each share",
                        )?,
                    )),
                ),
                None if table.number(Some(value)).is_ok() => (cash(table)?, None),
                None => terms(&table.label(value)?).ok_or_else(|| {
                    table.mismatch(
                        value,
                        "cash, shares or both, as in 12.5, 0.8 NEW or 0.8 NEW + 12.5",
                    )
                })?,
            };
            Change::Exit {
                cash: amount(
                    table,
                    Some(cash + more_cash),
                    0.0,
                    "terms with cash that is not negative",
                )?,
                stock,
            }
        }
        _ => return Err(table.mismatch(kind, "split, dividend, delist, rename or merge")),
    })
}

/// From `NEW`, `0.8 NEW` or `NEW:0.8`, with any cash after a plus sign.
fn terms(text: &str) -> Option<(f64, Option<(Symbol, f64)>)> {
    let (stock, cash) = text.split_once('+').unwrap_or((text, "0"));
    let (symbol, ratio) = match (stock.trim().split_once(':'), stock.trim().split_once(' ')) {
        (Some((symbol, ratio)), _) | (None, Some((ratio, symbol))) => {
            (symbol.trim(), ratio.trim().parse().ok()?)
        }
        (None, None) => (stock.trim(), 1.0),
    };
    let is_sound = Symbol::fault(symbol).is_none() && (1e-9..=1e12).contains(&ratio);
    is_sound.then_some((cash.trim().parse().ok()?, Some((symbol.into(), ratio))))
}
