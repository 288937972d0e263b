//! Writes undeclared splits as the text of a file for `data.actions`.

use crate::actions::describe_split;
use crate::analysis::SplitCandidate;
use crate::csv_row::push_row;
use crate::engine::tables::Cell;

const HEADER: &str = "date,symbol,type,value,note\n";
const MONTHS: [&str; 12] = [
    "JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC",
];

pub(crate) fn suggested_actions(splits: &[SplitCandidate]) -> String {
    let mut text = HEADER.to_owned();
    for split in splits {
        let symbol = guard_symbol(split.symbol.as_str());
        let note = format!("{}: {}", describe_split(split.ratio), split.evidence);
        // The ratio is a decimal, because a spreadsheet would take 3:2 for a time of day.
        let cells = [
            Cell::Date(split.date),
            Cell::Text(&symbol),
            Cell::Text("split"),
            Cell::Number(split.ratio),
            Cell::Text(&note),
        ];
        push_row(&mut text, &cells);
    }
    text
}

/// Adds the apostrophe that keeps a symbol text in a spreadsheet, and that our reader takes off.
fn guard_symbol(symbol: &str) -> String {
    if symbol.ends_with('\'') {
        // The reader takes off a pair of apostrophes, if it finds one.
        format!("'{symbol}'")
    } else if is_changed_by_spreadsheets(symbol) {
        format!("'{symbol}")
    } else {
        symbol.into()
    }
}

/// Whether a spreadsheet might take the symbol for a formula, a number, a date or a truth value.
fn is_changed_by_spreadsheets(symbol: &str) -> bool {
    let upper = symbol.to_uppercase();
    let has_digit = upper.contains(|character: char| character.is_ascii_digit());
    let letters: String = upper.matches(char::is_alphabetic).collect();
    let is_number = has_digit && ["", "E"].contains(&letters.as_str());
    let is_date = has_digit && MONTHS.iter().any(|month| letters.starts_with(month));
    let is_truth_value = upper == "TRUE" || upper == "FALSE";
    let starts_with_mark = upper.starts_with(|character: char| character.is_ascii_punctuation());
    is_number || is_date || is_truth_value || starts_with_mark
}
