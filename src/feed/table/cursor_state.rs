//! What a table keeps between rows about its filter, its folder and its totals.

use std::path::PathBuf;

use super::options::KeptValue;

#[derive(Default)]
pub(super) struct RowFilter {
    /// A row must meet them all.
    pub(super) conditions: Vec<Condition>,
    pub left_out: usize,
}

pub(super) struct Condition {
    pub(super) column: usize,
    pub(super) values: Vec<KeptValue>,
}

pub(super) struct TableFolder {
    pub path: PathBuf,
    pub(super) unread_files: std::vec::IntoIter<PathBuf>,
}

/// What the table needs to find its rows of totals.
#[derive(Default)]
pub(super) struct TotalRows {
    /// The column of symbols. Without one, totals are looked for only in a footer.
    pub symbol_column: Option<usize>,
    /// Whether the symbol TOTAL is a total in this table. Its first row decides.
    pub(super) is_bare_word_a_total: Option<bool>,
}
