//! Reads back a Parquet table that we wrote.

use std::fmt::Display;
use std::fs::File;
use std::path::Path;
use std::rc::Rc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type};
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;
use itertools::Itertools;
use jiff::civil::Date;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};
use parquet::errors::ParquetError;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::statistics::Statistics;

use crate::day_number::{date_of_day_number, day_number};
use crate::engine::tables::Cell;
use crate::error::{Error, Result};

/// A row that is kept keeps its batch of rows in memory.
pub(crate) struct StoredRow {
    batch: Rc<RecordBatch>,
    index: usize,
}

impl StoredRow {
    /// The cell is null if the table has no such column.
    pub fn cell(&self, name: &str) -> Cell<'_> {
        let index = self.index;
        let Some(column) = self.batch.column_by_name(name) else {
            return Cell::Null;
        };
        if column.is_null(index) {
            return Cell::Null;
        }
        match column.data_type() {
            DataType::Float64 => Cell::Number(column.as_primitive::<Float64Type>().value(index)),
            DataType::Int64 => Cell::Number(column.as_primitive::<Int64Type>().value(index) as f64),
            DataType::Utf8 => Cell::Text(column.as_string::<i32>().value(index)),
            DataType::LargeUtf8 => Cell::Text(column.as_string::<i64>().value(index)),
            DataType::Date32 => {
                let day_number = column.as_primitive::<Date32Type>().value(index);
                date_of_day_number(day_number).map_or(Cell::Null, Cell::Date)
            }
            _ => Cell::Null,
        }
    }

    pub fn number(&self, name: &str) -> f64 {
        self.cell(name).number()
    }

    pub fn text(&self, name: &str) -> &str {
        self.cell(name).text()
    }

    pub fn date(&self) -> Date {
        self.cell("date").date()
    }
}

/// Calls `visit` with each row of `folder/name.parquet`, or only with those of `only_date`.
///
/// Rows are in order of date, so row groups that end before `only_date` are skipped.
pub(crate) fn read_table(
    folder: &Path,
    name: &str,
    only_date: Option<Date>,
    mut visit: impl FnMut(StoredRow),
) -> Result<()> {
    let path = folder.join(format!("{name}.parquet"));
    let file = File::open(&path).map_err(|cause| unreadable(&path, cause))?;
    for batch in open_batches(file, only_date).map_err(|cause| unreadable(&path, cause))? {
        let batch = Rc::new(batch.map_err(|cause| unreadable(&path, cause))?);
        for index in 0..batch.num_rows() {
            let batch = batch.clone();
            let row = StoredRow { batch, index };
            if only_date.is_none_or(|date| row.date() == date) {
                visit(row);
            }
        }
    }
    Ok(())
}

/// The rows that [`read_table`] visits.
pub(crate) fn read_rows(folder: &Path, name: &str, date: Option<Date>) -> Result<Vec<StoredRow>> {
    let mut rows = Vec::new();
    read_table(folder, name, date, |row| rows.push(row))?;
    Ok(rows)
}

/// Leaves out the row groups that end before `since`.
fn open_batches(file: File, since: Option<Date>) -> Result<ParquetRecordBatchReader, ParquetError> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(file)?;
    let groups = builder.metadata().row_groups().iter();
    let wanted =
        groups.positions(|group| !since.is_some_and(|date| group_ends_before(group, date)));
    let wanted = wanted.collect();
    builder.with_row_groups(wanted).build()
}

/// The first column holds the dates. A group without statistics for it may reach any date.
fn group_ends_before(group: &RowGroupMetaData, date: Date) -> bool {
    let statistics = group
        .columns()
        .first()
        .and_then(|column| column.statistics());
    let Some(Statistics::Int32(day_numbers)) = statistics else {
        return false;
    };
    day_numbers
        .max_opt()
        .is_some_and(|&last| last < day_number(date))
}

fn unreadable(path: &Path, cause: impl Display) -> Error {
    let message = format!("cannot be read ({cause}); run the command that made it again");
    Error::in_file(path, message)
}
