//! Refuses a file that has several listings under one symbol, such as two series or two exchanges.
//!
//! The file is searched only once it has shown rows that differ for one symbol and date.

use jiff::civil::Date;

use super::BarFile;
use crate::error::Result;
use crate::feed::table::InputTable;
use crate::market::Symbol;
use crate::prices::Bar;

/// The keys of the columns that may tell listings apart.
const LISTING_KEYS: &str = "series sctysrs exchange exch exchcd mic venue market board boardid \
    segment sgmt currency ccy curcdd class shareclass type securitytype iid source session";

/// Fails at the first rows of one symbol and date that differ, and that a column tells apart.
pub(super) fn require_one_listing(table: &InputTable) -> Result<()> {
    let keys = LISTING_KEYS.split_whitespace();
    let columns: Vec<usize> = keys.filter_map(|key| table.find_key(key)).collect();
    if columns.is_empty() {
        return Ok(());
    }
    let suspects = symbols_whose_cells_change(table, &columns)?;
    let mut seen = foldhash::HashMap::<(Date, Symbol), (Bar, Vec<String>)>::default();
    read_listings(table, &columns, |table, date, bar, cells| {
        if !suspects.contains(&bar.symbol) {
            return Ok(());
        }
        let entry = seen.entry((date, bar.symbol.clone()));
        let (first_bar, first_cells) = entry.or_insert_with(|| (bar.clone(), cells.clone()));
        let mut pairs = first_cells.iter().zip(&cells);
        match pairs.position(|(one, other)| one != other) {
            Some(index) if !first_bar.is_same_as(&bar) => {
                let heading = &table.headings()[columns[index]];
                Err(table.row_error(format!(
                    "{} has rows on {date} that differ, with {:?} and {:?} in the column {heading:?}; \
                     choose among its values with data.read.keep = {{ {heading:?} = [...] }}",
                    first_bar.symbol, first_cells[index], cells[index]
                )))
            }
            _ => Ok(()),
        }
    })
}

fn symbols_whose_cells_change(
    table: &InputTable,
    columns: &[usize],
) -> Result<foldhash::HashSet<Symbol>> {
    let mut first_cells = foldhash::HashMap::<Symbol, Vec<String>>::default();
    let mut symbols = foldhash::HashSet::default();
    read_listings(table, columns, |_, _, bar, cells| {
        let first = first_cells.entry(bar.symbol.clone());
        if *first.or_insert_with(|| cells.clone()) != cells {
            symbols.insert(bar.symbol);
        }
        Ok(())
    })?;
    Ok(symbols)
}

/// Reads the table's file again, from its start. `take` gets each bar with its cells in `columns`.
fn read_listings(
    table: &InputTable,
    columns: &[usize],
    mut take: impl FnMut(&InputTable, Date, Bar, Vec<String>) -> Result<()>,
) -> Result<()> {
    let mut file = BarFile::open(table.path(), &table.settings)?;
    let mut wanted = file.used_columns();
    wanted.extend(columns);
    file.table.rewind(wanted)?;
    file.for_each_bar(|table, date, bar| {
        let text = |&column: &usize| table.text(column).unwrap_or_default();
        let cells = columns.iter().map(text).collect();
        take(table, date, bar, cells)
    })
}
