//! Rows of an xlsx workbook's sheet, and the one file in any other zip archive.

use std::io::Cursor;
use std::sync::Arc;

use bytes::Bytes;
use calamine::{DataRef, Reader, Xlsx};

use super::bytes::{Content, unpack};
use super::date::DAY_SECONDS;
use super::header;
use super::limits::{self, guarded};
use super::source::{Cell, Raw};

#[derive(Default)]
pub(super) struct Worksheet {
    pub name: String,
    /// The rows that have anything in them, and the number of each in the sheet.
    rows: Vec<Vec<Cell>>,
    numbers: Vec<u32>,
}

#[derive(Clone)]
pub(super) struct Rows {
    pub sheet: Arc<Worksheet>,
    /// The current row, counting from 1.
    row: usize,
}

pub(super) enum Archive {
    Workbook(Rows),
    File(Content),
}

pub(super) fn open(bytes: Bytes, chosen_sheet: Option<&str>) -> Result<Archive, String> {
    let most = limits::expanded_bytes(bytes.len() as u64).min(limits::UNPACKED_BYTES);
    guarded(|| {
        let mut archive = zip::ZipArchive::new(Cursor::new(bytes.clone())).map_err(damaged)?;
        if archive
            .decompressed_size()
            .is_some_and(|size| size > u128::from(most))
        {
            return Err(limits::too_large("expands beyond", most));
        }
        if archive.len() == 1 {
            return Ok(Archive::File(Content::Unpacked(unpack(
                archive.by_index(0).map_err(damaged)?,
                most,
            )?)));
        }
        let other = |cause| {
            format!(
                "is neither an xlsx workbook nor a zip of one file ({cause}); unpack it, or save it as xlsx or CSV"
            )
        };
        let mut workbook = Xlsx::new(Cursor::new(bytes.clone())).map_err(other)?;
        let names = workbook.sheet_names();
        let mut tables = Vec::new();
        for name in names
            .iter()
            .filter(|name| chosen_sheet.is_none_or(|chosen| chosen == *name))
        {
            let sheet = read_sheet(&mut workbook, name)?;
            let is_table = header::best_row(&sheet.rows).is_some_and(|(_, (_, filled))| filled > 1);
            tables
                .extend((is_table || chosen_sheet.is_some() || names.len() == 1).then_some(sheet));
        }
        match tables.pop() {
            Some(only) if tables.is_empty() => Ok(Archive::Workbook(Rows {
                sheet: Arc::new(only),
                row: 0,
            })),
            _ => Err(format!(
                "has the sheets {}; set data.read.sheet to the one to read",
                names.join(", ")
            )),
        }
    })
}

/// Cell by cell, because a single cell far down the sheet would make a dense range enormous.
fn read_sheet(workbook: &mut Xlsx<Cursor<Bytes>>, name: &str) -> Result<Worksheet, String> {
    let (mut sheet, mut count) = (
        Worksheet {
            name: name.into(),
            ..Worksheet::default()
        },
        0,
    );
    let mut cells = match workbook.worksheet_cells_reader(name) {
        Err(calamine::XlsxError::NotAWorksheet(_)) => return Ok(sheet),
        cells => cells.map_err(damaged)?,
    };
    while let Some(found) = cells.next_cell().map_err(damaged)? {
        let ((number, column), cell) = (found.get_position(), convert(found.get_value()));
        if cell.raw() == Raw::Null {
            continue;
        }
        if sheet.numbers.last() != Some(&number) {
            sheet.numbers.push(number);
            sheet.rows.push(Vec::new());
        }
        let Some(row) = sheet.rows.last_mut() else {
            continue;
        };
        count += (column as usize + 1).saturating_sub(row.len());
        if count > limits::WORKBOOK_CELLS {
            return Err(format!(
                "has more than the limit of {} cells; save it as CSV",
                limits::WORKBOOK_CELLS
            ));
        }
        row.resize(row.len().max(column as usize + 1), Cell::Null);
        row[column as usize] = cell;
    }
    Ok(sheet)
}

fn convert(data: &DataRef) -> Cell {
    match data {
        DataRef::Int(number) => Cell::Number(*number as f64),
        DataRef::Float(number) => Cell::Number(*number),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Raw::text(text).into()
        }
        DataRef::SharedString(text) => Raw::text(text).into(),
        DataRef::Bool(truth) => Cell::Text(truth.to_string().to_uppercase()),
        DataRef::Error(error) => Cell::Text(error.to_string()),
        DataRef::Empty => Cell::Null,
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            let clock = 3600 * i64::from(hour) + 60 * i64::from(minute) + i64::from(second);
            let date = jiff::civil::Date::new(year as i16, month as i8, day as i8);
            date.map_or(Cell::Number(moment.as_f64()), |date| {
                Cell::Local(i64::from(crate::market::day_number(date)) * DAY_SECONDS + clock)
            })
        }
    }
}

impl Rows {
    pub fn restart(&self) -> Self {
        Self {
            row: 0,
            ..self.clone()
        }
    }

    pub fn advance(&mut self) -> bool {
        self.row += 1;
        self.row <= self.sheet.rows.len()
    }

    pub fn cells(&self) -> &[Cell] {
        self.sheet
            .rows
            .get(self.row.wrapping_sub(1))
            .map_or(&[], Vec::as_slice)
    }

    pub fn number(&self) -> u64 {
        self.sheet
            .numbers
            .get(self.row.wrapping_sub(1))
            .map_or(1, |&index| u64::from(index) + 1)
    }
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is a damaged or unfinished workbook or zip file ({cause}); write it again")
}
