//! Reads a file of bars in any layout, which is recognised by its header.

mod cadence;
mod conventions;
mod currency;
mod file_name;
#[cfg(test)]
mod fuzz;
mod ids;
mod layout;
mod listings;
mod repeats;
#[cfg(test)]
mod tests;
mod volume;

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use cadence::Cadence;
pub(super) use cadence::name_of_cadence;
use conventions::VendorConventions;
use currency::CurrencyColumn;
use ids::IdColumn;
use layout::{BarLayout, FieldColumns};
pub(super) use repeats::push_row;

use super::bar_fields::{
    ADJ_CLOSE, BarValues, CAPITAL_GAIN, CLOSE, DIVIDEND, FIELD_COUNT, FieldSet, HIGH, LOW, OPEN,
    PREVIOUS_CLOSE, SPLIT, VOLUME,
};
use super::table::{InputTable, PlainRowReader, ReadSettings, date_in_file_name};
use super::warnings::{FileWarning, GroupedWarnings};
use crate::error::{Error, Result};
use crate::market::{Bar, Symbol};

/// The bars of one file, in the file's order.
pub(crate) struct BarFile {
    table: InputTable,
    layout: BarLayout,
    date_origin: DateOrigin,
    /// A column for the time of day, apart from the date.
    time_column: Option<usize>,
    conventions: VendorConventions,
    /// In a wide layout, the index of the current row's next symbol. It is `None` between rows.
    next_in_row: Option<usize>,
    cadence: Cadence,
    /// The fast path, where the rows need nothing done to them.
    plain_reader: Option<PlainRowReader>,
    ids: Option<IdColumn>,
    currency: Option<CurrencyColumn>,
    /// Whether the file is known to have only one listing under each symbol.
    has_checked_listings: bool,
    /// Where the warnings go once the file is closed.
    report_to: Option<GroupedWarnings>,
}

/// Where a file gives the date of its bars.
#[derive(Clone, Copy, PartialEq)]
enum DateOrigin {
    Column(usize),
    /// The file holds one day, with a row for each symbol.
    FileName(Date),
}

impl DateOrigin {
    fn of(table: &InputTable) -> Result<Self> {
        if let Some(column) = table.find_unique("date")? {
            return Ok(Self::Column(column));
        }
        let file_name = table.path().file_name().unwrap_or_default();
        match date_in_file_name(&file_name.to_string_lossy()) {
            Some(date) if table.find("symbol").is_some() => Ok(Self::FileName(date)),
            _ => Err(table.missing_column("date")),
        }
    }
}

impl BarFile {
    pub fn open(path: &Path, settings: &ReadSettings) -> Result<Self> {
        let mut table = InputTable::open_bars(path, settings)?;
        let date_origin = DateOrigin::of(&table)?;
        let layout = BarLayout::infer(&table)?;
        let conventions = VendorConventions::infer(&mut table, &layout)?;
        let time_column = table
            .find_key("time")
            .filter(|&column| !layout.is_wide() && date_origin != DateOrigin::Column(column));

        let ids = IdColumn::find(&table, &layout);
        let currency = if layout.is_wide() {
            None
        } else {
            CurrencyColumn::find(&mut table)?
        };

        let plain_reader = match &layout {
            BarLayout::Long {
                symbol_column,
                fields,
            } if conventions.leave_plain_rows_alone() => {
                let id_column = ids.as_ref().map(|ids| ids.column);
                let currency_column = currency.as_ref().map(|currency| currency.column);
                let mut fields = *fields;
                fields[ADJ_CLOSE].take_if(|_| conventions.has_adjusted_prices);
                PlainRowReader::new(&table, *symbol_column, id_column, currency_column, &fields)
            }
            _ => None,
        };
        let mut file = Self {
            table,
            has_checked_listings: layout.is_wide(),
            layout,
            date_origin,
            time_column,
            conventions,
            next_in_row: None,
            cadence: Cadence::default(),
            plain_reader,
            ids,
            currency,
            report_to: None,
        };
        file.table.rewind(file.used_columns())?;
        Ok(file)
    }

    /// Has the file's warnings added to `warnings` when it is closed, however far it was read.
    pub fn reporting_to(mut self, warnings: &GroupedWarnings) -> Self {
        self.report_to = Some(warnings.clone());
        self
    }

    fn used_columns(&self) -> Vec<usize> {
        let mut used = self.layout.used_columns();
        used.extend(self.conventions.used_columns());
        used.extend(self.time_column);
        used.extend(self.ids.as_ref().map(|ids| ids.column));
        used.extend(self.currency.as_ref().map(|currency| currency.column));
        used
    }

    /// The currency of the file's prices, if it names one.
    pub fn currency(&self) -> Option<&str> {
        self.currency.as_ref()?.currency.as_deref()
    }

    /// Whether the header shows that the closes are adjusted.
    pub fn says_adjusted(&self) -> bool {
        self.conventions.has_adjusted_prices
    }

