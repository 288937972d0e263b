//! Rows of a Parquet or Arrow IPC file.

use std::fs::File;
use std::io::Cursor;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, RecordBatchReader, StringArray};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, TimeUnit};
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::reader::ChunkReader;

use super::bytes::{Content, unreadable};
use super::date::DAY_SECONDS;
use super::limits::{self, guarded};
use super::source::Raw;
use super::{habits, options};

const BATCH_ROWS: usize = 8192;

type Batches = Box<dyn RecordBatchReader + Send>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Parquet,
    ArrowFile,
    ArrowStream,
}

enum Column {
    Unread,
    Text(StringArray),
    Number(Float64Array),
    /// Seconds since 1970.
    Local(Int64Array),
    Utc(Int64Array),
    Unusable,
}

pub(super) struct Rows {
    content: Content,
    pub format: Format,
    pub names: Vec<String>,
    batches: Batches,
    /// The file's columns that the batches hold.
    read: Vec<usize>,
    columns: Vec<Column>,
    batch_rows: usize,
    /// The current row of the batch, counting from 1.
    row: usize,
    earlier_rows: usize,
}

impl Rows {
    /// Columns that are not `wanted`, if that is given and in order, may be left unread.
    pub fn open(
        content: Content,
        format: Format,
        wanted: Option<&[usize]>,
    ) -> Result<Self, String> {
        let in_memory = || content.whole().map(Cursor::new);
        let whole = |batches: Batches| {
            (
                batches
                    .schema()
                    .fields()
                    .iter()
                    .map(|field| field.name().clone())
                    .collect(),
                batches,
            )
        };
        let (names, batches): (Vec<String>, Batches) = guarded(|| match (format, &content) {
            (Format::Parquet, Content::Plain(path)) => {
                open_parquet(File::open(path).map_err(unreadable)?, wanted)
            }
            (Format::Parquet, _) => open_parquet(content.whole()?, wanted),
            (Format::ArrowFile, _) => Ok(whole(Box::new(
                arrow_ipc::reader::FileReader::try_new(in_memory()?, None).map_err(damaged)?,
            ))),
            (Format::ArrowStream, _) => Ok(whole(Box::new(
                arrow_ipc::reader::StreamReader::try_new(in_memory()?, None).map_err(damaged)?,
            ))),
        })?;
        let read = wanted
            .filter(|_| format == Format::Parquet)
            .map_or_else(|| (0..names.len()).collect(), <[usize]>::to_vec);
        let columns = names.iter().map(|_| Column::Unread).collect();
        Ok(Self {
            content,
            format,
            names,
            batches,
            read,
            columns,
            batch_rows: 0,
            row: 0,
            earlier_rows: 0,
        })
    }

    pub fn restart(&self, wanted: Option<&[usize]>) -> Result<Self, String> {
        Self::open(self.content.clone(), self.format, wanted)
    }

    #[inline]
    pub fn advance(&mut self) -> Result<bool, String> {
        while self.row == self.batch_rows {
            if !guarded(|| self.next_batch())? {
                return Ok(false);
            }
        }
        self.row += 1;
        Ok(true)
    }

    fn next_batch(&mut self) -> Result<bool, String> {
        let Some(batch) = self.batches.next().transpose().map_err(damaged)? else {
            return Ok(false);
        };
        for (array, &column) in batch.columns().iter().zip(&self.read) {
            self.columns[column] = Column::new(array).unwrap_or(Column::Unusable);
        }
        self.earlier_rows += self.batch_rows;
        (self.batch_rows, self.row) = (batch.num_rows(), 0);
        Ok(true)
    }

