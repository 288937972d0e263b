//! Rows as CSV text.

use crate::engine::tables::{Cell, ColumnType};

pub(super) fn header(columns: &[(&str, ColumnType)]) -> String {
    columns
        .iter()
        .map(|&(name, _)| name)
        .collect::<Vec<_>>()
        .join(",")
        + "\n"
}

/// Appends a row. Numbers are written with the fewest digits that read back exactly.
pub(crate) fn push_row(text: &mut String, cells: &[Cell]) {
    for (index, cell) in cells.iter().enumerate() {
        if index > 0 {
            text.push(',');
        }
        match cell {
            Cell::Null => {}
            Cell::Date(date) => text.push_str(&date.to_string()),
            Cell::Number(number) => text.push_str(&number.to_string()),
            Cell::Text(value) => {
                // A spreadsheet would run these as formulas; the apostrophe keeps them text.
                let guard = if value.starts_with(['=', '+', '-', '@']) {
                    "'"
                } else {
                    ""
                };
                let quote = if value.contains([',', ';', '"', '\n', '\r']) {
                    "\""
                } else {
                    ""
                };
                text.extend([quote, guard, &value.replace('"', "\"\""), quote]);
            }
        }
    }
    text.push('\n');
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text_and_numbers_stay_numbers() {
        let mut text = String::new();
        push_row(
            &mut text,
            &[
                Cell::Text("=SUM(1,2)"),
                Cell::Text("A\"B"),
                Cell::Null,
                Cell::Number(-0.1),
            ],
        );
        assert_eq!(text, "\"'=SUM(1,2)\",\"A\"\"B\",,-0.1\n");
    }
}
