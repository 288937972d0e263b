//! One column of a row group, from its cells to the bytes of its pages.
//!
//! The `parquet` crate writes the file around them. Its own encoders copy each value several times, and are
//! slower. The two encodings here are the format's simplest: PLAIN, which is
//! little-endian values one after another, and a dictionary of texts with an index for each row.

use bytes::Bytes;
use jiff::civil::Date;
use parquet::basic::{Compression, Encoding, ZstdLevel};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::ParquetError;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::Statistics;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;
use zstd::bulk::Compressor;

use super::dictionary::{Dictionary, push_plain_text};
use super::runs;
use crate::engine::tables::{Cell, ColumnType};
use crate::market::day_number;

const SAMPLE_BYTES: usize = 8192;
/// A column is compressed if that leaves no more than this share of its sample.
const MOST_COMPRESSED_SHARE: f64 = 0.8;

pub(super) struct Column {
    column_type: ColumnType,
    may_be_compressed: bool,
    /// The values that are not null, in the encoding PLAIN, unless the dictionary has them.
    values: Vec<u8>,
    dictionary: Option<Dictionary>,
    /// The rows of the group that are null.
    null_rows: Vec<usize>,
    /// The last date, with its day number. Most rows repeat it.
    last_date: (Date, i32),
}

/// A column's part of a row group, ready to be put in the file.
pub(super) struct Chunk {
    pub bytes: Bytes,
    pub description: ColumnCloseResult,
}

impl Column {
    pub fn new(name: &str, column_type: ColumnType, may_be_compressed: bool) -> Self {
        // Numbers hardly repeat and dates come in runs, so a dictionary of either only costs time.
        // No id repeats either.
        let has_dictionary = column_type == ColumnType::Text && !name.ends_with("_id");
        Self {
            column_type,
            may_be_compressed,
            values: Vec::new(),
            dictionary: has_dictionary.then(Dictionary::default),
            null_rows: Vec::new(),
            last_date: (Date::ZERO, day_number(Date::ZERO)),
        }
    }

    /// Adds the cell of the group's row `row`. Returns false if it does not fit the column.
    #[inline(always)]
    pub fn try_push(&mut self, row: usize, cell: Cell) -> bool {
        match (cell, self.column_type) {
            (Cell::Number(number), ColumnType::Number) => self.push_bytes(number.to_le_bytes()),
            (Cell::Number(number), ColumnType::Integer) => {
                self.push_bytes((number as i64).to_le_bytes());
            }
            (Cell::Text(text), ColumnType::Text) => match &mut self.dictionary {
                Some(dictionary) => dictionary.push(text),
                None => push_plain_text(&mut self.values, text),
            },
            (Cell::Date(date), ColumnType::Date) => {
                if date != self.last_date.0 {
                    self.last_date = (date, day_number(date));
                }
                self.push_bytes(self.last_date.1.to_le_bytes());
            }
            (Cell::Null, ColumnType::Number | ColumnType::Text) => self.null_rows.push(row),
            _ => return false,
        }
        true
    }

    #[inline(always)]
    fn push_bytes<const N: usize>(&mut self, bytes: [u8; N]) {
        self.values.extend_from_slice(&bytes);
    }

    /// Encodes the group's `row_count` rows, and leaves the column empty.
    pub fn take_chunk(
        &mut self,
        descriptor: ColumnDescPtr,
        row_count: usize,
        compressor: &mut Compressor,
    ) -> Result<Chunk, ParquetError> {
        let is_compressed =
            self.may_be_compressed && is_worth_compressing(&self.values, compressor)?;
        let mut pages = Pages {
            sink: TrackedWrite::new(Vec::with_capacity(self.values.len() + 256)),
            compressor: is_compressed.then_some(compressor),
            uncompressed_bytes: 0,
        };
        let mut metadata = ColumnChunkMetaData::builder(descriptor);
        let mut data = Vec::with_capacity(self.values.len() + 16);
        if self.column_type == ColumnType::Date {
            metadata = metadata.set_statistics(self.range_of_dates());
        } else {
            runs::push_definition_levels(&mut data, &self.null_rows, row_count);
        }

        let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
        let mut encoding = Encoding::PLAIN;
        if let Some(dictionary) = &mut self.dictionary
            && dictionary.len() > 0
        {
            pages.write(dictionary.plain_texts(), |buf| Page::DictionaryPage {
                buf,
                num_values: dictionary.len() as u32,
                encoding: Encoding::PLAIN,
                is_sorted: false,
            })?;
            dictionary.move_indices_to(&mut data);
            metadata = metadata.set_dictionary_page_offset(Some(0));
            encoding = Encoding::RLE_DICTIONARY;
            encodings.push(encoding);
        }
        data.append(&mut self.values);
        self.null_rows.clear();
        let data_offset = pages.sink.bytes_written();
        pages.write(data, |buf| Page::DataPage {
            buf,
            num_values: row_count as u32,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;

        let bytes = Bytes::from(pages.sink.into_inner()?);
        let compression = if is_compressed {
            Compression::ZSTD(ZstdLevel::default())
        } else {
            Compression::UNCOMPRESSED
        };
        let metadata = metadata
            .set_compression(compression)
            .set_encodings(encodings)
            .set_num_values(row_count as i64)
            .set_data_page_offset(data_offset as i64)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(pages.uncompressed_bytes as i64);
        let description = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: row_count as u64,
            metadata: metadata.build()?,
            bloom_filter: None,
            column_index: None,
            offset_index: None,
        };
        Ok(Chunk { bytes, description })
    }

    /// Rows are in order of date, so only the range of the dates lets a reader skip any.
    fn range_of_dates(&self) -> Statistics {
        let (encoded, _) = self.values.as_chunks();
        let day_numbers = encoded.iter().map(|&bytes| i32::from_le_bytes(bytes));
        let earliest = day_numbers.clone().min();
        Statistics::int32(earliest, day_numbers.max(), None, Some(0), false)
    }
}

/// Numbers that use all their digits hardly shrink, and compressing them takes longer than computing them.
/// A sample shows whether these are such. A short column is always compressed.
fn is_worth_compressing(values: &[u8], compressor: &mut Compressor) -> Result<bool, ParquetError> {
    let Some(sample) = values.get(..SAMPLE_BYTES) else {
        return Ok(true);
    };
    let size = compressor.compress(sample)?.len();
    Ok(size as f64 <= MOST_COMPRESSED_SHARE * SAMPLE_BYTES as f64)
}

/// The pages of one chunk, as they are written.
struct Pages<'a, 'b> {
    sink: TrackedWrite<Vec<u8>>,
    compressor: Option<&'a mut Compressor<'b>>,
    uncompressed_bytes: usize,
}

impl Pages<'_, '_> {
    /// Writes the page that `describe` makes of `content`, once that is compressed.
    fn write(
        &mut self,
        content: Vec<u8>,
        describe: impl FnOnce(Bytes) -> Page,
    ) -> Result<(), ParquetError> {
        let uncompressed_size = content.len();
        let stored = match &mut self.compressor {
            Some(compressor) => compressor.compress(&content)?,
            None => content,
        };
        let page = CompressedPage::new(describe(stored.into()), uncompressed_size);
        let written = SerializedPageWriter::new(&mut self.sink).write_page(page)?;
        self.uncompressed_bytes += written.uncompressed_size;
        Ok(())
    }
}
