//! Rows as CSV text.

use std::collections::BTreeSet;

use compact_str::{CompactString, format_compact};
use csv::{QuoteStyle, WriterBuilder};

use crate::engine::{Cell, ColumnType};

const BUFFER_BYTES: usize = 512;
const FORMULA_SIGNS: [char; 4] = ['=', '+', '-', '@'];

pub(crate) fn header(columns: &[(&str, ColumnType)]) -> String {
    let names: Vec<&str> = columns.iter().map(|&(name, _)| name).collect();
    names.join(",") + "\n"
}

/// Appends a row. Numbers are written with the fewest digits that read back exactly.
pub(crate) fn push_row(text: &mut String, cells: &[Cell]) {
    push_rows(text, cells, cells.len());
}

/// Appends rows of `width` cells each.
pub(crate) fn push_rows(text: &mut String, cells: &[Cell], width: usize) {
    // In much of Europe a spreadsheet splits at a semicolon, unless that is in quotes.
    let has_semicolon = cells.iter().any(|cell| cell.text().contains(';'));
    let style = if has_semicolon {
        QuoteStyle::NonNumeric
    } else {
        QuoteStyle::Necessary
    };
    let mut bytes = Vec::new();
    let mut writer = WriterBuilder::new()
        .buffer_capacity(BUFFER_BYTES)
        .quote_style(style)
        .from_writer(&mut bytes);
    for row in cells.chunks(width) {
        // Writing to memory cannot fail.
        writer
            .write_record(row.iter().map(|&cell| field(cell)))
            .ok();
    }
    drop(writer);
    text.push_str(&String::from_utf8_lossy(&bytes));
}

fn field(cell: Cell) -> CompactString {
    match cell {
        Cell::Null => CompactString::default(),
        Cell::Date(date) => format_compact!("{date}"),
        Cell::Number(number) => format_compact!("{number}"),
        // A spreadsheet would run such a value as a formula. The apostrophe keeps it text.
        Cell::Text(text) if text.starts_with(FORMULA_SIGNS) => format_compact!("'{text}"),
        Cell::Text(text) => text.into(),
    }
}

/// A cell's text without the apostrophe that keeps a spreadsheet from running it.
pub(crate) fn unguarded(cell: &str) -> &str {
    match cell.strip_prefix('\'') {
        Some(text) if text.starts_with(FORMULA_SIGNS) => text,
        _ => cell,
    }
}

/// The text without the rows that have one of `ids` in any cell.
pub(crate) fn without_rows(text: &str, ids: &BTreeSet<String>) -> std::io::Result<String> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    let mut rest = String::new();
    let mut start = 0;
    while reader.read_record(&mut record)? {
        let end = reader.position().byte() as usize;
        if !record.iter().any(|cell| ids.contains(unguarded(cell))) {
            rest += &text[start..end];
        }
        start = end;
    }
    Ok(rest)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(cells: &[Cell]) -> String {
        let mut text = String::new();
        push_row(&mut text, cells);
        text
    }

    #[test]
    fn a_formula_stays_text() {
        assert_eq!(row(&[Cell::Text("=SUM(1,2)")]), "\"'=SUM(1,2)\"\n");
    }

    #[test]
    fn a_quotation_mark_is_doubled() {
        assert_eq!(row(&[Cell::Text("A\"B")]), "\"A\"\"B\"\n");
    }

    #[test]
    fn a_null_is_an_empty_field() {
        assert_eq!(
            row(&[Cell::Text("A"), Cell::Null, Cell::Text("B")]),
            "A,,B\n"
        );
    }

    #[test]
    fn a_negative_number_stays_a_number() {
        assert_eq!(row(&[Cell::Number(-0.1)]), "-0.1\n");
    }
}
