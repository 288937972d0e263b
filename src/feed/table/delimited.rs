//! Rows of delimited text, such as CSV.

use std::io::{BufReader, Read};
use std::ops::Range;

use csv_core::ReadRecordResult;
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::bytes::{ByteStream, FileContent, unreadable};
use super::cell::CellRef;
use super::limits;

const BUFFER_BYTES: usize = 1 << 16;
/// The room that the parser starts with. It is doubled whenever a row needs more.
const INITIAL_ROW_BYTES: usize = 256;
const INITIAL_ROW_CELLS: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub encoding: &'static Encoding,
    pub separator: u8,
}

impl Dialect {
    /// The file's text from its start, as UTF-8.
    fn decode(self, content: &FileContent) -> Result<ByteStream, String> {
        let stream = content.stream()?;
        if self.encoding == UTF_8 {
            return Ok(stream);
        }
        let decoder = DecodeReaderBytesBuilder::new()
            .encoding(Some(self.encoding))
            .strip_bom(true)
            .build(stream);
        Ok(Box::new(decoder))
    }
}

pub(super) struct DelimitedRows {
    content: FileContent,
    pub dialect: Dialect,
    stream: ByteStream,
    parser: Box<csv_core::Reader>,
    buffer: Vec<u8>,
    /// The part of the buffer that is yet to be parsed.
    unread: Range<usize>,
    /// How much of the decoded text has been parsed.
    parsed_bytes: u64,
    /// The parser's output: the row without its quotes and separators, and where each cell ends in it.
    row_bytes: Vec<u8>,
    cell_ends: Vec<usize>,
    /// The current row's cells, end to end, and where each lies in that text.
    row_text: String,
    cells: Vec<Range<usize>>,
    /// The columns that are parsed as numbers with a decimal point as each row is read.
    pub number_columns: Vec<usize>,
    /// By column, those numbers. Any other cell is NaN.
    pub numbers: Vec<f64>,
    /// Where the current row begins in the decoded text.
    row_offset: u64,
}

impl DelimitedRows {
    pub fn open(content: FileContent, dialect: Dialect) -> Result<Self, String> {
        let stream = dialect.decode(&content)?;
        let parser = csv_core::ReaderBuilder::new()
            .delimiter(dialect.separator)
            .build();
        Ok(Self {
            content,
            dialect,
            stream,
            parser: Box::new(parser),
            buffer: vec![0; BUFFER_BYTES],
            unread: 0..0,
            parsed_bytes: 0,
            row_bytes: vec![0; INITIAL_ROW_BYTES],
            cell_ends: vec![0; INITIAL_ROW_CELLS],
            row_text: String::new(),
            cells: Vec::new(),
            number_columns: Vec::new(),
            numbers: Vec::new(),
            row_offset: 0,
        })
    }

    pub fn restart(&self) -> Result<Self, String> {
        Self::open(self.content.clone(), self.dialect)
    }

    /// Moves to the next row that has anything in it.
    pub fn advance(&mut self) -> Result<bool, String> {
        let offset_limit = self.parsed_bytes + limits::ROW_BYTES;
        while let Some(cell_count) = self.parse_row(offset_limit)? {
            self.decode_cells(cell_count);
            if (0..self.width()).any(|column| self.cell(column).is_filled()) {
                self.parse_numbers();
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Runs the parser over one row, and gives the number of its cells. Gives `None` at the end.
    fn parse_row(&mut self, offset_limit: u64) -> Result<Option<usize>, String> {
        self.row_offset = self.parsed_bytes;
        let mut byte_count = 0;
        let mut cell_count = 0;
        while self.parsed_bytes <= offset_limit {
            if self.unread.is_empty() {
                self.unread = 0..self.stream.read(&mut self.buffer).map_err(unreadable)?;
            }
            let (outcome, bytes_read, bytes_written, cells_ended) = self.parser.read_record(
                &self.buffer[self.unread.clone()],
                &mut self.row_bytes[byte_count..],
                &mut self.cell_ends[cell_count..],
            );
            self.unread.start += bytes_read;
            self.parsed_bytes += bytes_read as u64;
            byte_count += bytes_written;
            cell_count += cells_ended;
            match outcome {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.row_bytes.resize(2 * self.row_bytes.len(), 0),
                ReadRecordResult::OutputEndsFull => {
                    self.cell_ends.resize(2 * self.cell_ends.len(), 0);
                }
                ReadRecordResult::Record => return Ok(Some(cell_count)),
                ReadRecordResult::End => return Ok(None),
            }
        }
        Err(format!(
            "has a row beyond the limit of {} MiB; look for a quote that is not closed",
            limits::ROW_BYTES / limits::MIB
        ))
    }

    /// Makes the parser's output the current row.
    #[inline]
    fn decode_cells(&mut self, cell_count: usize) {
        self.row_text.clear();
        self.cells.clear();
        let ends = &self.cell_ends[..cell_count];
        let row = &self.row_bytes[..ends.last().copied().unwrap_or(0)];
        let starts = std::iter::once(&0).chain(ends);
        let spans = starts.zip(ends).map(|(&start, &end)| start..end);
        if row.is_ascii() {
            self.row_text += str::from_utf8(row).unwrap_or_default();
            self.cells.extend(spans);
        } else {
            // A byte that is not UTF-8 matters only in a cell that is used, and is refused there.
            for span in spans {
                let start = self.row_text.len();
                self.row_text += &String::from_utf8_lossy(&row[span]);
                self.cells.push(start..self.row_text.len());
            }
        }
        // A run of spaces is one separator.
        if self.dialect.separator == b' ' {
            self.cells.retain(|span| !span.is_empty());
        }
    }

    #[inline]
    fn parse_numbers(&mut self) {
        self.numbers.resize(self.cells.len(), f64::NAN);
        for &column in &self.number_columns {
            if let Some(span) = self.cells.get(column) {
                let text = &self.row_text.as_bytes()[span.clone()];
                self.numbers[column] = fast_float2::parse(text).unwrap_or(f64::NAN);
            }
        }
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub fn cell(&self, column: usize) -> CellRef<'_> {
        match self.cells.get(column) {
            Some(span) => CellRef::from_text(&self.row_text[span.clone()]),
            None => CellRef::Null,
        }
    }

    /// The current row's line is counted afresh, because only an error needs it, and line ends come in
    /// three kinds.
    pub fn line_number(&self) -> u64 {
        let Ok(stream) = self.dialect.decode(&self.content) else {
            return 1;
        };
        let bytes = BufReader::new(stream).bytes().map_while(Result::ok);
        let mut line = 1;
        let mut previous = 0;
        for (offset, byte) in (0..).zip(bytes) {
            // Empty lines before the row count too.
            if offset >= self.row_offset && !b"\r\n".contains(&byte) {
                break;
            }
            if byte == b'\r' || (byte == b'\n' && previous != b'\r') {
                line += 1;
            }
            previous = byte;
        }
        line
    }
}
