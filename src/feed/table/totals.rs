//! Tells a row of totals from a row of a ticker that looks like one. TOT, ALL, SUM and TOTAL are
//! all real tickers.

use super::cell::CellRef;
use super::{InputTable, date};

/// These words label a total wherever they stand first or last, unless they are written as a ticker is.
const TOTAL_WORDS: [&str; 11] = [
    "total",
    "totals",
    "subtotal",
    "subtotals",
    "totale",
    "totaal",
    "gesamt",
    "summe",
    "合计",
    "总计",
    "合計",
];
/// These are labels only when they are written just so.
const CAPITALISED_LABELS: [&str; 4] = ["Sum", "Average", "Mean", "Count"];
/// A sum of rounded numbers may be off by this fraction.
const SUM_TOLERANCE: f64 = 1e-3;

#[derive(Debug, PartialEq, Eq)]
enum Label {
    Total,
    TotalOrTicker,
    Other,
}

impl InputTable {
    /// Whether the current row is one of totals.
    #[inline]
    pub(super) fn is_row_of_totals(&mut self) -> bool {
        let Some(column) = self.totals.symbol_column else {
            return false;
        };
        let symbol = self.cell_if_present(column);
        if !symbol.is_filled() {
            return self.rows.width() > 0
                && label_of(self.cell(0)) != Label::Other
                && !self.has_date_cell();
        }
        match label_of(symbol) {
            Label::Total => true,
            Label::Other => false,
            Label::TotalOrTicker => {
                if self.totals.is_bare_word_a_total.is_none() {
                    self.totals.is_bare_word_a_total = Some(self.sums_rows_above());
                }
                self.totals.is_bare_word_a_total == Some(true)
            }
        }
    }

    /// Whether most of the current row's numbers are the sums of the columns above them.
    fn sums_rows_above(&self) -> bool {
        // A file that cannot be read again gives its error on the next row.
        let Some(sums) = self.sums_above() else {
            return false;
        };
        let mut matches = 0;
        let mut numbers = 0;
        for (column, (cell, sum)) in self.rows.cells().zip(sums).enumerate() {
            if let Some(value) = self.amount(column, cell)
                && value != 0.0
            {
                numbers += 1;
                matches += usize::from((value - sum).abs() <= SUM_TOLERANCE * value.abs());
            }
        }
        2 * matches > numbers
    }

    fn has_date_cell(&self) -> bool {
        self.date_column
            .is_some_and(|column| date::from_cell(self.cell_if_present(column)).is_some())
    }

    /// The cell of a row that may be cut short.
    fn cell_if_present(&self, column: usize) -> CellRef<'_> {
        if (self.rows.width()..self.file_width).contains(&column) {
            return CellRef::Null;
        }
        self.cell(column)
    }

    fn sums_above(&self) -> Option<Vec<f64>> {
        let here = self.rows.location();
        let mut sums = vec![0.0; self.keys.len()];
        let mut rows = self.rows.restart(None).ok()?;
        for _ in 0..self.header.first_data_row {
            rows.advance().ok()?;
        }
        while rows.advance().ok()? && rows.location() != here {
            for (column, (cell, sum)) in rows.cells().zip(&mut sums).enumerate() {
                *sum += self.amount(column, cell).unwrap_or(0.0);
            }
        }
        Some(sums)
    }

    fn amount(&self, column: usize, cell: CellRef) -> Option<f64> {
        if Some(column) == self.date_column {
            return None;
        }
        match cell {
            CellRef::Number(value) => Some(value),
            CellRef::Text(text) => self.number_within(column, text),
            _ => None,
        }
    }
}

fn label_of(cell: CellRef) -> Label {
    let CellRef::Text(text) = cell else {
        return Label::Other;
    };
    // Most tickers are shorter than any of the words, and need no closer look.
    if text.len() < "total".len() && text.bytes().all(|byte| !byte.is_ascii_lowercase()) {
        return Label::Other;
    }
    if text == "TOTAL" || text == "total" {
        return Label::TotalOrTicker;
    }
    let text = text.trim_end_matches([':', '：']);
    let first_word = text.split(' ').next().unwrap_or_default();
    let last_word = text.rsplit([' ', '-']).next().unwrap_or_default();
    // Bloomberg writes a ticker before its exchange, as in TOTAL IN Equity.
    let begins_with_total = first_word != "TOTAL" && is_total_word(first_word);
    if begins_with_total || is_total_word(last_word) || CAPITALISED_LABELS.contains(&text) {
        Label::Total
    } else {
        Label::Other
    }
}

fn is_total_word(word: &str) -> bool {
    TOTAL_WORDS
        .iter()
        .any(|total| total.eq_ignore_ascii_case(word))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_of_totals_are_known() {
        for text in [
            "Total",
            "TOTAL:",
            "Account Total",
            "GRAND TOTAL",
            "Total USD",
            "Sub-total",
            "Sum",
            "合计",
        ] {
            assert_eq!(label_of(CellRef::Text(text)), Label::Total, "{text}");
        }
    }

    #[test]
    fn tickers_stay_tickers() {
        for text in [
            "TOT",
            "ALL",
            "SUM",
            "sum",
            "TOTL",
            "TOTAL.NS",
            "TOTAL IN Equity",
        ] {
            assert_eq!(label_of(CellRef::Text(text)), Label::Other, "{text}");
        }
    }
}
