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

use super::atomic::Draft;
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Context, Error, Result};
use crate::market::day_number;

/// Stored in each file's metadata as `rebalancerd.format`.
const FORMAT_VERSION: &str = "1";
pub(super) const BATCH_ROWS: usize = 8192;
/// A row group is held in memory until it is complete.
const GROUP_ROWS: usize = 4 * BATCH_ROWS;

enum Builder {
    /// With the last date and its day number, which most rows repeat.
    Date(Date32Builder, Date, i32),
    Text(StringBuilder),
    Number(Float64Builder),
    Integer(Int64Builder),
}

pub(super) struct ParquetWriter {
    draft: Draft,
    writer: ArrowWriter<File>,
    schema: SchemaRef,
    builders: Vec<Builder>,
    rows: usize,
}

/// Writes a whole table. `fill` is given the function that takes each row.
pub(crate) fn write_table(
    path: &Path,
    columns: &[(&str, ColumnType)],
    fill: impl FnOnce(&mut dyn FnMut(&[Cell]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let mut writer = ParquetWriter::create(path, columns, &[])?;
    fill(&mut |cells| writer.push(cells))?;
    writer.finish()?.publish()
}

impl ParquetWriter {
    /// Every column is compressed, but for the `plain` ones.
    pub fn create(path: &Path, columns: &[(&str, ColumnType)], plain: &[&str]) -> Result<Self> {
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(ZstdLevel::default()))
            .set_max_row_group_row_count(Some(GROUP_ROWS))
            .set_key_value_metadata(Some(vec![KeyValue::new(
                "rebalancerd.format".into(),
                FORMAT_VERSION.to_owned(),
            )]));
        let (mut fields, mut builders) = (Vec::new(), Vec::new());
        for &(name, kind) in columns {
            let (data_type, builder) = match kind {
                ColumnType::Date => (
                    DataType::Date32,
                    Builder::Date(Date32Builder::new(), Date::ZERO, day_number(Date::ZERO)),
                ),
                ColumnType::Text => (DataType::Utf8, Builder::Text(StringBuilder::new())),
                ColumnType::Number => (DataType::Float64, Builder::Number(Float64Builder::new())),
                ColumnType::Integer => (DataType::Int64, Builder::Integer(Int64Builder::new())),
            };
            // Numbers hardly repeat and dates come in runs, so a dictionary of either only costs time.
            properties =
                properties.set_column_dictionary_enabled(name.into(), kind == ColumnType::Text);
            if plain.contains(&name) {
                properties =
                    properties.set_column_compression(name.into(), Compression::UNCOMPRESSED);
            }
            if kind != ColumnType::Date {
                // Rows are in order of date, so only its range lets a reader skip any.
                properties =
                    properties.set_column_statistics_enabled(name.into(), EnabledStatistics::None);
            }
            fields.push(Field::new(name, data_type, kind != ColumnType::Date));
            builders.push(builder);
        }
        let (draft, schema) = (Draft::new(path)?, Arc::new(Schema::new(fields)));
        let writer =
            ArrowWriter::try_new(draft.handle()?, schema.clone(), Some(properties.build()))
                .cannot("write", path)?;
        Ok(Self {
            draft,
            writer,
            schema,
            builders,
            rows: 0,
        })
    }

    pub fn push(&mut self, cells: &[Cell]) -> Result<()> {
        for (builder, &cell) in self.builders.iter_mut().zip(cells) {
            match (builder, cell) {
                (Builder::Number(column), Cell::Number(number)) => column.append_value(number),
                (Builder::Integer(column), Cell::Number(number)) => {
                    column.append_value(number as i64)
                }
                (Builder::Text(column), Cell::Text(text)) => column.append_value(text),
                (Builder::Date(column, last, number), Cell::Date(date)) => {
                    if date != *last {
                        (*last, *number) = (date, day_number(date));
                    }
                    column.append_value(*number);
                }
                (Builder::Number(column), Cell::Null) => column.append_null(),
                (Builder::Text(column), Cell::Null) => column.append_null(),
                (_, cell) => {
                    let path = self.draft.destination.display();
                    return Err(Error::failure(format!(
                        "cannot write {path}: {cell:?} does not fit its column"
                    )));
                }
            }
        }
        self.rows += 1;
        if self.rows == BATCH_ROWS {
            self.flush()
        } else {
            Ok(())
        }
    }

    /// Writes whole columns. No single rows may be waiting.
    pub fn push_columns(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        let (path, groups) = (
            &self.draft.destination,
            self.writer.flushed_row_groups().len(),
        );
        let batch = RecordBatch::try_new(self.schema.clone(), columns).cannot("write", path)?;
        self.writer.write(&batch).cannot("write", path)?;
        if self.writer.flushed_row_groups().len() > groups {
            self.draft.start_syncing();
        }
        Ok(())
    }

    /// The complete file, still under its hidden name.
    pub fn finish(mut self) -> Result<Draft> {
        self.flush()?;
        self.writer
            .close()
            .cannot("write", &self.draft.destination)?;
        Ok(self.draft)
    }

    fn flush(&mut self) -> Result<()> {
        let take = |builder: &mut Builder| -> ArrayRef {
            match builder {
                Builder::Date(column, ..) => Arc::new(column.finish()),
                Builder::Text(column) => Arc::new(column.finish()),
                Builder::Number(column) => Arc::new(column.finish()),
                Builder::Integer(column) => Arc::new(column.finish()),
            }
        };
        let columns = self.builders.iter_mut().map(take).collect();
        self.rows = 0;
        self.push_columns(columns)
    }
}
