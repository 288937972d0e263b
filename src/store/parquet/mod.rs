//! Writes rows of cells as a Parquet file.

mod column;
mod dictionary;
mod runs;
#[cfg(test)]
mod tests;

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;
use std::sync::Arc;

use arrow_schema::{DataType, Field, Schema};
use parquet::arrow::ArrowSchemaConverter;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use zstd::bulk::Compressor;

use column::Column;

use super::atomic::PendingFile;
use crate::engine::tables::{Cell, ColumnSink, ColumnType, Rows, Table};
use crate::error::{Context, Error, Result};

/// The version is stored in each file's metadata as `rebalancerd.format`.
const FORMAT_VERSION: &str = "1";
/// A row group is held in memory until it is complete.
const GROUP_ROWS: usize = dictionary::MOST_ROWS / 2;
const COMPRESSION_LEVEL: i32 = 1;
const BUFFER_BYTES: usize = 1 << 17;
/// The file is synced in the background after each so many bytes.
const BYTES_BETWEEN_SYNCS: usize = 8 << 20;

pub(super) struct ParquetWriter {
    draft: PendingFile,
    file: SerializedFileWriter<BufWriter<File>>,
    compressor: Compressor<'static>,
    /// The rows that have been pushed and are not yet written.
    columns: Vec<Column>,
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
    /// Each column is compressed where that pays, except those named in `uncompressed`.
    pub fn create(
        path: &Path,
        columns: &[(&str, ColumnType)],
        uncompressed: &[&str],
    ) -> Result<Self> {
        let draft = PendingFile::new(path)?;
        let sink = BufWriter::with_capacity(BUFFER_BYTES, draft.handle()?);
        let columns_in_memory = columns.iter().map(|&(name, column_type)| {
            Column::new(name, column_type, !uncompressed.contains(&name))
        });
        Ok(Self {
            draft,
            file: start_file(sink, columns).cannot("write", path)?,
            compressor: Compressor::new(COMPRESSION_LEVEL).cannot("write", path)?,
            columns: columns_in_memory.collect(),
            buffered_rows: 0,
            synced_bytes: 0,
        })
    }

    /// Adds one row.
    pub fn push(&mut self, cells: &[Cell]) -> Result<()> {
        let mut sink = self.sink();
        for &cell in cells {
            sink.take_column(std::iter::once(cell))?;
        }
        self.count_rows(1)
    }

    /// Adds all the rows of `table`. The file is the same as if they had been added one by one.
    pub fn push_rows(&mut self, rows: &Rows, table: Table) -> Result<()> {
        let mut start = 0;
        while start < rows.count(table) {
            let room = GROUP_ROWS - self.buffered_rows;
            let end = rows.count(table).min(start + room);
            rows.visit_columns(table, start..end, &mut self.sink())?;
            self.count_rows(end - start)?;
            start = end;
        }
        Ok(())
    }

    fn sink(&mut self) -> NewRows<'_> {
        NewRows {
            columns: self.columns.iter_mut(),
            first_row: self.buffered_rows,
            path: &self.draft.destination,
        }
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
        // This writes the footer, and flushes the buffer.
        self.file.close().cannot("write", &self.draft.destination)?;
        Ok(self.draft)
    }

    fn write_group(&mut self) -> Result<(), ParquetError> {
        let descriptors = self.file.schema_descr().columns().to_vec();
        let mut group = self.file.next_row_group()?;
        for (column, descriptor) in self.columns.iter_mut().zip(descriptors) {
            let chunk = column.take_chunk(descriptor, self.buffered_rows, &mut self.compressor)?;
            group.append_column(&chunk.bytes, chunk.description)?;
        }
        group.close()?;
        self.buffered_rows = 0;
        if self.file.bytes_written() >= self.synced_bytes + BYTES_BETWEEN_SYNCS {
            self.synced_bytes = self.file.bytes_written();
            self.draft.start_syncing();
        }
        Ok(())
    }
}

/// Rows that are being added to the group, a column at a time.
struct NewRows<'a> {
    /// The columns that have yet to take their cells.
    columns: std::slice::IterMut<'a, Column>,
    first_row: usize,
    path: &'a Path,
}

impl ColumnSink for NewRows<'_> {
    type Error = Error;

    #[inline]
    fn take_column<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>) -> Result<()> {
        let Some(column) = self.columns.next() else {
            return Ok(());
        };
        for (row, cell) in (self.first_row..).zip(cells) {
            if !column.try_push(row, cell) {
                return Err(misfit(self.path, cell));
            }
        }
        Ok(())
    }
}

#[cold]
fn misfit(path: &Path, cell: Cell) -> Error {
    let path = path.display();
    Error::failure(format!(
        "cannot write {path}: {cell:?} does not fit its column"
    ))
}

fn start_file(
    sink: BufWriter<File>,
    columns: &[(&str, ColumnType)],
) -> Result<SerializedFileWriter<BufWriter<File>>, ParquetError> {
    let mut fields = Vec::new();
    for &(name, column_type) in columns {
        let is_nullable = column_type != ColumnType::Date;
        fields.push(Field::new(name, arrow_type(column_type), is_nullable));
    }
    let schema = ArrowSchemaConverter::new().convert(&Schema::new(fields))?;
    let format = KeyValue::new("rebalancerd.format".into(), FORMAT_VERSION.to_owned());
    let properties = WriterProperties::builder().set_key_value_metadata(Some(vec![format]));
    SerializedFileWriter::new(sink, schema.root_schema_ptr(), Arc::new(properties.build()))
}

fn arrow_type(column_type: ColumnType) -> DataType {
    match column_type {
        ColumnType::Date => DataType::Date32,
        ColumnType::Text => DataType::Utf8,
        ColumnType::Number => DataType::Float64,
        ColumnType::Integer => DataType::Int64,
    }
}