    fn is_in_hundredths(&self) -> bool {
        (self.currency.as_ref()).is_some_and(|currency| currency.is_in_hundredths)
    }

    pub fn has_permanent_ids(&self) -> bool {
        self.ids.is_some()
    }

    /// Whether `data.read.keep` has left out any of the rows so far.
    pub fn has_left_out_rows(&self) -> bool {
        self.table.has_left_out_rows()
    }

    /// Which of [`Bar::FIELDS`] the file has.
    pub fn fields(&self) -> FieldSet {
        let mut fields: FieldSet = std::array::from_fn(|field| self.layout.has_field(field));
        fields[ADJ_CLOSE] |= self.conventions.has_adjusted_prices;
        fields[PREVIOUS_CLOSE] |= self.conventions.return_column.is_some();
        fields
    }

    /// How the file is read, for its user.
    pub fn describe(&self) -> String {
        let mut parts = self.table.describe();
        parts.push(self.layout.describe(&self.table));
        if matches!(self.date_origin, DateOrigin::FileName(_)) {
            parts.push("date from the file's name".into());
        }
        if let Some(ids) = &self.ids {
            let heading = &self.table.headings()[ids.column];
            parts.push(format!("permanent id from {heading:?}"));
        }
        parts.extend(self.conventions.describe());
        parts.extend(self.currency().map(|currency| {
            let origin = if self.is_in_hundredths() {
                ", from hundredths"
            } else {
                ""
            };
            format!("prices in {currency}{origin}")
        }));
        parts.join("; ")
    }

    pub fn has_guessed_date_order(&self) -> bool {
        self.table.has_guessed_date_order()
    }

    /// What the user should know of the rows read so far.
    pub fn warnings(&self) -> Vec<String> {
        let warnings = self.file_warnings();
        warnings.iter().map(FileWarning::to_string).collect()
    }

    fn file_warnings(&self) -> Vec<FileWarning> {
        let mut warnings = self.table.warnings();
        warnings.extend(self.conventions.warnings());
        warnings.extend(self.cadence.note());
        warnings.extend(self.ids.as_ref().and_then(IdColumn::warning));
        warnings
    }

    /// Hands the rows' dates to `take`, which is quicker than reading the bars. It may leave out repeats.
    pub fn scan_dates(&mut self, mut take: impl FnMut(Date)) -> Result<()> {
        self.table.rewind(Vec::new())?;
        while self.table.advance()? {
            take(self.row_date()?);
            self.table.skip_rows_of_same_date();
        }
        Ok(())
    }

    /// Every bar, by date.
    pub fn read_all(&mut self) -> Result<BTreeMap<Date, Vec<Bar>>> {
        let mut by_date = BTreeMap::<Date, Vec<Bar>>::new();
        self.read_while(|date, bar| {
            // Most dates of a file for one symbol never get a second bar.
            let bars = by_date.entry(date).or_insert_with(|| Vec::with_capacity(1));
            push_row(bars, bar);
            true
        })?;
        for bars in by_date.values_mut() {
            self.finish_date(bars)?;
        }
        Ok(by_date)
    }

    /// Puts one date's rows in order of symbol, and drops the repeats.
    pub(super) fn finish_date(&mut self, bars: &mut Vec<Bar>) -> Result<()> {
        if repeats::drop_repeats(bars) && !self.has_checked_listings {
            listings::require_one_listing(&self.table)?;
            self.has_checked_listings = true;
        }
        Ok(())
    }

    /// Hands bars to `take` for as long as it gives true, and says whether the file has ended.
    #[inline]
    pub fn read_while(&mut self, mut take: impl FnMut(Date, Bar) -> bool) -> Result<bool> {
        self.read_values_while(|date, symbol, id, values| {
            let mut bar = Bar::from_values(symbol.clone(), values);
            bar.permanent_id = id.cloned();
            take(date, bar)
        })
    }

