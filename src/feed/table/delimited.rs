//! Rows of delimited text.

use std::io::{BufReader, Read};

use csv_core::ReadRecordResult;
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::bytes::{Content, Stream, unreadable};
use super::limits;
use super::options::ReadSettings;
use super::source::{Cell, Raw};
use super::{header, text};

const SEPARATORS: [u8; 5] = *b",;\t| ";
/// The beginning of the file, in which encoding and separator are found: enough for a few rows of
/// a narrow file, or else of a wide one.
const HEAD_BYTES: [u64; 2] = [1 << 15, 1 << 22];

const BUFFER_BYTES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    pub encoding: &'static Encoding,
    pub separator: u8,
}

pub(super) struct Rows {
    content: Content,
    pub dialect: Dialect,
    stream: Stream,
    parser: Box<csv_core::Reader>,
    buffer: Vec<u8>,
    /// The part of the buffer that is yet to be parsed, and the bytes that came before it.
    unread: std::ops::Range<usize>,
    parsed: u64,
    /// Room for the parser's output.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    /// The current row's cells, and where each lies in that text.
    text: String,
    cells: Vec<std::ops::Range<usize>>,
    /// Where the current row begins in the decoded text.
    offset: u64,
}

impl Dialect {
    /// The one under which the file has the best header, and rows as wide as that.
    pub fn of(content: &Content, settings: &ReadSettings) -> Result<Self, String> {
        let mut head = content.head(HEAD_BYTES[0])?;
        if head.len() as u64 == HEAD_BYTES[0]
            && head.iter().filter(|byte| b"\r\n".contains(byte)).count() < 20
        {
            head = content.head(HEAD_BYTES[1])?;
        }
        let encodings = text::candidates(&head, settings.chosen_encoding());
        let (start, ..) = encodings[0].decode(&head[..head.len().min(4096)]);
        if start.contains('\0') {
            return Err("is neither text, Parquet, Arrow nor xlsx; save it as one of those".into());
        }
        let shown = || {
            start
                .split_whitespace()
                .collect::<Vec<_>>()
                .join(" ")
                .chars()
                .take(100)
                .collect::<String>()
        };
        let opening = start.trim_start().to_lowercase();
        if ["{", "[{", "<!", "<html", "<?xml"]
            .iter()
            .any(|sign| opening.starts_with(sign))
        {
            return Err(format!(
                "is not a table but JSON or a web page, perhaps an error from a download: {:?}; download it again as CSV",
                shown()
            ));
        }
        let separators = settings
            .chosen_separator()
            .map_or(SEPARATORS.to_vec(), |chosen| vec![chosen]);
        let is_present = |separator: &&u8| {
            separators.len() == 1 || **separator == b',' || head.contains(separator)
        };
        let dialects = encodings.iter().flat_map(|&encoding| {
            separators
                .iter()
                .filter(is_present)
                .map(move |&separator| Self {
                    encoding,
                    separator,
                })
        });
        let dialects: Vec<Self> = dialects.collect();
        let sample = Content::Unpacked(head.clone().into());
        let best = dialects.iter().min_by_key(|dialect| {
            std::cmp::Reverse(if dialects.len() > 1 {
                dialect.fit(&sample)
            } else {
                (false, 0, 0)
            })
        });
        best.copied().ok_or_else(|| "has no separator".into())
    }

    fn fit(self, sample: &Content) -> (bool, usize, usize) {
        let Ok(mut source) = Rows::open(sample.clone(), self) else {
            return (false, 0, 0);
        };
        let mut rows: Vec<Vec<Cell>> = Vec::new();
        while rows.len() < header::SEARCHED_ROWS
            && source.advance() == Ok(true)
            && source.width() <= limits::COLUMNS
        {
            rows.push(
                (0..source.width())
                    .map(|column| source.cell(column).into())
                    .collect(),
            );
        }
        let (index, (known, _)) = header::best_row(&rows).unwrap_or_default();
        let width = rows.get(index).map_or(0, Vec::len);
        let alike = rows
            .iter()
            .skip(index)
            .filter(|row| width > 1 && row.len() == width)
            .count();
        // Words in a title are parted by spaces too, so those count only over rows that line up.
        (
            width > 1 && (self.separator != b' ' || 2 * alike > rows.len() - index),
            known,
            alike,
        )
    }

    fn decode(self, content: &Content) -> Result<Stream, String> {
        let stream = content.stream()?;
        if self.encoding == UTF_8 {
            return Ok(stream);
        }
        Ok(Box::new(
            DecodeReaderBytesBuilder::new()
                .encoding(Some(self.encoding))
                .strip_bom(true)
                .build(stream),
        ))
    }
}

