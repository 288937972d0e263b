//! The text that the `explain` command prints: the story of one symbol's trade, or of a whole day.

mod market;
mod portfolio;
mod rows;
mod trade;

use itertools::Itertools;
use jiff::civil::Date;

use rows::DayRows;

use super::status::printable;
use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::market::Symbol;
use crate::store::Ledger;

/// Without a symbol, the text has only what concerns each portfolio as a whole, and every event.
pub(crate) fn explain(ledger: &Ledger, date: Date, symbol: Option<&Symbol>) -> Result<String> {
    let Some(day) = ledger.input(date)? else {
        return Err(Error::input(format!(
            "{date} is not a booked day; `rebalancerd status` gives the last one"
        )));
    };
    let (since, settings) = ledger.settings_on(date)?;
    let rows = DayRows {
        ledger,
        date,
        symbol,
        settings,
    };
    let mut chapters = match symbol {
        Some(symbol) => market::symbol_chapters(symbol, &day, &rows)?,
        None => vec![market::day_chapter(&day, &rows)?],
    };
    for daily in rows.of(Table::Daily)? {
        chapters.push(portfolio::chapter(&daily, &rows)?);
    }

    let subject = match symbol {
        Some(symbol) => format!("{symbol} on {date}"),
        None => date.to_string(),
    };
    let mut lines = vec![format!(
        "{subject}, under the settings that hold from {since}."
    )];
    for (heading, sentences) in chapters {
        lines.push(String::new());
        lines.push(heading);
        lines.extend(sentences.iter().map(|line| format!("  {line}")));
    }
    Ok(lines.iter().map(|line| printable(line)).join("\n"))
}