    /// As [`Self::read_while`], without making a [`Bar`] of each row. The permanent id follows the
    /// symbol.
    #[inline]
    pub fn read_values_while(
        &mut self,
        mut take: impl FnMut(Date, &Symbol, Option<&Symbol>, &BarValues) -> bool,
    ) -> Result<bool> {
        loop {
            // Take the fast path as far as it goes. It reads no times, which the cadence would need.
            if let Some(plain_reader) = &mut self.plain_reader
                && !self.cadence.is_watching()
            {
                let mut values = [f64::NAN; FIELD_COUNT];
                while let Some(row) = plain_reader.next(&mut self.table, &mut values) {
                    values[SPLIT] = no_split_as_one(values[SPLIT]);
                    if self.conventions.has_adjusted_prices {
                        values[ADJ_CLOSE] = values[CLOSE];
                    }
                    if !take(row.date, row.symbol, row.id, &values) {
                        return Ok(false);
                    }
                }
            }
            // The full reader takes one row, whose date and symbol the fast path then knows.
            let Some((date, bar)) = self.read_bar()? else {
                break;
            };
            if self.is_in_hundredths() {
                self.plain_reader = None;
            }
            if let Some(plain_reader) = &mut self.plain_reader {
                plain_reader.remember(&self.table, date, &bar);
            }
            let values = bar.values().map(|value| value.unwrap_or(f64::NAN));
            if !take(date, &bar.symbol, bar.permanent_id.as_ref(), &values) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The next bar, by the full reader.
    fn read_bar(&mut self) -> Result<Option<(Date, Bar)>> {
        while let Some((symbol, columns)) = self.next_symbol()? {
            let bar = self.parse_bar(symbol, &columns)?;
            if self.layout.is_wide() {
                match bar.close {
                    // A wide row has cells even for the symbols that have no bar that day.
                    None => continue,
                    Some(close) if close < 0.0 => return Err(self.not_prices(&bar.symbol, close)),
                    Some(_) => {}
                }
            }
            if self.cadence.is_watching() {
                self.require_daily(&bar.symbol)?;
            }
            return Ok(Some((self.row_date()?, bar)));
        }
        Ok(None)
    }

    /// Moves to the next symbol of a wide row, or else to the next row. Gives the symbol there, and the
    /// columns of its bar.
    #[inline]
    fn next_symbol(&mut self) -> Result<Option<(Symbol, FieldColumns)>> {
        if self.next_in_row.is_none() && !self.advance_to_shares()? {
            return Ok(None);
        }
        Ok(Some(match &self.layout {
            BarLayout::Long {
                symbol_column,
                fields,
            } => (self.table.symbol(*symbol_column)?, *fields),
            BarLayout::Single(only) => (only.symbol.clone(), only.fields),
            BarLayout::Wide(all) => {
                let index = self.next_in_row.unwrap_or(0);
                self.next_in_row = (index + 1 < all.len()).then_some(index + 1);
                (all[index].symbol.clone(), all[index].fields)
            }
        }))
    }

    /// Moves to the next row that is of shares, and not of some other series.
    #[inline]
    fn advance_to_shares(&mut self) -> Result<bool> {
        while self.table.advance()? {
            if self.conventions.accept_row(&self.table)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn row_date(&self) -> Result<Date> {
        match self.date_origin {
            DateOrigin::Column(column) => self.table.date(column),
            DateOrigin::FileName(date) => Ok(date),
        }
    }

    #[inline]
    fn parse_bar(&mut self, symbol: Symbol, columns: &FieldColumns) -> Result<Bar> {
        let table = &self.table;
        let mut bar = Bar {
            open: table.number(columns[OPEN])?,
            high: table.number(columns[HIGH])?,
            low: table.number(columns[LOW])?,
            close: table.number(columns[CLOSE])?,
            volume: table.number(columns[VOLUME])?,
            adj_close: table.number(columns[ADJ_CLOSE])?,
            dividend: table.number(columns[DIVIDEND])?,
            split: table.ratio(columns[SPLIT])?.map(no_split_as_one),
            capital_gain: table.number(columns[CAPITAL_GAIN])?,
            previous_close: table.number(columns[PREVIOUS_CLOSE])?,
            ..Bar::empty(symbol)
        };
        if let Some(ids) = &mut self.ids {
            bar.permanent_id = ids.read(table)?;
        }
        self.conventions.apply(table, &mut bar)?;
        if let Some(currency) = &mut self.currency {
            currency.convert(table, &mut bar)?;
        }
        match bar.fault() {
            Some(fault) => Err(table.row_error(fault)),
            None => Ok(bar),
        }
    }

    /// Shows the current row to the cadence, and fails once the bars are plainly intraday.
    fn require_daily(&mut self, symbol: &Symbol) -> Result<()> {
        let time_cell = self.table.optional_text(self.time_column).ok().flatten();
        self.cadence
            .observe(symbol, self.table.local_seconds(), time_cell);
        if self.cadence.is_intraday() {
            return Err(self.table.row_error(format!(
                "{symbol} has several bars a day; these are intraday bars, and daily ones are needed"
            )));
        }
        Ok(())
    }

    fn not_prices(&self, symbol: &Symbol, close: f64) -> Error {
        self.table.row_error(format!(
            "{symbol} is {close}, so these are not prices but perhaps returns; \
             give a table with a close column, or a column of prices for each symbol"
        ))
    }
}

impl Drop for BarFile {
    fn drop(&mut self) {
        if let Some(grouped) = &self.report_to {
            for warning in self.file_warnings() {
                grouped.add(self.table.path(), warning);
            }
        }
    }
}

/// Some vendors write 0 for no split.
fn no_split_as_one(ratio: f64) -> f64 {
    if ratio == 0.0 { 1.0 } else { ratio }
}

/// Gives every bar by the full reader.
impl Iterator for BarFile {
    type Item = Result<(Date, Bar)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.read_bar().transpose()
    }
}
