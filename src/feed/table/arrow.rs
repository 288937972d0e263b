//! Rows of a Parquet or Arrow IPC file.

use std::fs::File;
use std::io::Cursor;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Int64Type};
use arrow_array::{Array, ArrayRef, Float64Array, Int64Array, RecordBatchReader, StringArray};
use arrow_cast::cast;
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, DataType, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ARROW_SCHEMA_META_KEY, ProjectionMask};
use parquet::basic::Type as PhysicalType;
use parquet::file::reader::ChunkReader;

use super::bytes::{FileContent, unreadable};
use super::cell::CellRef;
use super::date::DAY_SECONDS;
use super::limits::catch_decoder_panic;
use super::{arrow_size, date, limits};

const BATCH_ROWS: usize = 8192;
/// The numbers of so many rows are put side by side at a time. Each column is then read a cache line at once.
const TILE_ROWS: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ArrowFormat {
    Parquet,
    IpcFile,
    IpcStream,
}

impl ArrowFormat {
    /// The format of a file that begins with `head`.
    pub fn from_signature(head: &[u8]) -> Option<Self> {
        if head.starts_with(b"PAR1") {
            Some(Self::Parquet)
        } else if head.starts_with(b"ARROW1") {
            Some(Self::IpcFile)
        } else if head.starts_with(&[0xff; 4]) {
            Some(Self::IpcStream)
        } else {
            None
        }
    }
}

pub(super) struct ArrowRows {
    content: FileContent,
    pub format: ArrowFormat,
    pub headings: Vec<String>,
    batches: Box<dyn RecordBatchReader + Send>,
    /// The file's columns that are read. A batch of a Parquet file holds no others.
    projection: Vec<usize>,
    /// The current batch, with an entry for each of the file's columns.
    columns: Vec<ArrowColumn>,
    batch_rows: usize,
    /// The index in the batch of the row after the current one.
    next_row: usize,
    rows_in_earlier_batches: usize,
    /// The numbers of the batch's rows from `tile_start` on, row by row. Any other cell is NaN.
    tile: Vec<f64>,
    tile_start: usize,
}

/// A file that is open at its first batch.
struct OpenedBatches {
    /// The headings of all the file's columns, whether or not the batches hold them.
    headings: Vec<String>,
    batches: Box<dyn RecordBatchReader + Send>,
}

/// One column of a batch, cast to the kind of [`CellRef`] that it gives.
enum ArrowColumn {
    Unread,
    Text(StringArray),
    /// A null has the value NaN.
    Number(Float64Array),
    Local(Int64Array),
    Utc(Int64Array),
    /// Its type cannot be cast, which is an error only if the column is used.
    Unusable,
}

impl ArrowRows {
    /// If `wanted` lists columns, which must be in order, the others may be left unread.
    pub fn open(
        content: FileContent,
        format: ArrowFormat,
        wanted: Option<&[usize]>,
    ) -> Result<Self, String> {
        // An Arrow file is read whole, so it is kept for the next start.
        let content = match format {
            ArrowFormat::Parquet => content,
            _ => FileContent::InMemory(content.whole()?),
        };
        let OpenedBatches { headings, batches } =
            catch_decoder_panic(|| open_batches(&content, format, wanted))?;
        let projection = wanted.map_or_else(|| (0..headings.len()).collect(), <[usize]>::to_vec);
        let columns = headings.iter().map(|_| ArrowColumn::Unread).collect();
        Ok(Self {
            content,
            format,
            headings,
            batches,
            projection,
            columns,
            batch_rows: 0,
            next_row: 0,
            rows_in_earlier_batches: 0,
            tile: Vec::new(),
            tile_start: 0,
        })
    }

    pub fn restart(&self, wanted: Option<&[usize]>) -> Result<Self, String> {
        Self::open(self.content.clone(), self.format, wanted)
    }

    /// Whether the file stores the column as numbers. The column must be one of those that are read.
    pub fn is_numeric(&self, column: usize) -> bool {
        let schema = self.batches.schema();
        let field = self.projection.binary_search(&column).ok();
        let field = field.and_then(|index| schema.fields().get(index));
        field.is_some_and(|field| field.data_type().is_numeric())
    }

    #[inline]
    pub fn advance(&mut self) -> Result<bool, String> {
        while self.next_row == self.batch_rows {
            if !catch_decoder_panic(|| self.load_next_batch())? {
                return Ok(false);
            }
        }
        if self.next_row == 0 || self.next_row >= self.tile_start + TILE_ROWS {
            self.load_tile();
        }
        self.next_row += 1;
        Ok(true)
    }

    fn load_tile(&mut self) {
        let width = self.columns.len();
        let rows = self.next_row..self.batch_rows.min(self.next_row + TILE_ROWS);
        self.tile_start = self.next_row;
        self.tile.resize(width * TILE_ROWS, f64::NAN);
        for &column in &self.projection {
            if let ArrowColumn::Number(array) = &self.columns[column] {
                let cells = self.tile[column..].iter_mut().step_by(width);
                cells
                    .zip(&array.values()[rows.clone()])
                    .for_each(|(cell, &number)| *cell = number);
            }
        }
    }

