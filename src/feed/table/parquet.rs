//! Rows of a Parquet file.

use std::fs::File;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Date32Array, Float64Array, StringArray, types};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, TimeUnit};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};

use super::{Raw, column_name};
use crate::market::day_number;

const BATCH_ROWS: usize = 8192;

enum Column {
    Text(StringArray),
    Number(Float64Array),
    Day(Date32Array),
}

pub(super) struct Rows {
    reader: ParquetRecordBatchReader,
    /// For each of the file's columns, its place in `batch` if it is read.
    places: Vec<Option<usize>>,
    batch: Vec<Column>,
    batch_rows: usize,
    /// The current row of the batch, counting from 1.
    row: usize,
    earlier_rows: usize,
}

impl Rows {
    pub fn open(file: File, wanted: &[&str]) -> Result<(Vec<String>, Self), String> {
        let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(damaged)?;
        let names: Vec<String> =
            builder.schema().fields().iter().map(|field| column_name(field.name())).collect();
        let read: Vec<usize> =
            (0..names.len()).filter(|&column| wanted.contains(&names[column].as_str())).collect();
        let places = (0..names.len()).map(|column| read.binary_search(&column).ok()).collect();
        let mask = ProjectionMask::roots(builder.parquet_schema(), read);
        let reader = builder.with_projection(mask).with_batch_size(BATCH_ROWS).build().map_err(damaged)?;
        Ok((names, Self { reader, places, batch: Vec::new(), batch_rows: 0, row: 0, earlier_rows: 0 }))
    }

    pub fn advance(&mut self) -> Result<bool, String> {
        while self.row == self.batch_rows {
            let Some(batch) = self.reader.next().transpose().map_err(damaged)? else { return Ok(false) };
            let convert = |(array, field): (&ArrayRef, &arrow_schema::FieldRef)| {
                Column::new(array).map_err(|cause| format!("column {} cannot be read: {cause}", field.name()))
            };
            self.batch =
                batch.columns().iter().zip(batch.schema().fields()).map(convert).collect::<Result<_, _>>()?;
            self.earlier_rows += self.batch_rows;
            (self.batch_rows, self.row) = (batch.num_rows(), 0);
        }
        self.row += 1;
        Ok(true)
    }

    pub fn number(&self) -> usize {
        self.earlier_rows + self.row
    }

    #[inline]
    pub fn cell(&self, column: usize) -> Raw<'_> {
        let row = self.row - 1;
        match self.places[column].map(|place| &self.batch[place]) {
            Some(Column::Number(array)) if array.is_valid(row) => Raw::Number(array.value(row)),
            Some(Column::Day(array)) if array.is_valid(row) => Raw::Day(array.value(row)),
            Some(Column::Text(array)) if array.is_valid(row) && !array.value(row).is_empty() => {
                Raw::Text(array.value(row))
            }
            _ => Raw::Null,
        }
    }
}

impl Column {
    fn new(array: &ArrayRef) -> Result<Self, ArrowError> {
        Ok(match array.data_type() {
            DataType::Dictionary(_, values) => Self::new(&cast(array, values)?)?,
            DataType::Date32 | DataType::Date64 => {
                Self::Day(cast(array, &DataType::Date32)?.as_primitive().clone())
            }
            DataType::Timestamp(unit, zone) => Self::Day(local_days(array, *unit, zone.as_deref())?),
            kind if kind.is_numeric() => {
                Self::Number(cast(array, &DataType::Float64)?.as_primitive().clone())
            }
            _ => Self::Text(cast(array, &DataType::Utf8)?.as_string().clone()),
        })
    }
}

/// The date of each timestamp in the column's own time zone, whatever the host's.
fn local_days(array: &ArrayRef, unit: TimeUnit, zone: Option<&str>) -> Result<Date32Array, ArrowError> {
    let invalid = |cause: jiff::Error| ArrowError::CastError(cause.to_string());
    let parser = jiff::fmt::temporal::DateTimeParser::new();
    let zone = zone.map_or(Ok(TimeZone::UTC), |name| parser.parse_time_zone(name)).map_err(invalid)?;
    let per_second = match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    };
    cast(array, &DataType::Int64)?.as_primitive::<types::Int64Type>().try_unary(|ticks| {
        let instant = Timestamp::from_second(ticks.div_euclid(per_second)).map_err(invalid)?;
        Ok(day_number(zone.to_datetime(instant).date()))
    })
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is a damaged or unfinished Parquet file ({cause}); write it again")
}
