//! Reads a file's rows into bars.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::cadence::Cadence;
use super::layout::{BarLayout, FieldColumns};
use super::{BarFile, BarsByDate, repeats};
use crate::error::{Error, Result};
use crate::feed::table::InputTable;
use crate::prices::{ADJ_CLOSE, Bar, BarValues, Bars, CLOSE, FIELD_COUNT, SPLIT, is_plausible};
use crate::symbol::Symbol;

/// A run is checked before it is taken, so a longer one would waste more where many rows need a closer look.
const MOST_ROWS_IN_RUN: usize = 128;

impl BarFile {
    /// The date of the next row to be taken. There is none at the end of the file.
    #[inline]
    pub fn next_date(&mut self) -> Result<Option<Date>> {
        while self.unread_date.is_none() && self.table.advance()? {
            if self.conventions.accept_row(&self.table)? {
                self.unread_date = Some(self.row_date()?);
            }
        }
        Ok(self.unread_date)
    }

    /// Adds to `bars` the run of rows that have the date of the next, in order of symbol and without repeats.
    pub fn read_next_date(&mut self, bars: &mut Bars) -> Result<()> {
        let first_row = bars.len();
        let mut limit = repeats::next_limit(0);
        let date = self.next_date()?;
        while date.is_some() && self.next_date()? == date {
            if !self.take_wide_row(bars) {
                self.take_row(|symbol, id, values| bars.push_values(symbol, id, values))?;
                self.take_run(bars);
            }
            if bars.len() - first_row >= limit {
                repeats::drop_repeats_from(bars, first_row);
                limit = repeats::next_limit(bars.len() - first_row);
            }
        }
        if bars.symbols()[first_row..] == self.sorted_symbols {
            return Ok(());
        }
        if repeats::drop_repeats_from(bars, first_row) {
            return self.require_one_listing();
        }
        self.sorted_symbols = bars.symbols()[first_row..].to_vec();
        Ok(())
    }

    /// Whether a bar is no more than its cells, so that many can be taken at once, a column at a time.
    fn has_plain_bars(&self) -> bool {
        self.conventions.are_plain()
            && self.ids.is_none()
            && self.currency.is_none()
            && !self.cadence.is_watching()
    }

    /// Each field that the bars have, with the field whose column gives it.
    fn sources_of_fields(&self) -> impl Iterator<Item = (usize, usize)> {
        let is_adjusted = self.conventions.has_adjusted_prices;
        let own = self.fields_in_file.iter().map(|&field| (field, field));
        own.filter(move |&(field, _)| !is_adjusted || field != ADJ_CLOSE)
            .chain(is_adjusted.then_some((ADJ_CLOSE, CLOSE)))
    }

    /// Takes the rows of a long file that follow the current one, as far as none needs a closer look.
    fn take_run(&mut self, bars: &mut Bars) {
        let mut length = self.table.run_length(MOST_ROWS_IN_RUN);
        let BarLayout::Long {
            symbol_column,
            fields,
        } = &self.layout
        else {
            return;
        };
        if length == 0 || !self.has_plain_bars() {
            return;
        }
        for &column in fields.iter().flatten() {
            let numbers = self.table.numbers_of_run(column, length);
            let is_usual = |number: f64| is_plausible(number) | (number == 0.0) | number.is_nan();
            length = numbers
                .iter()
                .take_while(|&&number| is_usual(number))
                .count();
        }
        let symbols = self.table.symbols_of_run(*symbol_column, length);
        let first_row = bars.push_symbols(&symbols);
        for (field, source) in self.sources_of_fields() {
            if let Some(column) = fields[source] {
                let numbers = self.table.numbers_of_run(column, symbols.len());
                bars.set_column(
                    field,
                    first_row,
                    numbers.iter().map(|&number| as_meant(field, number)),
                );
            }
        }
        self.table.skip_run(symbols.len());
    }

    /// Takes the current row of a wide file at once, if every cell is a plausible number. Says whether it did.
    fn take_wide_row(&mut self, bars: &mut Bars) -> bool {
        let BarLayout::Wide(all) = &self.layout else {
            return false;
        };
        let stored = self.table.plain_numbers();
        let numbers_of = |field: usize| {
            let cells = all.iter().map(move |each| stored.get(each.fields[field]?));
            cells.map(|number| number.copied().unwrap_or(f64::NAN))
        };
        let is_whole = |&field: &usize| numbers_of(field).all(is_plausible);
        if !self.has_plain_bars() || !self.fields_in_file.iter().all(is_whole) {
            return false;
        }
        let first_row = bars.push_symbols(all.iter().map(|each| &each.symbol));
        for (field, source) in self.sources_of_fields() {
            bars.set_column(field, first_row, numbers_of(source));
        }
        self.unread_date = None;
        true
    }

    /// Reads the rest of the file, whatever the order of its rows.
    pub(in crate::feed) fn read_by_date(&mut self) -> Result<BarsByDate> {
        let mut by_date = BarsByDate::default();
        while let Some(date) = self.next_date()? {
            self.take_row(|symbol, id, values| by_date.push(date, symbol, id, values))?;
            by_date.limit_repeats(self.table.symbol_count().max(self.table.headings().len()));
        }
        if by_date.drop_repeats() {
            self.require_one_listing()?;
        }
        Ok(by_date)
    }

