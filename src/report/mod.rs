//! Results, for a person to read.

mod check;
mod explain;
mod figures;
mod html;
mod status;
mod summary;

pub(crate) use check::{findings, readings};
use comfy_table::{CellAlignment, Table, presets};
pub(crate) use explain::explain;
use figures::{money, percent};
pub(crate) use html::write_report;
pub(crate) use status::{PortfolioStatus, Status, status_page, status_text};
pub(crate) use summary::summary;

/// A table whose first column is names and whose others are figures.
pub(crate) fn table(header: Vec<String>, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table
        .load_style(presets::UTF8_BORDERS_ONLY)
        .set_header(header)
        .add_rows(rows);
    table
        .column_iter_mut()
        .skip(1)
        .for_each(|column| column.set_cell_alignment(CellAlignment::Right));
    table.to_string()
}
