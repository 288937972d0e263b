//! A cursor over the rows of a user's table. Every input table is read through it, so all of them
//! take the same formats, text, dates and numbers, and give the same errors.
//!
//! The files form layers, and each imports only from its own layer and those above it here:
//!
//! | Layer | Files |
//! |---|---|
//! | Bytes | `limits`, `arrow_size`, `bytes` |
//! | One cell or heading | `cell`, `number`, `date`, `names`, `partition`, and the `options` that override them |
//! | What a sample of rows shows | `header`, `inference` |
//! | Rows of each format | `delimited`, `dialect`, `arrow`, `workbook`, and `rows`, which picks one |
//! | The [`InputTable`] | `cursor_state`, `open`, `folder`, `columns`, `filter`, `totals`, `advance`, `values` and `run` |

mod advance;
mod arrow;
mod arrow_size;
mod bytes;
mod cell;
mod columns;
mod cursor_state;
mod date;
mod delimited;
mod dialect;
mod filter;
mod folder;
mod header;
mod inference;
mod limits;
pub(crate) mod names;
mod number;
mod open;
mod options;
mod partition;
mod rows;
mod run;
#[cfg(test)]
mod tests;
mod totals;
mod values;
mod workbook;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

pub(crate) use bytes::{is_gzip, unreadable};
use cell::{CellRef, OwnedCell};
use cursor_state::{KnownSymbols, RowFilter, TableFolder, TotalRows};
pub(super) use date::{DAY_SECONDS, date_in_file_name};
use header::TableHeader;
use inference::FormatInference;
pub(crate) use inference::parse_date;
pub(crate) use limits::SYMBOLS as MAX_SYMBOLS;
use number::DecimalMark;
pub(crate) use options::ReadSettings;
pub(super) use options::{Unit, VolumeUnit};
use rows::RowReader;

use super::warnings::FileWarning;
use crate::error::Error;

/// How much of a cell a message quotes.
const QUOTED_CHARACTERS: usize = 60;

/// Open it, find the columns by name, and then read the values of each row after [`Self::advance`].
pub(crate) struct InputTable {
    /// The file that is being read.
    path: PathBuf,
    /// This is present if the table is all the files of a folder.
    folder: Option<TableFolder>,
    /// The settings for this one file.
    pub settings: ReadSettings,
    rows: RowReader,
    header: TableHeader,
    /// The number of columns in the file itself. Those of its partition follow them.
    file_width: usize,
    partition_cells: Vec<OwnedCell>,
    /// Each heading as [`names::key`] reduces it.
    keys: Vec<String>,
    inference: FormatInference,
    /// The decimal mark of each column, where it is known.
    decimal_marks: Vec<Option<DecimalMark>>,
    /// Whether each column begins with words, and no number among them.
    is_text_column: Vec<bool>,
    /// Whether each column begins with numbers such as `5%`.
    has_percent_signs: Vec<bool>,
    /// The column that tells a row of data from a note.
    date_column: Option<usize>,
    row_date: RowDate,
    symbols: KnownSymbols,
    has_numeric_symbols: bool,
    skipped: SkippedRows,
    totals: TotalRows,
    filter: RowFilter,
}

/// The current row's date. Its cell is kept because most rows repeat that of the row before.
struct RowDate {
    cell: OwnedCell,
    date: Date,
    /// The date with its time of day, in seconds since 1970 on the market's clock.
    local_seconds: i64,
}

impl RowDate {
    /// The state before the first row.
    const EPOCH: Self = Self {
        cell: OwnedCell::Local(0),
        date: Date::constant(1970, 1, 1),
        local_seconds: 0,
    };
}

/// The rows below the header that were not data.
#[derive(Default)]
struct SkippedRows {
    count: usize,
    /// The text with which the first of them begins.
    first_text: String,
}

impl InputTable {
    /// The file or folder that was opened.
    pub fn path(&self) -> &Path {
        (self.folder.as_ref()).map_or(&self.path, |folder| &folder.path)
    }

    /// The current row's cell.
    #[inline]
    fn cell(&self, column: usize) -> CellRef<'_> {
        match column.checked_sub(self.file_width) {
            None => self.rows.cell(column),
            Some(index) => {
                (self.partition_cells.get(index)).map_or(CellRef::Null, OwnedCell::borrowed)
            }
        }
    }

    /// An error in the current row.
    #[cold]
    pub fn row_error(&self, cause: impl Display) -> Error {
        let location = self.rows.location();
        Error::input(format!("{}, {location}: {cause}", self.path.display()))
    }

    /// An error in the file as a whole.
    #[cold]
    pub fn file_error(&self, cause: impl Display) -> Error {
        Error::in_file(self.path(), cause)
    }

    /// How the file is read, as phrases for its user.
    pub fn describe(&self) -> Vec<String> {
        let mut parts = vec![self.rows.describe()];
        if self.header.title_rows > 0 {
            parts.push(format!("{} rows above the header", self.header.title_rows));
        }
        let partition_headings = &self.headings()[self.file_width..];
        if !partition_headings.is_empty() {
            parts.push(format!("partitioned by {}", partition_headings.join(", ")));
        }
        parts.extend(self.inference.describe());
        parts
    }

    pub fn has_guessed_date_order(&self) -> bool {
        self.inference.has_guessed_date_order()
    }

    /// What the user should know of the rows read so far.
    pub fn warnings(&self) -> Vec<FileWarning> {
        let mut warnings = Vec::new();
        let skipped = "rows are notes, totals or repeats of the header, and are not read";
        if let Some(warning) = FileWarning::counting(self.skipped.count, skipped) {
            warnings.push(warning.with_example(quote(&self.skipped.first_text)));
        }
        let left_out = "rows are left out by data.read.keep";
        warnings.extend(FileWarning::counting(self.filter.left_out, left_out));
        if self.has_numeric_symbols {
            warnings.push(FileWarning::new(
                "symbols are stored as numbers, which have no leading zeros",
            ));
        }
        warnings.into_iter().map(FileWarning::into_note).collect()
    }

    pub fn log_warnings(&self) {
        for warning in self.warnings() {
            warning.log(self.path().display());
        }
    }
}

/// The beginning of a cell's text in quotes, for a message.
fn quote(text: &str) -> String {
    let beginning: String = text.chars().take(QUOTED_CHARACTERS).collect();
    format!("{beginning:?}")
}
