//! Rows of cells from a file of any format. The content shows the format, never the name.

use std::path::Path;

use super::arrow::{ArrowFormat, ArrowRows};
use super::bytes::FileContent;
use super::cell::CellRef;
use super::delimited::DelimitedRows;
use super::options::ReadSettings;
use super::workbook::{WorkbookRows, ZipContent};
use super::{dialect, workbook};

const ZIP_SIGNATURE: &[u8] = b"PK\x03\x04";
/// The container of xls workbooks, and of encrypted xlsx ones.
const OLD_EXCEL_SIGNATURE: &[u8] = b"\xd0\xcf\x11\xe0";
const LONGEST_SIGNATURE: u64 = 6;

/// A cursor over a file's rows, with its titles and header among them.
pub(super) enum RowReader {
    Delimited(Box<DelimitedRows>),
    Arrow(Box<ArrowRows>),
    Workbook(WorkbookRows),
}

impl RowReader {
    pub fn open(path: &Path, settings: &ReadSettings) -> Result<Self, String> {
        let mut content = FileContent::open(path)?;
        if content.head(ZIP_SIGNATURE.len() as u64)? == ZIP_SIGNATURE {
            match workbook::open_zip(content.whole()?, settings.sheet.as_deref())? {
                ZipContent::Workbook(rows) => return Ok(Self::Workbook(rows)),
                ZipContent::File(unpacked) => content = unpacked,
            }
        }
        let head = content.head(LONGEST_SIGNATURE)?;
        if head.starts_with(OLD_EXCEL_SIGNATURE) {
            return Err("is an old or encrypted Excel workbook; save it as xlsx or CSV".into());
        }
        if let Some(format) = ArrowFormat::from_signature(&head) {
            let rows = ArrowRows::open(content, format, None)?;
            return Ok(Self::Arrow(Box::new(rows)));
        }
        let dialect = dialect::infer(&content, settings)?;
        let rows = DelimitedRows::open(content, dialect)?;
        Ok(Self::Delimited(Box::new(rows)))
    }

    /// The same file from its first row. Columns that are not `wanted` may be left unread.
    pub fn restart(&self, wanted: Option<&[usize]>) -> Result<Self, String> {
        Ok(match self {
            Self::Delimited(rows) => Self::Delimited(Box::new(rows.restart()?)),
            Self::Arrow(rows) => Self::Arrow(Box::new(rows.restart(wanted)?)),
            Self::Workbook(rows) => Self::Workbook(rows.restart()),
        })
    }

    /// Moves to the next row. Gives false at the end of the file.
    #[inline]
    pub fn advance(&mut self) -> Result<bool, String> {
        match self {
            Self::Delimited(rows) => rows.advance(),
            Self::Arrow(rows) => rows.advance(),
            Self::Workbook(rows) => Ok(rows.advance()),
        }
    }

    /// The number of cells in the current row.
    #[inline]
    pub fn width(&self) -> usize {
        match self {
            Self::Delimited(rows) => rows.width(),
            Self::Arrow(rows) => rows.headings.len(),
            Self::Workbook(rows) => rows.cells().len(),
        }
    }

    #[inline]
    pub fn cell(&self, column: usize) -> CellRef<'_> {
        match self {
            Self::Delimited(rows) => rows.cell(column),
            Self::Arrow(rows) => rows.cell(column),
            Self::Workbook(rows) => rows.cell(column),
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = CellRef<'_>> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// The byte between the cells, if the file is delimited text.
    pub fn separator(&self) -> Option<u8> {
        match self {
            Self::Delimited(rows) => Some(rows.dialect.separator),
            Self::Arrow(_) | Self::Workbook(_) => None,
        }
    }

    /// Whether the file is text in some other encoding than UTF-8, which may have been guessed wrongly.
    pub fn is_legacy_text(&self) -> bool {
        matches!(self, Self::Delimited(rows) if rows.dialect.encoding != encoding_rs::UTF_8)
    }

    /// Where the current row is, for an error message.
    pub fn location(&self) -> String {
        match self {
            Self::Delimited(rows) => format!("line {}", rows.line_number()),
            Self::Arrow(rows) => format!("row {}", rows.row_number()),
            Self::Workbook(rows) => format!("row {}", rows.row_number()),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Delimited(rows) => format!(
                "{} text separated by {:?}",
                rows.dialect.encoding.name(),
                char::from(rows.dialect.separator)
            ),
            Self::Arrow(rows) if rows.format == ArrowFormat::Parquet => "Parquet".into(),
            Self::Arrow(_) => "Arrow IPC".into(),
            Self::Workbook(rows) => format!("xlsx, sheet {:?}", rows.worksheet.name),
        }
    }
}
