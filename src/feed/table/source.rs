//! Rows of cells, from a file of any format. The content shows the format, never the name.

use std::borrow::Cow;
use std::path::Path;

use super::bytes::Content;
use super::options::ReadSettings;
use super::workbook::Archive;
use super::{arrow, delimited, workbook};

/// A cell as the file holds it. Moments are seconds since 1970.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Raw<'a> {
    Null,
    Text(&'a str),
    Number(f64),
    Local(i64),
    Utc(i64),
}

/// A [`Raw`] that owns its text.
#[derive(Clone, Debug, Default)]
pub(super) enum Cell {
    #[default]
    Null,
    Text(String),
    Number(f64),
    Local(i64),
    Utc(i64),
}

impl<'a> Raw<'a> {
    #[inline]
    pub fn text(text: &'a str) -> Self {
        match delimited::tidy(text) {
            "" => Self::Null,
            text => Self::Text(text),
        }
    }

    /// The cell as a name, which a typed file may hold as a number.
    pub fn label(self) -> Option<Cow<'a, str>> {
        match self {
            Self::Text(text) => Some(text.into()),
            Self::Number(number) if number.is_finite() => Some(number.to_string().into()),
            _ => None,
        }
    }
}

impl From<Raw<'_>> for Cell {
    fn from(raw: Raw) -> Self {
        match raw {
            Raw::Null => Self::Null,
            Raw::Text(text) => Self::Text(text.into()),
            Raw::Number(number) => Self::Number(number),
            Raw::Local(seconds) => Self::Local(seconds),
            Raw::Utc(seconds) => Self::Utc(seconds),
        }
    }
}

impl Cell {
    #[inline]
    pub fn raw(&self) -> Raw<'_> {
        match self {
            Self::Null => Raw::Null,
            Self::Text(text) => Raw::Text(text),
            Self::Number(number) => Raw::Number(*number),
            Self::Local(seconds) => Raw::Local(*seconds),
            Self::Utc(seconds) => Raw::Utc(*seconds),
        }
    }
}

pub(super) enum Source {
    Delimited(Box<delimited::Rows>),
    Arrow(Box<arrow::Rows>),
    Workbook(workbook::Rows),
}

impl Source {
    pub fn open(path: &Path, settings: &ReadSettings) -> Result<Self, String> {
        let mut content = Content::open(path)?;
        if content.head(4)? == b"PK\x03\x04" {
            match workbook::open(content.whole()?, settings.sheet.as_deref())? {
                Archive::Workbook(rows) => return Ok(Self::Workbook(rows)),
                Archive::File(inner) => content = inner,
            }
        }
        let format = match &content.head(6)?[..] {
            [b'P', b'A', b'R', b'1', ..] => arrow::Format::Parquet,
            b"ARROW1" => arrow::Format::ArrowFile,
            [0xff, 0xff, 0xff, 0xff, ..] => arrow::Format::ArrowStream,
            [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                return Err("is an old or encrypted Excel workbook; save it as xlsx or CSV".into());
            }
            _ => {
                let dialect = delimited::Dialect::of(&content, settings)?;
                return Ok(Self::Delimited(
                    delimited::Rows::open(content, dialect)?.into(),
                ));
            }
        };
        Ok(Self::Arrow(
            arrow::Rows::open(content, format, None)?.into(),
        ))
    }

    /// The same file from its first row. Columns that are not `wanted` may be left unread.
    pub fn restart(&self, wanted: Option<&[usize]>) -> Result<Self, String> {
        Ok(match self {
            Self::Delimited(rows) => Self::Delimited(rows.restart()?.into()),
            Self::Arrow(rows) => Self::Arrow(rows.restart(wanted)?.into()),
            Self::Workbook(rows) => Self::Workbook(rows.restart()),
        })
    }

    #[inline]
    pub fn advance(&mut self) -> Result<bool, String> {
        match self {
            Self::Delimited(rows) => rows.advance(),
            Self::Arrow(rows) => rows.advance(),
            Self::Workbook(rows) => Ok(rows.advance()),
        }
    }

    /// The cells in the current row.
    #[inline]
    pub fn width(&self) -> usize {
        match self {
            Self::Delimited(rows) => rows.width(),
            Self::Arrow(rows) => rows.names.len(),
            Self::Workbook(rows) => rows.cells().len(),
        }
    }

    #[inline]
    pub fn cell(&self, column: usize) -> Raw<'_> {
        match self {
            Self::Delimited(rows) => rows.cell(column),
            Self::Arrow(rows) => rows.cell(column),
            Self::Workbook(rows) => rows.cells().get(column).map_or(Raw::Null, Cell::raw),
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Raw<'_>> + Clone {
        (0..self.width()).map(|column| self.cell(column))
    }

    pub fn place(&self) -> String {
        match self {
            Self::Delimited(rows) => format!("line {}", rows.line()),
            Self::Arrow(rows) => format!("row {}", rows.number()),
            Self::Workbook(rows) => format!("row {}", rows.number()),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Delimited(rows) => format!(
                "{} text parted by {:?}",
                rows.dialect.encoding.name(),
                char::from(rows.dialect.separator)
            ),
            Self::Arrow(rows) => if rows.format == arrow::Format::Parquet {
                "Parquet"
            } else {
                "Arrow IPC"
            }
            .into(),
            Self::Workbook(rows) => format!("xlsx, sheet {:?}", rows.sheet.name),
        }
    }
}
