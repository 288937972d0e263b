//! Reads back a Parquet table that we wrote.

use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type};
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;
use jiff::civil::Date;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::statistics::Statistics;

use crate::engine::tables::Cell;
use crate::error::{Error, Result};
use crate::market::{date_of_day_number, day_number};

#[derive(Clone, Copy)]
pub(crate) struct StoredRow<'a> {
    batch: &'a RecordBatch,
    row: usize,
}

impl<'a> StoredRow<'a> {
    /// Null if the table has no such column.
    pub fn cell(self, name: &str) -> Cell<'a> {
        let Some(column) = self
            .batch
            .column_by_name(name)
            .filter(|column| column.is_valid(self.row))
        else {
            return Cell::Null;
        };
        match column.data_type() {
            DataType::Float64 => Cell::Number(column.as_primitive::<Float64Type>().value(self.row)),
            DataType::Int64 => {
                Cell::Number(column.as_primitive::<Int64Type>().value(self.row) as f64)
            }
            DataType::Utf8 => Cell::Text(column.as_string::<i32>().value(self.row)),
            DataType::LargeUtf8 => Cell::Text(column.as_string::<i64>().value(self.row)),
            DataType::Date32 => {
                date_of_day_number(column.as_primitive::<Date32Type>().value(self.row))
                    .map_or(Cell::Null, Cell::Date)
            }
            _ => Cell::Null,
        }
    }
}

/// Hands `take` each row of `folder/name.parquet`, or only those of the date `on`.
pub(crate) fn read_table(
    folder: &Path,
    name: &str,
    on: Option<Date>,
    mut take: impl FnMut(StoredRow),
) -> Result<()> {
    let path = folder.join(format!("{name}.parquet"));
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::in_file(
            &path,
            format!("cannot be read ({cause}); run the command that made it again"),
        )
    };
    let file = std::fs::File::open(&path).map_err(|cause| unreadable(&cause))?;
    let builder =
        ParquetRecordBatchReaderBuilder::try_new(file).map_err(|cause| unreadable(&cause))?;
    let reaches = |group: &RowGroupMetaData| match group
        .columns()
        .first()
        .and_then(|dates| dates.statistics())
    {
        Some(Statistics::Int32(dates)) => dates
            .max_opt()
            .is_none_or(|&last| on.map(day_number) <= Some(last)),
        _ => true,
    };
    let groups = builder.metadata().row_groups().iter().enumerate();
    let groups = groups
        .filter(|(_, group)| reaches(group))
        .map(|(index, _)| index)
        .collect();
    for batch in builder
        .with_row_groups(groups)
        .build()
        .map_err(|cause| unreadable(&cause))?
    {
        let batch = &batch.map_err(|cause| unreadable(&cause))?;
        let rows = (0..batch.num_rows()).map(|row| StoredRow { batch, row });
        if on.is_none()
            || rows
                .clone()
                .next_back()
                .map(|last| last.cell("date").date())
                >= on
        {
            rows.filter(|row| on.is_none_or(|date| row.cell("date").date() == date))
                .for_each(&mut take);
        }
    }
    Ok(())
}
