//! Opens a table: samples its first rows, finds the header, and infers how values are written.

use std::path::Path;

use super::arrow::ArrowFormat;
use super::cell::{CellRef, OwnedCell};
use super::header::TableHeader;
use super::inference::FormatInference;
use super::number::DecimalMark;
use super::options::ReadSettings;
use super::rows::RowReader;
use super::{InputTable, RowDate, SkippedRows, date, header, limits, names, number, partition};
use crate::error::{Error, Result};
use crate::prices::Bar;

/// The sample has this many rows, unless they are so wide that it reaches [`SAMPLE_CELLS`] first.
const SAMPLE_ROWS: usize = 120;
const SAMPLE_CELLS: usize = 50_000;
/// The sample has this many rows however wide they are.
const MIN_SAMPLE_ROWS: usize = 8;
/// The canonical columns that hold dates.
const DATE_COLUMNS: [&str; 6] = ["date", "pay_date", "start", "end", "holiday", "expires"];

impl InputTable {
    /// Opens one file of anything but bars, with the settings for that file.
    pub(super) fn open_file(path: &Path, settings: ReadSettings) -> Result<Self> {
        let mut table =
            Self::survey(path, settings).map_err(|cause| Error::in_file(path, cause))?;
        table.totals.symbol_column = table.find("symbol");
        table.with_filter()
    }

    pub fn open_bars(path: &Path, settings: &ReadSettings) -> Result<Self> {
        Self::survey(path, settings.for_bar_file(path))
            .map_err(|cause| Error::in_file(path, cause))?
            .with_filter()
    }

    fn survey(path: &Path, settings: ReadSettings) -> Result<Self, String> {
        let mut rows = RowReader::open(path, &settings)?;
        if let Some(columns) = columns_worth_sampling(&rows) {
            rows = rows.restart(Some(&columns))?;
        }
        let sample = read_sample(&mut rows)?;
        let mut header = find_header(&rows, &sample, &settings)?;
        let data_sample = &sample[header.first_data_row.min(sample.len())..];
        let file_width = header.headings.len();
        let partition = partition::columns_of(path, &header.headings);
        let (partition_headings, partition_cells): (Vec<_>, _) = partition.into_iter().unzip();
        header.headings.extend(partition_headings);
        let width = header.headings.len();
        let expects_points = rows.separator() != Some(b';');
        let mut table = Self {
            path: path.to_owned(),
            folder: None,
            keys: names::keys(&header.headings),
            inference: FormatInference::new(&settings, width, expects_points),
            settings,
            rows,
            header,
            file_width,
            partition_cells,
            decimal_marks: Vec::new(),
            is_text_column: (0..width)
                .map(|column| holds_only_words(data_sample, column))
                .collect(),
            has_percent_signs: (0..width)
                .map(|column| has_percent_sign(data_sample, column))
                .collect(),
            date_column: None,
            row_date: RowDate::EPOCH,
            symbols: Default::default(),
            has_numeric_symbols: false,
            skipped: SkippedRows::default(),
            totals: Default::default(),
            filter: Default::default(),
        };
        if let Some(first_row) = data_sample.first() {
            table.recognise_ticker_named_data(first_row);
            table.adopt_unnamed_date_column(first_row);
        }
        table.date_column = table.find("date");
        table.infer_formats(data_sample)?;
        table.restart(None)?;
        Ok(table)
    }

    /// `DATA` heads the dates in Italian and Portuguese, but over anything else it is a ticker.
    fn recognise_ticker_named_data(&mut self, first_row: &[OwnedCell]) {
        for (column, cell) in first_row.iter().enumerate().take(self.keys.len()).skip(1) {
            let holds_date = date::from_cell(cell.borrowed()).is_some();
            if self.header.headings[column] == names::DATE_OR_TICKER && !holds_date {
                self.keys[column] = "tickerdata".into();
            }
        }
    }

    /// The dates may be in an index that pandas wrote, or under a heading in a language that we lack.
    fn adopt_unnamed_date_column(&mut self, first_row: &[OwnedCell]) {
        if self.find("date").is_some() {
            return;
        }
        for (column, (key, cell)) in self.keys.iter_mut().zip(first_row).enumerate() {
            let holds_date = if key.is_empty() || key.starts_with("index") {
                date::from_cell(cell.borrowed()).is_some()
            } else {
                column == 0 && header::is_date(cell.borrowed())
            };
            if holds_date && names::canonical_name(key).is_none() {
                *key = "date".into();
                return;
            }
        }
    }

