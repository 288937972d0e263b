//! Writes rows of cells as a Parquet file.

mod column;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::ops::Range;
use std::path::Path;
use std::slice::IterMut;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Field, Schema, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use column::ColumnBuilder;

use super::atomic::PendingFile;
use crate::engine::tables::{Cell, ColumnSink, ColumnType, Rows, Table};
use crate::error::{Context, Result};

/// The version is stored in each file's metadata as `rebalancerd.format`.
const FORMAT_VERSION: &str = "1";
/// A row group is held in memory until it is complete.
const GROUP_ROWS: usize = 1 << 15;
/// The file is synced in the background after each so many bytes.
const BYTES_BETWEEN_SYNCS: usize = 8 << 20;

pub(super) struct ParquetWriter {
    draft: PendingFile,
    file: ArrowWriter<File>,
    schema: SchemaRef,
    /// The rows that have been pushed and are not yet written.
    columns: Vec<ColumnBuilder>,
    buffered_rows: usize,
    synced_bytes: usize,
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
        let draft = PendingFile::new(path)?;
        let mut builders = Vec::new();
        let mut fields = Vec::new();
        for &(name, column_type) in columns {
            let mut builder = ColumnBuilder::new(name, column_type);
            fields.push(Field::new(
                name,
                builder.finish().data_type().clone(),
                column_type != ColumnType::Date,
            ));
            builders.push(builder);
        }
        let schema = Arc::new(Schema::new(fields));
        // With Arrow's schema in the file, pandas would read each column of names as categories.
        let options = ArrowWriterOptions::new()
            .with_properties(properties(&schema, uncompressed))
            .with_skip_arrow_metadata(true);
        let file = ArrowWriter::try_new_with_options(draft.handle()?, schema.clone(), options)
            .cannot("write", path)?;
        Ok(Self {
            draft,
            file,
            schema,
            columns: builders,
            buffered_rows: 0,
            synced_bytes: 0,
        })
    }

    /// Adds one row.
    pub fn push(&mut self, cells: &[Cell]) -> Result<()> {
        for (column, &cell) in self.columns.iter_mut().zip(cells) {
            column.extend(std::iter::once(cell));
        }
        self.count_rows(1)
    }

    /// Adds `count` rows, as if one by one. `give_columns` hands over some of them, a column at a time.
    pub fn push_columns(
        &mut self,
        count: usize,
        mut give_columns: impl FnMut(Range<usize>, &mut IterMut<ColumnBuilder>),
    ) -> Result<()> {
        let mut start = 0;
        while start < count {
            let end = count.min(start + GROUP_ROWS - self.buffered_rows);
            give_columns(start..end, &mut self.columns.iter_mut());
            self.count_rows(end - start)?;
            start = end;
        }
        Ok(())
    }

    pub fn push_rows(&mut self, rows: &Rows, table: Table) -> Result<()> {
        self.push_columns(rows.count(table), |range, columns| {
            rows.visit_columns(table, range, columns)
        })
    }

    /// Counts the rows that every column has been given, and writes the group if they complete it.
    fn count_rows(&mut self, count: usize) -> Result<()> {
        self.buffered_rows += count;
        if self.buffered_rows == GROUP_ROWS {
            self.write_group()
                .cannot("write", &self.draft.destination)?;
        }
        Ok(())
    }

    /// Returns the complete file, still under its hidden name.
    pub fn finish(mut self) -> Result<PendingFile> {
        if self.buffered_rows > 0 {
            self.write_group()
                .cannot("write", &self.draft.destination)?;
        }
        self.file.close().cannot("write", &self.draft.destination)?;
        Ok(self.draft)
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let arrays = self.columns.iter_mut().map(ColumnBuilder::finish).collect();
        self.file
            .write(&RecordBatch::try_new(self.schema.clone(), arrays)?)?;
        self.file.flush()?;
        self.buffered_rows = 0;
        if self.file.bytes_written() >= self.synced_bytes + BYTES_BETWEEN_SYNCS {
            self.synced_bytes = self.file.bytes_written();
            self.draft.start_syncing();
        }
        Ok(())
    }
}

impl ColumnSink for IterMut<'_, ColumnBuilder> {
    #[inline]
    fn take_column<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>) {
        if let Some(column) = self.next() {
            column.extend(cells);
        }
    }
}

fn properties(schema: &Schema, uncompressed: &[&str]) -> WriterProperties {
    let format = KeyValue::new("rebalancerd.format".into(), FORMAT_VERSION.to_owned());
    let mut properties = WriterProperties::builder()
        .set_key_value_metadata(Some(vec![format]))
        .set_compression(Compression::SNAPPY)
        .set_write_batch_size(GROUP_ROWS)
        .set_data_page_row_count_limit(GROUP_ROWS)
        // Numbers hardly repeat and dates come in runs, so a dictionary of either only costs time.
        .set_dictionary_enabled(false)
        // Rows are in order of date, so only the range of the dates lets a reader skip any.
        .set_statistics_enabled(EnabledStatistics::None)
        .set_column_statistics_enabled("date".into(), EnabledStatistics::Chunk);
    for field in schema.fields() {
        if matches!(field.data_type(), arrow_schema::DataType::Dictionary(..)) {
            properties =
                properties.set_column_dictionary_enabled(field.name().as_str().into(), true);
        }
    }
    for &name in uncompressed {
        properties = properties.set_column_compression(name.into(), Compression::UNCOMPRESSED);
    }
    properties.build()
}
