//! Rows as CSV text.

use std::fmt::Write;

use crate::engine::tables::{Cell, ColumnType};

const FORMULA_SIGNS: [char; 4] = ['=', '+', '-', '@'];

pub(super) fn header(columns: &[(&str, ColumnType)]) -> String {
    let names: Vec<&str> = columns.iter().map(|&(name, _)| name).collect();
    names.join(",") + "\n"
}

/// Appends a row. Numbers are written with the fewest digits that read back exactly.
pub(crate) fn push_row(text: &mut String, cells: &[Cell]) {
    for (index, cell) in cells.iter().enumerate() {
        if index > 0 {
            text.push(',');
        }
        match cell {
            Cell::Null => {}
            // Writing to a `String` cannot fail.
            Cell::Date(date) => _ = write!(text, "{date}"),
            Cell::Number(number) => _ = write!(text, "{number}"),
            Cell::Text(value) => push_text(text, value),
        }
    }
    text.push('\n');
}

fn push_text(text: &mut String, value: &str) {
    let needs_quotes = value
        .bytes()
        .any(|byte| matches!(byte, b',' | b';' | b'"' | b'\n' | b'\r'));
    if needs_quotes {
        text.push('"');
    }
    // A spreadsheet would run such a value as a formula. The apostrophe keeps it text.
    if value.starts_with(FORMULA_SIGNS) {
        text.push('\'');
    }
    if needs_quotes {
        text.push_str(&value.replace('"', "\"\""));
        text.push('"');
    } else {
        text.push_str(value);
    }
}

/// A cell's text without the apostrophe that keeps a spreadsheet from running it.
pub(super) fn unguarded(cell: &str) -> &str {
    match cell.strip_prefix('\'') {
        Some(text) if text.starts_with(FORMULA_SIGNS) => text,
        _ => cell,
    }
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