    /// Learns from the sample, and then from as many more rows as it takes to end any ambiguity.
    fn infer_formats(&mut self, data_sample: &[Vec<OwnedCell>]) -> Result<(), String> {
        let date_columns = DATE_COLUMNS.map(|name| self.find(name));
        let symbol_column = self.find("symbol");
        let width = self.keys.len();
        let observe = |inference: &mut FormatInference, column: usize, cell: CellRef| {
            if date_columns.contains(&Some(column)) {
                inference.observe_date(cell);
            } else if column < width && Some(column) != symbol_column {
                inference.numbers.observe(column, cell);
            }
        };
        for (column, cell) in (self.file_width..).zip(&self.partition_cells) {
            if date_columns.contains(&Some(column)) {
                self.inference.observe_date(cell.borrowed());
            }
        }
        for (column, cell) in data_sample.iter().flat_map(|row| row.iter().enumerate()) {
            observe(&mut self.inference, column, cell.borrowed());
        }
        while self.inference.is_undecided() && self.rows.advance()? {
            for (column, cell) in self.rows.cells().enumerate() {
                observe(&mut self.inference, column, cell);
            }
        }
        self.decimal_marks = (0..width)
            .map(|column| self.inference.numbers.mark_of_column(column))
            .collect();
        Ok(())
    }

    /// Goes back to before the first row of data. From then on only the date, the filter's columns
    /// and those `wanted` are read.
    pub fn rewind(&mut self, mut wanted: Vec<usize>) -> Result<()> {
        wanted.extend(self.date_column);
        wanted.extend(self.filtered_columns());
        wanted.retain(|&column| column < self.file_width);
        wanted.sort_unstable();
        wanted.dedup();
        self.restart(Some(&wanted))
            .map_err(|cause| self.file_error(cause))
    }

    fn restart(&mut self, wanted: Option<&[usize]>) -> Result<(), String> {
        self.rows = self.rows.restart(wanted)?;
        if let (RowReader::Delimited(rows), Some(wanted)) = (&mut self.rows, wanted) {
            let has_point = |&column: &usize| {
                self.decimal_marks[column] == Some(DecimalMark::Point)
                    && Some(column) != self.date_column
            };
            rows.number_columns = wanted.iter().copied().filter(has_point).collect();
        }
        self.skipped = SkippedRows::default();
        self.filter.left_out = 0;
        for _ in 0..self.header.first_data_row {
            self.rows.advance()?;
        }
        Ok(())
    }
}

/// Parquet is decoded a whole page at a time, so a sample of a column can cost as much as a year of it. Prices
/// and volumes that are stored as numbers have no format to infer, and are left out. Gives `None` for every column.
fn columns_worth_sampling(rows: &RowReader) -> Option<Vec<usize>> {
    let RowReader::Arrow(rows) = rows else {
        return None;
    };
    if rows.format != ArrowFormat::Parquet {
        return None;
    }
    let mut columns = Vec::new();
    for (column, heading) in rows.headings.iter().enumerate() {
        let name = names::canonical_name_of_heading(heading);
        let is_bar_field = name.is_some_and(|name| Bar::FIELDS.contains(&name));
        if !(is_bar_field && rows.is_numeric(column)) {
            columns.push(column);
        }
    }
    Some(columns)
}

fn read_sample(rows: &mut RowReader) -> Result<Vec<Vec<OwnedCell>>, String> {
    let mut sample = Vec::new();
    let mut cell_count = 0;
    while sample.len() < SAMPLE_ROWS
        && (cell_count < SAMPLE_CELLS || sample.len() < MIN_SAMPLE_ROWS)
        && rows.advance()?
    {
        let width = rows.width();
        limits::require_columns(width)?;
        cell_count += width;
        sample.push(rows.cells().map(OwnedCell::from).collect());
    }
    Ok(sample)
}

/// Parquet and Arrow name their columns in a schema. Any other header is among the rows.
fn find_header(
    rows: &RowReader,
    sample: &[Vec<OwnedCell>],
    settings: &ReadSettings,
) -> Result<TableHeader, String> {
    let RowReader::Arrow(rows) = rows else {
        return TableHeader::find(sample, settings.header_row);
    };
    let headings = rows.headings.iter().map(|heading| heading.trim().into());
    Ok(TableHeader {
        headings: headings.collect(),
        ..TableHeader::default()
    })
}

/// Whether the column has a word in the sample, and otherwise only nulls.
fn holds_only_words(sample: &[Vec<OwnedCell>], column: usize) -> bool {
    let mut has_word = false;
    for cell in sample.iter().filter_map(|row| row.get(column)) {
        match cell.borrowed() {
            CellRef::Null => {}
            CellRef::Text(text) if number::is_null(text) => {}
            CellRef::Text(text) if !number::is_number(text) => has_word = true,
            _ => return false,
        }
    }
    has_word
}

fn has_percent_sign(sample: &[Vec<OwnedCell>], column: usize) -> bool {
    let mut cells = sample.iter().filter_map(|row| row.get(column));
    cells.any(|cell| matches!(cell, OwnedCell::Text(text) if text.contains('%')))
}
