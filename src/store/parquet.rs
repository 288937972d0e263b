//! Writes rows of cells as a Parquet file.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use arrow_array::builder::{Date32Builder, Float64Builder, Int64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::atomic::PendingFile;
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Context, Error, Result};
use crate::market::day_number;

/// The version is stored in each file's metadata as `rebalancerd.format`.
const FORMAT_VERSION: &str = "1";
pub(super) const BATCH_ROWS: usize = 8192;
/// A row group is held in memory until it is complete.
const GROUP_ROWS: usize = 4 * BATCH_ROWS;

pub(super) struct ParquetWriter {
    draft: PendingFile,
    writer: ArrowWriter<File>,
    schema: SchemaRef,
    /// The rows that have been pushed and are not yet written, as one builder for each column.
    builders: Vec<ColumnBuilder>,
    buffered_rows: usize,
}

/// Writes a whole table. `write_rows` is given the function that takes each row.
pub(crate) fn write_table(
    path: &Path,
    columns: &[(&str, ColumnType)],
    write_rows: impl FnOnce(&mut dyn FnMut(&[Cell]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let mut writer = ParquetWriter::create(path, columns, &[])?;
    write_rows(&mut |cells| writer.push(cells))?;
    writer.finish()?.publish()
}

impl ParquetWriter {
    /// Every column is compressed, except those named in `uncompressed`.
    pub fn create(
        path: &Path,
        columns: &[(&str, ColumnType)],
        uncompressed: &[&str],
    ) -> Result<Self> {
        let mut fields = Vec::new();
        let mut builders = Vec::new();
        for &(name, column_type) in columns {
            let is_nullable = column_type != ColumnType::Date;
            fields.push(Field::new(name, arrow_type(column_type), is_nullable));
            builders.push(ColumnBuilder::new(column_type));
        }
        let schema = Arc::new(Schema::new(fields));
        let properties = writer_properties(columns, uncompressed);
        let draft = PendingFile::new(path)?;
        let writer = ArrowWriter::try_new(draft.handle()?, schema.clone(), Some(properties))
            .cannot("write", path)?;
        Ok(Self {
            draft,
            writer,
            schema,
            builders,
            buffered_rows: 0,
        })
    }

    pub fn push(&mut self, cells: &[Cell]) -> Result<()> {
        for (builder, &cell) in self.builders.iter_mut().zip(cells) {
            if !builder.try_append(cell) {
                let path = self.draft.destination.display();
                return Err(Error::failure(format!(
                    "cannot write {path}: {cell:?} does not fit its column"
                )));
            }
        }
        self.buffered_rows += 1;
        if self.buffered_rows == BATCH_ROWS {
            self.flush()?;
        }
        Ok(())
    }

    /// Writes whole columns. No rows from [`Self::push`] may be buffered.
    pub fn push_columns(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let path = &self.draft.destination;
        let groups_before = self.writer.flushed_row_groups().len();
        let batch = RecordBatch::try_new(self.schema.clone(), columns).cannot("write", path)?;
        self.writer.write(&batch).cannot("write", path)?;
        if self.writer.flushed_row_groups().len() > groups_before {
            self.draft.start_syncing();
        }
        Ok(())
    }

    /// Returns the complete file, still under its hidden name.
    pub fn finish(mut self) -> Result<PendingFile> {
        self.flush()?;
        self.writer
            .close()
            .cannot("write", &self.draft.destination)?;
        Ok(self.draft)
    }

    fn flush(&mut self) -> Result<()> {
        let columns = self
            .builders
            .iter_mut()
            .map(ColumnBuilder::take_array)
            .collect();
        self.buffered_rows = 0;
        self.push_columns(columns)
    }
}

fn writer_properties(columns: &[(&str, ColumnType)], uncompressed: &[&str]) -> WriterProperties {
    let format = KeyValue::new("rebalancerd.format".into(), FORMAT_VERSION.to_owned());
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::default()))
        .set_max_row_group_row_count(Some(GROUP_ROWS))
        .set_key_value_metadata(Some(vec![format]));
    for &(name, column_type) in columns {
        // Numbers hardly repeat and dates come in runs, so a dictionary of either only costs time.
        // No id repeats either.
        let has_dictionary = column_type == ColumnType::Text && !name.ends_with("_id");
        properties = properties.set_column_dictionary_enabled(name.into(), has_dictionary);
        if uncompressed.contains(&name) {
            properties = properties.set_column_compression(name.into(), Compression::UNCOMPRESSED);
        }
        // Rows are in order of date, so only the range of the dates lets a reader skip any.
        if column_type != ColumnType::Date {
            properties =
                properties.set_column_statistics_enabled(name.into(), EnabledStatistics::None);
        }
    }
    properties.build()
}

fn arrow_type(column_type: ColumnType) -> DataType {
    match column_type {
        ColumnType::Date => DataType::Date32,
        ColumnType::Text => DataType::Utf8,
        ColumnType::Number => DataType::Float64,
        ColumnType::Integer => DataType::Int64,
    }
}

/// Collects the cells of one column.
enum ColumnBuilder {
    Date(DateColumnBuilder),
    Text(StringBuilder),
    Number(Float64Builder),
    Integer(Int64Builder),
}

impl ColumnBuilder {
    fn new(column_type: ColumnType) -> Self {
        match column_type {
            ColumnType::Date => Self::Date(DateColumnBuilder::new()),
            ColumnType::Text => Self::Text(StringBuilder::with_capacity(BATCH_ROWS, 0)),
            ColumnType::Number => Self::Number(Float64Builder::with_capacity(BATCH_ROWS)),
            ColumnType::Integer => Self::Integer(Int64Builder::new()),
        }
    }

    /// Returns false if the cell does not fit the column.
    #[inline(always)]
    fn try_append(&mut self, cell: Cell) -> bool {
        match (self, cell) {
            (Self::Number(column), Cell::Number(number)) => column.append_value(number),
            (Self::Integer(column), Cell::Number(number)) => column.append_value(number as i64),
            (Self::Text(column), Cell::Text(text)) => column.append_value(text),
            (Self::Date(column), Cell::Date(date)) => column.append(date),
            (Self::Number(column), Cell::Null) => column.append_null(),
            (Self::Text(column), Cell::Null) => column.append_null(),
            _ => return false,
        }
        true
    }

    /// Returns the cells so far, and leaves the builder empty.
    fn take_array(&mut self) -> ArrayRef {
        match self {
            Self::Date(column) => Arc::new(column.day_numbers.finish()),
            // A finished builder has no room left, and would grow to a batch by many copies.
            Self::Text(column) => {
                let empty = StringBuilder::with_capacity(BATCH_ROWS, column.values_slice().len());
                Arc::new(std::mem::replace(column, empty).finish())
            }
            Self::Number(column) => {
                let empty = Float64Builder::with_capacity(BATCH_ROWS);
                Arc::new(std::mem::replace(column, empty).finish())
            }
            Self::Integer(column) => Arc::new(column.finish()),
        }
    }
}

/// Most rows repeat the date of the row before, so its day number is kept.
struct DateColumnBuilder {
    day_numbers: Date32Builder,
    last_date: Date,
    last_day_number: i32,
}

impl DateColumnBuilder {
    fn new() -> Self {
        Self {
            day_numbers: Date32Builder::new(),
            last_date: Date::ZERO,
            last_day_number: day_number(Date::ZERO),
        }
    }

    #[inline(always)]
    fn append(&mut self, date: Date) {
        if date != self.last_date {
            self.last_date = date;
            self.last_day_number = day_number(date);
        }
        self.day_numbers.append_value(self.last_day_number);
    }
}