    fn load_next_batch(&mut self) -> Result<bool, String> {
        let Some(batch) = self.batches.next() else {
            return Ok(false);
        };
        let batch = batch.map_err(damaged)?;
        arrow_size::check_dictionaries(batch.columns())?;
        for (place, &column) in self.projection.iter().enumerate() {
            let array = batch.column(if self.format == ArrowFormat::Parquet {
                place
            } else {
                column
            });
            self.columns[column] = ArrowColumn::new(array).unwrap_or(ArrowColumn::Unusable);
        }
        self.rows_in_earlier_batches += self.batch_rows;
        self.batch_rows = batch.num_rows();
        self.next_row = 0;
        Ok(true)
    }

    /// How many of the next `most` rows repeat the current row's date or timestamp in `column`, within this batch.
    pub fn count_repeats_of_time(&self, column: usize, most: usize) -> usize {
        match &self.columns[column] {
            ArrowColumn::Local(array) | ArrowColumn::Utc(array) if array.null_count() == 0 => {
                let current = array.value(self.next_row - 1);
                let later = array.values()[self.next_row..].iter().take(most);
                later.take_while(|&&time| time == current).count()
            }
            _ => 0,
        }
    }

    /// The column's numbers in the next `count` rows, which must be in this batch. There are none if it is not numeric.
    pub fn next_numbers(&self, column: usize, count: usize) -> &[f64] {
        match self.columns.get(column) {
            Some(ArrowColumn::Number(array)) => &array.values()[self.next_row..][..count],
            _ => &[],
        }
    }

    /// As [`Self::next_numbers`], for a column of text without nulls.
    pub fn next_texts(&self, column: usize, count: usize) -> impl Iterator<Item = CellRef<'_>> {
        let texts = match self.columns.get(column) {
            Some(ArrowColumn::Text(array)) if array.null_count() == 0 => Some(array),
            _ => None,
        };
        let rows = self.next_row..self.next_row + count;
        rows.map_while(move |row| Some(CellRef::from_text(texts?.value(row))))
    }

    /// Moves on by `count` rows, which must be in this batch. Only [`Self::advance`] may follow.
    pub fn skip(&mut self, count: usize) {
        self.next_row += count;
    }

    /// The current row's number in the file, counting from 1.
    pub fn row_number(&self) -> usize {
        self.rows_in_earlier_batches + self.next_row
    }

    /// The current row's numbers, with NaN for any other cell.
    #[inline]
    pub fn numbers(&self) -> &[f64] {
        let start = self.next_row.saturating_sub(self.tile_start + 1) * self.columns.len();
        self.tile
            .get(start..start + self.columns.len())
            .unwrap_or_default()
    }

    #[inline]
    pub fn cell(&self, column: usize) -> CellRef<'_> {
        let row = self.next_row.saturating_sub(1);
        match &self.columns[column] {
            ArrowColumn::Number(array) if array.is_valid(row) => CellRef::Number(array.value(row)),
            ArrowColumn::Local(array) if array.is_valid(row) => CellRef::Local(array.value(row)),
            ArrowColumn::Utc(array) if array.is_valid(row) => CellRef::Utc(array.value(row)),
            ArrowColumn::Text(array) if array.is_valid(row) => CellRef::from_text(array.value(row)),
            ArrowColumn::Unusable => CellRef::Text("\u{fffd} (a type that cannot be read)"),
            _ => CellRef::Null,
        }
    }
}

fn open_batches(
    content: &FileContent,
    format: ArrowFormat,
    wanted: Option<&[usize]>,
) -> Result<OpenedBatches, String> {
    let batches: Box<dyn RecordBatchReader + Send> = match (format, content) {
        (ArrowFormat::Parquet, FileContent::Uncompressed(path)) => {
            return open_parquet(File::open(path).map_err(unreadable)?, wanted);
        }
        (ArrowFormat::Parquet, _) => return open_parquet(content.whole()?, wanted),
        (ArrowFormat::IpcFile, _) => {
            let bytes = Cursor::new(content.whole()?);
            arrow_size::check_ipc_file(bytes.get_ref())?;
            Box::new(FileReader::try_new(bytes, None).map_err(damaged)?)
        }
        (ArrowFormat::IpcStream, _) => {
            let bytes = Cursor::new(content.whole()?);
            arrow_size::check_ipc_stream(bytes.get_ref())?;
            Box::new(StreamReader::try_new(bytes, None).map_err(damaged)?)
        }
    };
    Ok(OpenedBatches {
        headings: headings(&batches.schema()),
        batches,
    })
}