impl Rows {
    pub fn open(content: Content, dialect: Dialect) -> Result<Self, String> {
        Ok(Self {
            stream: dialect.decode(&content)?,
            content,
            dialect,
            parser: csv_core::ReaderBuilder::new()
                .delimiter(dialect.separator)
                .build()
                .into(),
            buffer: vec![0; BUFFER_BYTES],
            unread: 0..0,
            parsed: 0,
            bytes: vec![0; 256],
            ends: vec![0; 16],
            text: String::new(),
            cells: Vec::new(),
            offset: 0,
        })
    }

    pub fn restart(&self) -> Result<Self, String> {
        Self::open(self.content.clone(), self.dialect)
    }

    /// Moves to the next row that has anything in it.
    pub fn advance(&mut self) -> Result<bool, String> {
        let limit = self.parsed + limits::ROW_BYTES;
        while let Some(count) = self.parse_row(limit)? {
            self.text.clear();
            self.cells.clear();
            let ends = &self.ends[..count];
            for (from, &to) in std::iter::once(0).chain(ends.iter().copied()).zip(ends) {
                if from < to || self.dialect.separator != b' ' {
                    // A byte that is not UTF-8 matters only in a cell that is used, and is refused there.
                    let start = self.text.len();
                    self.text += tidy(&String::from_utf8_lossy(&self.bytes[from..to]));
                    self.cells.push(start..self.text.len());
                }
            }
            if !self.text.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Gives the number of its cells, unless the text has ended.
    fn parse_row(&mut self, limit: u64) -> Result<Option<usize>, String> {
        self.offset = self.parsed;
        let (mut written, mut count) = (0, 0);
        while self.parsed <= limit {
            if self.unread.is_empty() {
                self.unread = 0..self.stream.read(&mut self.buffer).map_err(unreadable)?;
            }
            let (outcome, read, bytes, ends) = self.parser.read_record(
                &self.buffer[self.unread.clone()],
                &mut self.bytes[written..],
                &mut self.ends[count..],
            );
            self.skip(read);
            (written, count) = (written + bytes, count + ends);
            match outcome {
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.bytes.resize(2 * self.bytes.len(), 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len(), 0),
                ReadRecordResult::Record => return Ok(Some(count)),
                ReadRecordResult::End => return Ok(None),
            }
        }
        Err(format!(
            "has a row beyond the limit of {} MiB; look for a quote that is not closed",
            limits::ROW_BYTES >> 20
        ))
    }

    /// As much of the text after the current row as is at hand.
    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.unread.clone()]
    }

    #[inline]
    pub fn skip(&mut self, bytes: usize) {
        self.unread.start += bytes;
        self.parsed += bytes as u64;
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    #[inline]
    pub fn cell(&self, column: usize) -> Raw<'_> {
        self.cells
            .get(column)
            .filter(|cell| !cell.is_empty())
            .map_or(Raw::Null, |cell| Raw::Text(&self.text[cell.clone()]))
    }

    /// Counted afresh, because only an error needs it, and line ends come in three kinds.
    pub fn line(&self) -> u64 {
        let Ok(stream) = self.dialect.decode(&self.content) else {
            return 1;
        };
        let (mut line, mut previous) = (1, 0);
        for (offset, byte) in (0..).zip(BufReader::new(stream).bytes().map_while(Result::ok)) {
            if offset >= self.offset && !b"\r\n".contains(&byte) {
                break;
            }
            line += u64::from(byte == b'\r' || (byte == b'\n' && previous != b'\r'));
            previous = byte;
        }
        line
    }
}

/// A cell without padding, invisible marks, or the dress that keeps a spreadsheet from changing it.
#[inline]
pub(super) fn tidy(text: &str) -> &str {
    if let Some((first, last)) = text.bytes().next().zip(text.bytes().next_back())
        && first.is_ascii_alphanumeric()
        && last.is_ascii_alphanumeric()
    {
        return text;
    }
    let is_padding = |sign: char| {
        sign.is_whitespace()
            || matches!(
                sign,
                '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{1a}'
            )
    };
    let text = text.trim_matches(is_padding);
    let quoted = |mark: char| {
        text.strip_prefix('=')
            .unwrap_or(text)
            .strip_prefix(mark)?
            .strip_suffix(mark)
    };
    quoted('"')
        .or(quoted('\''))
        .or(text.strip_prefix('\''))
        .unwrap_or(text)
        .trim_matches(is_padding)
}
