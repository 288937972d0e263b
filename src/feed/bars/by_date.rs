//! Holds a whole file's bars in memory, and gives them a date at a time.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::repeats::drop_repeats_from;
use crate::prices::{Bar, BarValues, Bars};
use crate::symbol::Symbol;

/// Repeats are dropped once there are so many rows for each date and symbol. At most two remain.
const MOST_ROWS_PER_BAR: usize = 4;

#[derive(Default)]
pub(crate) struct BarsByDate {
    bars: Bars,
    /// Each date's rows in `bars`, until that date is taken.
    rows: BTreeMap<Date, Vec<usize>>,
}

impl BarsByDate {
    pub(super) fn push(
        &mut self,
        date: Date,
        symbol: &Symbol,
        id: Option<&Symbol>,
        values: &BarValues,
    ) {
        self.rows.entry(date).or_default().push(self.bars.len());
        self.bars.push_values(symbol, id, values);
    }

    /// Keeps repeats from filling the memory, where the file has had at most `symbol_count` symbols.
    pub(super) fn limit_repeats(&mut self, symbol_count: usize) {
        if self.bars.len() > MOST_ROWS_PER_BAR * self.rows.len() * symbol_count {
            self.drop_repeats();
        }
    }

    /// Puts each date's bars in order of symbol, without repeats. Says whether any symbol has two that differ.
    pub(super) fn drop_repeats(&mut self) -> bool {
        let as_read = std::mem::take(&mut self.bars);
        let mut has_differing_rows = false;
        for rows in self.rows.values_mut() {
            let first_row = self.bars.len();
            rows.sort_by_key(|&row| &as_read.symbols()[row]);
            self.bars.extend_from(&as_read, rows);
            has_differing_rows |= drop_repeats_from(&mut self.bars, first_row);
            rows.clear();
            rows.extend(first_row..self.bars.len());
        }
        has_differing_rows
    }

    pub fn next_date(&self) -> Option<Date> {
        self.rows.keys().next().copied()
    }

    /// Adds the bars of the next date to `bars`.
    pub fn take_next_date(&mut self, bars: &mut Bars) {
        if let Some((_, rows)) = self.rows.pop_first() {
            bars.extend_from(&self.bars, &rows);
        }
    }

    pub(super) fn into_rows(self) -> BTreeMap<Date, Vec<Bar>> {
        let bars_in = |rows: Vec<usize>| rows.iter().map(|&row| self.bars.row(row)).collect();
        self.rows
            .into_iter()
            .map(|(date, rows)| (date, bars_in(rows)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn a_symbol_keeps_its_last_row_and_the_last_that_differs() {
        for seed in 0..200 {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let symbols = ["A", "B", "C", "D", "E"];
            let rows: Vec<Bar> = (0..random.random_range(0..400))
                .map(|_| {
                    let close = if random.random_bool(0.9) {
                        1
                    } else {
                        random.random_range(2..4)
                    };
                    Bar::new(symbols[random.random_range(0..5)], f64::from(close))
                })
                .collect();
            let mut by_date = BarsByDate::default();
            for row in &rows {
                by_date.push(Date::ZERO, &row.symbol, None, &row.values_or_nan());
                by_date.limit_repeats(symbols.len());
                assert!(by_date.bars.len() <= 32);
            }
            by_date.drop_repeats();
            let bars = by_date.into_rows().remove(&Date::ZERO).unwrap_or_default();

            let mut expected = Vec::new();
            for symbol in symbols {
                let mut own = rows.iter().filter(|row| row.symbol.as_str() == symbol);
                if let Some(last) = own.next_back() {
                    expected.extend(own.rfind(|row| row.close != last.close).cloned());
                    expected.push(last.clone());
                }
            }
            assert_eq!(bars, expected, "seed {seed}");
        }
    }
}
