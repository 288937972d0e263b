//! Infers the encoding and the separator of delimited text, by trying each pair on the file's head.

use std::cmp::Reverse;

use encoding_rs::Encoding;

use super::bytes::FileContent;
use super::cell::OwnedCell;
use super::delimited::{DelimitedRows, Dialect};
use super::options::ReadSettings;
use super::{header, limits};

/// In order of preference.
const SEPARATORS: [u8; 5] = *b",;\t| ";
/// The head of a file is this long, unless that gives fewer than [`MIN_LINE_ENDS`].
const NARROW_HEAD_BYTES: u64 = 1 << 15;
const WIDE_HEAD_BYTES: u64 = 1 << 22;
const MIN_LINE_ENDS: usize = 20;
/// The bytes in which signs of a file that is no table are looked for.
const SNIFFED_BYTES: usize = 4096;
const JSON_OR_WEB_PAGE_OPENINGS: [&str; 5] = ["{", "[{", "<!", "<html", "<?xml"];
/// How much of a file that is no table an error quotes.
const QUOTED_CHARACTERS: usize = 100;

/// How well a dialect reads the head of a file. The fields are compared in this order.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct DialectScore {
    has_columns: bool,
    known_columns: usize,
    /// The rows that are as wide as the header.
    aligned_rows: usize,
}

/// The dialect under which the file has the best header, and rows as wide as that.
pub(super) fn infer(content: &FileContent, settings: &ReadSettings) -> Result<Dialect, String> {
    let head = read_head(content)?;
    let encoding = crate::text::encoding_of(&head, settings.chosen_encoding());
    require_table_text(&head, encoding)?;
    let dialect = |separator| Dialect {
        encoding,
        separator,
    };
    if let Some(chosen) = settings.chosen_separator() {
        return Ok(dialect(chosen));
    }
    let mut separators = SEPARATORS.to_vec();
    // The comma is always tried, since a file of one column has no separator at all.
    separators.retain(|separator| *separator == b',' || head.contains(separator));
    let sample = FileContent::InMemory(head.into());
    separators.sort_by_cached_key(|&separator| Reverse(score(dialect(separator), &sample)));
    Ok(dialect(separators[0]))
}

/// Enough of the file for a few rows, however wide they are.
fn read_head(content: &FileContent) -> Result<Vec<u8>, String> {
    let head = content.head(NARROW_HEAD_BYTES)?;
    let line_ends = head.iter().filter(|byte| b"\r\n".contains(byte)).count();
    if head.len() as u64 == NARROW_HEAD_BYTES && line_ends < MIN_LINE_ENDS {
        return content.head(WIDE_HEAD_BYTES);
    }
    Ok(head)
}

/// Refuses binary files, and the JSON or HTML that a failed download leaves.
fn require_table_text(head: &[u8], encoding: &'static Encoding) -> Result<(), String> {
    let (text, ..) = encoding.decode(&head[..head.len().min(SNIFFED_BYTES)]);
    if text.contains('\0') {
        return Err("is neither text, Parquet, Arrow nor xlsx; save it as one of those, or for UTF-16 without a byte-order mark set data.read.encoding".into());
    }
    let lower_case = text.trim_start().to_lowercase();
    let is_json_or_web_page = JSON_OR_WEB_PAGE_OPENINGS
        .iter()
        .any(|opening| lower_case.starts_with(opening));
    if is_json_or_web_page {
        let words: Vec<&str> = text.split_whitespace().collect();
        let quoted: String = words.join(" ").chars().take(QUOTED_CHARACTERS).collect();
        return Err(format!(
            "is not a table but JSON or a web page, perhaps an error from a download: {quoted:?}; \
             download it again as CSV"
        ));
    }
    Ok(())
}

fn score(dialect: Dialect, sample: &FileContent) -> DialectScore {
    let rows = first_rows(dialect, sample);
    let header = header::best_candidate(&rows).unwrap_or_default();
    let from_header = &rows[header.index..];
    let width = from_header.first().map_or(0, Vec::len);
    let mut score = DialectScore {
        known_columns: header.known_columns,
        ..DialectScore::default()
    };
    if width > 1 {
        score.aligned_rows = from_header.iter().filter(|row| row.len() == width).count();
        // Words in a title are parted by spaces too, so those count only over rows that line up.
        score.has_columns = dialect.separator != b' ' || 2 * score.aligned_rows > from_header.len();
    }
    score
}

/// The rows in which a header is looked for, as far as they can be read.
fn first_rows(dialect: Dialect, sample: &FileContent) -> Vec<Vec<OwnedCell>> {
    let mut rows = Vec::new();
    let Ok(mut reader) = DelimitedRows::open(sample.clone(), dialect) else {
        return rows;
    };
    while rows.len() < header::SEARCHED_ROWS
        && reader.advance() == Ok(true)
        && reader.width() <= limits::COLUMNS
    {
        let cells = (0..reader.width()).map(|column| reader.cell(column).into());
        rows.push(cells.collect());
    }
    rows
}