    /// The next row's cell, untrimmed. `None` at the end of a batch, or if it cannot be read.
    #[inline(always)]
    pub fn peek(&self, column: usize) -> Option<Raw<'_>> {
        let row = Some(self.row).filter(|&row| row < self.batch_rows)?;
        Some(match &self.columns[column] {
            Column::Number(array) if array.is_valid(row) => Raw::Number(array.value(row)),
            Column::Number(_) => Raw::Null,
            Column::Local(array) if array.is_valid(row) => Raw::Local(array.value(row)),
            Column::Utc(array) if array.is_valid(row) => Raw::Utc(array.value(row)),
            Column::Text(array) if array.is_valid(row) => Raw::Text(array.value(row)),
            _ => return None,
        })
    }

    /// Moves to the row that [`Self::peek`] has seen.
    pub fn skip(&mut self) {
        self.row += 1;
    }

    pub fn number(&self) -> usize {
        self.earlier_rows + self.row
    }

    #[inline]
    pub fn cell(&self, column: usize) -> Raw<'_> {
        let row = self.row.saturating_sub(1);
        match &self.columns[column] {
            Column::Number(array) if array.is_valid(row) => Raw::Number(array.value(row)),
            Column::Local(array) if array.is_valid(row) => Raw::Local(array.value(row)),
            Column::Utc(array) if array.is_valid(row) => Raw::Utc(array.value(row)),
            Column::Text(array) if array.is_valid(row) => Raw::text(array.value(row)),
            Column::Unusable => Raw::Text("\u{fffd} (a type that cannot be read)"),
            _ => Raw::Null,
        }
    }
}

fn open_parquet(
    file: impl ChunkReader + 'static,
    wanted: Option<&[usize]>,
) -> Result<(Vec<String>, Batches), String> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(file).map_err(damaged)?;
    let names: Vec<String> = builder
        .schema()
        .fields()
        .iter()
        .map(|field| field.name().clone())
        .collect();
    // Runs of one value take no room in the file, so the size that counts is that of the cells.
    let cells = builder
        .metadata()
        .file_metadata()
        .num_rows()
        .unsigned_abs()
        .saturating_mul(names.len() as u64);
    if cells.saturating_mul(8) > 4 * limits::FILE_BYTES {
        return Err(limits::too_large("expands beyond", 4 * limits::FILE_BYTES));
    }
    let mask = wanted.map_or(ProjectionMask::all(), |wanted| {
        ProjectionMask::roots(builder.parquet_schema(), wanted.iter().copied())
    });
    Ok((
        names,
        Box::new(
            builder
                .with_projection(mask)
                .with_batch_size(BATCH_ROWS)
                .build()
                .map_err(damaged)?,
        ),
    ))
}

impl Column {
    fn new(array: &ArrayRef) -> Result<Self, ArrowError> {
        let ticks =
            || cast(array, &DataType::Int64).map(|ticks| ticks.as_primitive::<Int64Type>().clone());
        Ok(match array.data_type() {
            DataType::Dictionary(_, values) => Self::new(&cast(array, values)?)?,
            DataType::Date32 => {
                Self::Local(ticks()?.unary(|days| days.saturating_mul(DAY_SECONDS)))
            }
            DataType::Date64 => {
                Self::Local(ticks()?.unary(|milliseconds| milliseconds.div_euclid(1000)))
            }
            DataType::Timestamp(unit, zone) => {
                let per_second = match unit {
                    TimeUnit::Second => 1,
                    TimeUnit::Millisecond => 1_000,
                    TimeUnit::Microsecond => 1_000_000,
                    TimeUnit::Nanosecond => 1_000_000_000,
                };
                let seconds: Int64Array = ticks()?.unary(|ticks| ticks.div_euclid(per_second));
                match zone.as_deref() {
                    None => Self::Local(seconds),
                    Some("UTC" | "Etc/UTC" | "Z" | "+00:00") => Self::Utc(seconds),
                    Some(name) => options::parse_zone(name).map_or(Self::Unusable, |zone| {
                        Self::Local(seconds.unary_opt(|utc| habits::local_seconds(utc, &zone)))
                    }),
                }
            }
            kind if kind.is_numeric() => {
                Self::Number(cast(array, &DataType::Float64)?.as_primitive().clone())
            }
            _ => Self::Text(cast(array, &DataType::Utf8)?.as_string().clone()),
        })
    }
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is damaged or unfinished ({cause}); write it again")
}
