//! Reads a file of bars in any layout, which is recognised by its header.

mod by_date;
mod cadence;
mod conventions;
mod currency;
mod file_name;
#[cfg(test)]
mod fuzz;
mod ids;
mod layout;
mod listings;
mod read;
mod repeats;
#[cfg(test)]
mod tests;
mod volume;

use std::path::Path;

use jiff::civil::Date;

pub(super) use by_date::BarsByDate;
use cadence::Cadence;
pub(super) use cadence::name_of_cadence;
use conventions::VendorConventions;
use currency::CurrencyColumn;
use ids::IdColumn;
use layout::BarLayout;

use super::table::{InputTable, ReadSettings, date_in_file_name};
use super::warnings::{FileWarning, GroupedWarnings};
use crate::error::Result;
use crate::prices::{ADJ_CLOSE, FIELD_COUNT, FieldSet, PREVIOUS_CLOSE};
use crate::symbol::Symbol;

/// The bars of one file, in the file's order.
pub(crate) struct BarFile {
    table: InputTable,
    layout: BarLayout,
    /// The indices in `Bar::FIELDS` of those that have a column.
    fields_in_file: Vec<usize>,
    date_origin: DateOrigin,
    /// A column for the time of day, apart from the date.
    time_column: Option<usize>,
    conventions: VendorConventions,
    /// The date of the current row, until its bars have been taken.
    unread_date: Option<Date>,
    cadence: Cadence,
    ids: Option<IdColumn>,
    currency: Option<CurrencyColumn>,
    /// The last date's symbols, which are in order and without repeats. Most dates have the same.
    sorted_symbols: Vec<Symbol>,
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

        let mut file = Self {
            table,
            has_checked_listings: layout.is_wide(),
            fields_in_file: (0..FIELD_COUNT)
                .filter(|&field| layout.has_field(field))
                .collect(),
            layout,
            date_origin,
            time_column,
            conventions,
            unread_date: None,
            sorted_symbols: Vec::new(),
            cadence: Cadence::default(),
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
            self.table.skip_run(self.table.run_length(usize::MAX));
        }
        Ok(())
    }

    pub(super) fn row_date(&self) -> Result<Date> {
        match self.date_origin {
            DateOrigin::Column(column) => self.table.date(column),
            DateOrigin::FileName(date) => Ok(date),
        }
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
