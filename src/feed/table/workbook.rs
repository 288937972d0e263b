//! Opens zip archives: an xlsx workbook, whose worksheet gives rows, or any one file that is zipped.

use std::io::Cursor;
use std::sync::Arc;

use bytes::Bytes;
use calamine::{DataRef, ExcelDateTime, Reader, Xlsx, XlsxError};
use jiff::civil::Date;

use super::bytes::{FileContent, read_into_memory};
use super::cell::{CellRef, OwnedCell};
use super::limits::{self, catch_decoder_panic};
use super::{date, header};

pub(super) enum ZipContent {
    Workbook(WorkbookRows),
    File(FileContent),
}

pub(super) struct Worksheet {
    pub name: String,
    /// The rows that have anything in them.
    rows: Vec<Vec<OwnedCell>>,
    /// The index of each of those among all the worksheet's rows.
    row_indices: Vec<u32>,
}

pub(super) struct WorkbookRows {
    pub worksheet: Arc<Worksheet>,
    /// The index of the row after the current one.
    next_row: usize,
}

pub(super) fn open_zip(bytes: Bytes, chosen_name: Option<&str>) -> Result<ZipContent, String> {
    let max_bytes = limits::max_expanded_bytes(bytes.len() as u64).min(limits::IN_MEMORY_BYTES);
    catch_decoder_panic(|| {
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes.clone())).map_err(damaged)?;
        let declared_bytes = archive.decompressed_size();
        if declared_bytes.is_some_and(|size| size > u128::from(max_bytes)) {
            return Err(limits::expands_beyond(max_bytes));
        }
        if archive.len() == 1 {
            let file = archive.by_index(0).map_err(damaged)?;
            let unpacked = read_into_memory(file, max_bytes)?;
            return Ok(ZipContent::File(FileContent::InMemory(unpacked)));
        }
        let worksheet = choose_worksheet(bytes, chosen_name)?;
        Ok(ZipContent::Workbook(WorkbookRows {
            worksheet: Arc::new(worksheet),
            next_row: 0,
        }))
    })
}

/// The worksheet that the settings name, or the only one, or the only one that holds a table.
fn choose_worksheet(bytes: Bytes, chosen_name: Option<&str>) -> Result<Worksheet, String> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|cause| {
        format!(
            "is neither an xlsx workbook nor a zip of one file ({cause}); \
             unpack it, or save it as xlsx or CSV"
        )
    })?;
    let names = workbook.sheet_names();
    let mut candidates = Vec::new();
    for name in &names {
        if chosen_name.is_some_and(|chosen| chosen != name) {
            continue;
        }
        let worksheet = Worksheet::read(&mut workbook, name)?;
        if chosen_name.is_some() || names.len() == 1 || worksheet.holds_table() {
            candidates.push(worksheet);
        }
    }
    if candidates.len() != 1 {
        return Err(format!(
            "has the sheets {}; set data.read.sheet to the one to read",
            names.join(", ")
        ));
    }
    Ok(candidates.remove(0))
}

impl Worksheet {
    /// Reads cell by cell, because a single cell far down would make a dense range enormous.
    fn read(workbook: &mut Xlsx<Cursor<Bytes>>, name: &str) -> Result<Self, String> {
        let mut worksheet = Self {
            name: name.into(),
            rows: Vec::new(),
            row_indices: Vec::new(),
        };
        let mut reader = match workbook.worksheet_cells_reader(name) {
            Ok(reader) => reader,
            Err(XlsxError::NotAWorksheet(_)) => return Ok(worksheet),
            Err(cause) => return Err(damaged(cause)),
        };
        let mut cell_count = 0;
        while let Some(stored) = reader.next_cell().map_err(damaged)? {
            let cell = convert_cell(stored.get_value());
            if !cell.borrowed().is_filled() {
                continue;
            }
            let (row_index, column) = stored.get_position();
            let column = column as usize;
            let row = worksheet.row_to_fill(row_index);
            let width = row.len().max(column + 1);
            cell_count += width - row.len();
            if cell_count > limits::WORKBOOK_CELLS {
                return Err(format!(
                    "has more than the limit of {} cells; save it as CSV",
                    limits::WORKBOOK_CELLS
                ));
            }
            row.resize(width, OwnedCell::Null);
            row[column] = cell;
        }
        Ok(worksheet)
    }

    /// Cells come row by row, so this is the last row or a new one.
    fn row_to_fill(&mut self, row_index: u32) -> &mut Vec<OwnedCell> {
        if self.row_indices.last() != Some(&row_index) {
            self.row_indices.push(row_index);
            self.rows.push(Vec::new());
        }
        let last = self.rows.len() - 1;
        &mut self.rows[last]
    }

    fn holds_table(&self) -> bool {
        header::best_candidate(&self.rows).is_some_and(|header| header.filled_cells > 1)
    }
}

fn convert_cell(data: &DataRef) -> OwnedCell {
    match data {
        DataRef::Int(number) => OwnedCell::Number(*number as f64),
        DataRef::Float(number) => OwnedCell::Number(*number),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            CellRef::from_text(text).into()
        }
        DataRef::SharedString(text) => CellRef::from_text(text).into(),
        DataRef::Bool(truth) => OwnedCell::Text(truth.to_string().to_uppercase()),
        DataRef::Error(error) => OwnedCell::Text(error.to_string()),
        DataRef::Empty => OwnedCell::Null,
        DataRef::DateTime(date_time) => convert_date_time(date_time),
    }
}

fn convert_date_time(date_time: &ExcelDateTime) -> OwnedCell {
    let (year, month, day, hour, minute, second, _) = date_time.to_ymd_hms_milli();
    let time = 3600 * i64::from(hour) + 60 * i64::from(minute) + i64::from(second);
    match Date::new(year as i16, month as i8, day as i8) {
        Ok(date) => OwnedCell::Local(date::start_of_day(date) + time),
        Err(_) => OwnedCell::Number(date_time.as_f64()),
    }
}

impl WorkbookRows {
    pub fn restart(&self) -> Self {
        Self {
            worksheet: Arc::clone(&self.worksheet),
            next_row: 0,
        }
    }

    pub fn advance(&mut self) -> bool {
        self.next_row += 1;
        self.next_row <= self.worksheet.rows.len()
    }

    /// There are none before the first row, or after the last.
    pub fn cells(&self) -> &[OwnedCell] {
        let row = self.worksheet.rows.get(self.next_row.wrapping_sub(1));
        row.map_or(&[], Vec::as_slice)
    }

    pub fn cell(&self, column: usize) -> CellRef<'_> {
        let cell = self.cells().get(column);
        cell.map_or(CellRef::Null, OwnedCell::borrowed)
    }

    /// The current row's number as a spreadsheet shows it.
    pub fn row_number(&self) -> u64 {
        let index = self
            .worksheet
            .row_indices
            .get(self.next_row.wrapping_sub(1));
        index.map_or(1, |&index| u64::from(index) + 1)
    }
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is a damaged or unfinished workbook or zip file ({cause}); write it again")
}
