//! Refuses a Parquet or Arrow file that would expand beyond the limits, before it is expanded.
//!
//! Runs of one value take no room in such a file, so its cells count as well as its bytes.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_ipc::{Message, RecordBatch};
use parquet::file::metadata::ParquetMetaData;

use super::limits;

/// The size that is assumed for a decoded cell.
const CELL_BYTES: u64 = 8;
/// This stands before the length of each message of Arrow IPC, except in its oldest version.
const CONTINUATION: [u8; 4] = [0xff; 4];
/// An IPC file ends with the length of its footer, and a signature.
const FILE_TRAILER_BYTES: usize = 10;

/// How large a file is when it is decoded.
#[derive(Default)]
struct DecodedSize {
    cells: u64,
    bytes: u64,
}

impl DecodedSize {
    fn add(&mut self, cells: i64, bytes: i64) {
        self.cells = self.cells.saturating_add(cells.unsigned_abs());
        self.bytes = self.bytes.saturating_add(bytes.unsigned_abs());
    }

    fn require_within(&self, limit: u64) -> Result<(), String> {
        if self.bytes.max(self.cells.saturating_mul(CELL_BYTES)) > limit {
            return Err(limits::expands_beyond(limit));
        }
        Ok(())
    }
}

pub(super) fn check_parquet(metadata: &ParquetMetaData, file_bytes: u64) -> Result<(), String> {
    let mut size = DecodedSize::default();
    for group in metadata.row_groups() {
        for column in group.columns() {
            let text_bytes = column.unencoded_byte_array_data_bytes().unwrap_or(0);
            size.add(
                column.num_values().max(group.num_rows()),
                column.uncompressed_size().max(text_bytes),
            );
        }
    }
    size.require_within(limits::max_expanded_bytes(file_bytes))
}

pub(super) fn check_ipc_file(file: &[u8]) -> Result<(), String> {
    let mut size = DecodedSize::default();
    // What cannot be measured is damaged, and the decoder says how.
    for offset in block_offsets(file).unwrap_or_default() {
        add_message(file.get(offset..).unwrap_or_default(), &mut size);
    }
    size.require_within(ipc_limit(file))
}

pub(super) fn check_ipc_stream(stream: &[u8]) -> Result<(), String> {
    let mut size = DecodedSize::default();
    let mut rest = stream;
    while let Some(after) = add_message(rest, &mut size) {
        rest = after;
    }
    size.require_within(ipc_limit(stream))
}

/// A dictionary stores a text once, however many cells have it. This measures the cells.
pub(super) fn check_dictionaries(columns: &[ArrayRef]) -> Result<(), String> {
    let mut size = DecodedSize::default();
    for dictionary in columns.iter().filter_map(AsArray::as_any_dictionary_opt) {
        let lengths = text_lengths(dictionary.values());
        if !lengths.is_empty() {
            for key in dictionary.normalized_keys() {
                size.add(0, lengths[key] as i64);
            }
        }
    }
    size.require_within(limits::IN_MEMORY_BYTES)
}

/// The length of each value, or none if they are not text.
fn text_lengths(values: &ArrayRef) -> Vec<usize> {
    if let Some(texts) = values.as_string_opt::<i32>() {
        texts.offsets().lengths().collect()
    } else if let Some(texts) = values.as_string_opt::<i64>() {
        texts.offsets().lengths().collect()
    } else {
        Vec::new()
    }
}

/// One batch may be the whole file, and it is decoded at once.
fn ipc_limit(content: &[u8]) -> u64 {
    limits::max_expanded_bytes(content.len() as u64).min(limits::IN_MEMORY_BYTES)
}

/// Where each of the file's dictionaries and batches begins.
fn block_offsets(file: &[u8]) -> Option<Vec<usize>> {
    let (before, trailer) = file.split_last_chunk::<FILE_TRAILER_BYTES>()?;
    let footer_bytes = u32::from_le_bytes(*trailer.first_chunk()?) as usize;
    let footer = before.get(before.len().checked_sub(footer_bytes)?..)?;
    let footer = arrow_ipc::root_as_footer(footer).ok()?;
    let lists = [footer.dictionaries(), footer.recordBatches()];
    let blocks = lists.into_iter().flatten().flatten();
    Some(blocks.map(|block| block.offset() as usize).collect())
}

/// Measures the message with which `bytes` begin, and gives what follows it.
fn add_message<'a>(bytes: &'a [u8], size: &mut DecodedSize) -> Option<&'a [u8]> {
    let bytes = bytes.strip_prefix(&CONTINUATION).unwrap_or(bytes);
    let (length, rest) = bytes.split_first_chunk()?;
    let (header, body) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    let message = arrow_ipc::root_as_message(header).ok()?;
    size.add(0, message.bodyLength());
    if let Some(batch) = batch_of(&message) {
        add_batch(&batch, body, size);
    }
    body.get(usize::try_from(message.bodyLength()).ok()?..)
}

fn batch_of<'a>(message: &Message<'a>) -> Option<RecordBatch<'a>> {
    match message.header_as_dictionary_batch() {
        Some(dictionary) => dictionary.data(),
        None => message.header_as_record_batch(),
    }
}

fn add_batch(batch: &RecordBatch, body: &[u8], size: &mut DecodedSize) {
    for column in batch.nodes().into_iter().flatten() {
        size.add(column.length(), 0);
    }
    if batch.compression().is_none() {
        return;
    }
    // A compressed buffer begins with the length that it expands to.
    for buffer in batch.buffers().into_iter().flatten() {
        let content = body.get(buffer.offset() as usize..).unwrap_or_default();
        if buffer.length() > 0
            && let Some(length) = content.first_chunk()
        {
            size.add(0, i64::from_le_bytes(*length).max(0));
        }
    }
}
