//! What a table keeps between rows about its filter, its folder and its totals.

use std::path::PathBuf;

use super::options::KeptValues;

#[derive(Default)]
pub(super) struct RowFilter {
    /// Columns, and the values of which a row must have one in each.
    pub(super) conditions: Vec<(usize, KeptValues)>,
    pub left_out: usize,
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