fn open_parquet(
    file: impl ChunkReader + 'static,
    wanted: Option<&[usize]>,
) -> Result<OpenedBatches, String> {
    let file_bytes = file.len();
    let metadata = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).map_err(damaged)?;
    let metadata = with_int96_as_instants(metadata).map_err(damaged)?;
    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
    let headings = headings(builder.schema());
    limits::require_columns(headings.len())?;
    arrow_size::check_parquet(builder.metadata(), file_bytes)?;

    let mask = match wanted {
        Some(wanted) => ProjectionMask::roots(builder.parquet_schema(), wanted.iter().copied()),
        None => ProjectionMask::all(),
    };
    let batches = builder
        .with_projection(mask)
        .with_batch_size(BATCH_ROWS)
        .build()
        .map_err(damaged)?;
    Ok(OpenedBatches {
        headings,
        batches: Box::new(batches),
    })
}

/// Spark's INT96 timestamps are instants in UTC, though the file does not say so. They are read in
/// microseconds, since nanoseconds overflow at an open end such as the year 9999. A file that Arrow
/// wrote has a schema that gives the zone.
fn with_int96_as_instants(
    metadata: ArrowReaderMetadata,
) -> parquet::errors::Result<ArrowReaderMetadata> {
    let stored = metadata.metadata().file_metadata().key_value_metadata();
    let has_arrow_schema =
        (stored.into_iter().flatten()).any(|entry| entry.key == ARROW_SCHEMA_META_KEY);
    let parquet_fields = metadata.parquet_schema().root_schema().get_fields();
    let mut fields = metadata.schema().fields().to_vec();
    for (field, parquet_field) in fields.iter_mut().zip(parquet_fields) {
        if parquet_field.is_primitive()
            && parquet_field.get_physical_type() == PhysicalType::INT96
            && let DataType::Timestamp(_, stored_zone) = field.data_type()
        {
            let zone = if has_arrow_schema {
                stored_zone.clone()
            } else {
                Some("UTC".into())
            };
            let instants = DataType::Timestamp(TimeUnit::Microsecond, zone);
            *field = Arc::new(field.as_ref().clone().with_data_type(instants));
        }
    }
    if fields[..] == metadata.schema().fields()[..] {
        return Ok(metadata);
    }
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)
}

fn headings(schema: &Schema) -> Vec<String> {
    let fields = schema.fields().iter();
    fields.map(|field| field.name().clone()).collect()
}

impl ArrowColumn {
    fn new(array: &ArrayRef) -> Result<Self, ArrowError> {
        Ok(match array.data_type() {
            DataType::Dictionary(_, value_type) => Self::new(&cast(array, value_type)?)?,
            DataType::Date32 => {
                let days = array.as_primitive::<Date32Type>();
                Self::Local(days.unary(|days| i64::from(days) * DAY_SECONDS))
            }
            DataType::Date64 => Self::Local(as_seconds(array, TimeUnit::Millisecond)?),
            DataType::Timestamp(unit, zone) => {
                Self::of_timestamps(as_seconds(array, *unit)?, zone.as_deref())
            }
            data_type if data_type.is_numeric() => {
                let numbers: Float64Array = cast(array, &DataType::Float64)?.as_primitive().clone();
                if numbers.null_count() == 0 {
                    return Ok(Self::Number(numbers));
                }
                let values = numbers.iter().map(|number| number.unwrap_or(f64::NAN));
                Self::Number(Float64Array::new(
                    values.collect(),
                    numbers.nulls().cloned(),
                ))
            }
            _ => Self::Text(cast(array, &DataType::Utf8)?.as_string().clone()),
        })
    }

    /// Any zone other than UTC is taken for the market's.
    fn of_timestamps(seconds: Int64Array, zone_name: Option<&str>) -> Self {
        match zone_name {
            None => Self::Local(seconds),
            Some("UTC" | "Etc/UTC" | "Z" | "+00:00") => Self::Utc(seconds),
            Some(name) => match date::parse_zone(name) {
                Some(zone) => Self::Local(seconds.unary_opt(|utc| date::local_seconds(utc, &zone))),
                None => Self::Unusable,
            },
        }
    }
}

fn as_integers(array: &ArrayRef) -> Result<Int64Array, ArrowError> {
    let integers = cast(array, &DataType::Int64)?;
    Ok(integers.as_primitive::<Int64Type>().clone())
}

fn as_seconds(array: &ArrayRef, unit: TimeUnit) -> Result<Int64Array, ArrowError> {
    // Division by a constant is many times quicker than by a variable.
    let ticks = as_integers(array)?;
    Ok(match unit {
        TimeUnit::Second => ticks,
        TimeUnit::Millisecond => ticks.unary(|ticks| ticks.div_euclid(1_000)),
        TimeUnit::Microsecond => ticks.unary(|ticks| ticks.div_euclid(1_000_000)),
        TimeUnit::Nanosecond => ticks.unary(|ticks| ticks.div_euclid(1_000_000_000)),
    })
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is damaged or unfinished ({cause}); write it again")
}
