//! Lays out a table for the terminal.

use comfy_table::{CellAlignment, Table, presets};

/// A table whose first column is names and whose others are figures.
pub(crate) fn text_table(
    header: Vec<String>,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut table = Table::new();
    table
        .load_style(presets::UTF8_BORDERS_ONLY)
        .set_header(header)
        .add_rows(rows);
    for column in table.column_iter_mut().skip(1) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    table.to_string()
}