    /// Every bar, by date, in order of symbol and without repeats.
    pub fn read_all(&mut self) -> Result<BTreeMap<Date, Vec<Bar>>> {
        Ok(self.read_by_date()?.into_rows())
    }

    /// Reads the rest of the file, only to find its faults.
    pub fn check_rows(&mut self) -> Result<()> {
        self.for_each_bar(|_, _, _| Ok(()))
    }

    /// Hands `take` each bar in the file's order, with the table at its row.
    pub(super) fn for_each_bar(
        &mut self,
        mut take: impl FnMut(&InputTable, Date, Bar) -> Result<()>,
    ) -> Result<()> {
        let mut bars = Vec::new();
        while let Some(date) = self.next_date()? {
            self.take_row(|symbol, id, values| {
                bars.push(Bar {
                    permanent_id: id.cloned(),
                    ..Bar::from_values(symbol.clone(), values)
                });
            })?;
            bars.drain(..)
                .try_for_each(|bar| take(&self.table, date, bar))?;
        }
        Ok(())
    }

    fn require_one_listing(&mut self) -> Result<()> {
        if !std::mem::replace(&mut self.has_checked_listings, true) {
            super::listings::require_one_listing(&self.table)?;
        }
        Ok(())
    }

    /// Hands `take` the symbol, the permanent id and the values of each bar in the row that
    /// [`Self::next_date`] has found.
    #[inline]
    fn take_row(
        &mut self,
        mut take: impl FnMut(&Symbol, Option<&Symbol>, &BarValues),
    ) -> Result<()> {
        self.unread_date = None;
        let row_symbol = match self.layout {
            BarLayout::Long { symbol_column, .. } => Some(self.table.symbol(symbol_column)?),
            BarLayout::Single(_) | BarLayout::Wide(_) => None,
        };
        let id = match &mut self.ids {
            Some(ids) => ids.read(&self.table)?,
            None => None,
        };
        let (table, is_wide) = (&self.table, self.layout.is_wide());
        let (stored, fields) = (table.plain_numbers(), &self.fields_in_file);
        let mut read_bar = |symbol: &Symbol, columns: &FieldColumns| {
            let mut values = [f64::NAN; FIELD_COUNT];
            let mut is_sound = true;
            for &field in fields {
                values[field] = match columns[field].and_then(|column| stored.get(column)) {
                    Some(&number) if is_plausible(number) || number == 0.0 => {
                        as_meant(field, number)
                    }
                    _ => read_value(table, field, columns[field])?,
                };
                is_sound &=
                    is_plausible(values[field]) || values[field] == 0.0 || values[field].is_nan();
            }
            let is_changed = self.conventions.apply(table, &mut values)?;
            if let Some(currency) = &mut self.currency {
                currency.convert(table, &mut values)?;
            }
            if !is_sound || is_changed || self.currency.is_some() {
                require_usable(table, symbol, &values)?;
            }
            // A wide row has cells even for the symbols that have no bar that day.
            if is_wide && values[CLOSE].is_nan() {
                return Ok(());
            }
            if is_wide && values[CLOSE] < 0.0 {
                return Err(not_prices(table, symbol, values[CLOSE]));
            }
            if self.cadence.is_watching() {
                require_daily(table, &mut self.cadence, self.time_column, symbol)?;
            }
            take(symbol, id.as_ref(), &values);
            Ok(())
        };
        match &self.layout {
            BarLayout::Long { fields, .. } => row_symbol
                .iter()
                .try_for_each(|symbol| read_bar(symbol, fields)),
            BarLayout::Single(only) => read_bar(&only.symbol, &only.fields),
            BarLayout::Wide(all) => all
                .iter()
                .try_for_each(|each| read_bar(&each.symbol, &each.fields)),
        }
    }
}

/// Gives NaN for an empty cell.
fn read_value(table: &InputTable, field: usize, column: Option<usize>) -> Result<f64> {
    let value = if field == SPLIT {
        table.ratio(column)?
    } else {
        table.number(column)?
    };
    Ok(as_meant(field, value.unwrap_or(f64::NAN)))
}

/// Some vendors write 0 for no split.
#[inline]
fn as_meant(field: usize, number: f64) -> f64 {
    if field == SPLIT && number == 0.0 {
        1.0
    } else {
        number
    }
}

fn require_usable(table: &InputTable, symbol: &Symbol, values: &BarValues) -> Result<()> {
    match Bar::from_values(symbol.clone(), values).fault() {
        Some(fault) => Err(table.row_error(fault)),
        None => Ok(()),
    }
}

/// Shows the current row to the cadence, and fails once the bars are plainly intraday.
fn require_daily(
    table: &InputTable,
    cadence: &mut Cadence,
    time_column: Option<usize>,
    symbol: &Symbol,
) -> Result<()> {
    let time_cell = table.optional_text(time_column).ok().flatten();
    cadence.observe(symbol, table.local_seconds(), time_cell);
    if cadence.is_intraday() {
        return Err(table.row_error(format!(
            "{symbol} has several bars a day; these are intraday bars, and daily ones are needed"
        )));
    }
    Ok(())
}

fn not_prices(table: &InputTable, symbol: &Symbol, close: f64) -> Error {
    table.row_error(format!(
        "{symbol} is {close}, so these are not prices but perhaps returns; \
         give a table with a close column, or a column of prices for each symbol"
    ))
}
