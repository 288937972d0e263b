//! Gathers one date's rows, so that those which repeat a symbol take no memory.

use crate::prices::{Bar, Bars};

/// Fewer rows than this are not worth searching for repeats while more are to come.
const MIN_SEARCHED_ROWS: usize = 8;
/// A file that is read a date at a time has only one date's rows in memory, so it may gather more.
const MIN_SEARCHED_COLUMN: usize = 1 << 14;

/// Adds a row. Before `bars` grows, its repeats are dropped.
#[inline]
pub(super) fn push_row(bars: &mut Vec<Bar>, bar: Bar) {
    if bars.len() == bars.capacity() && bars.len() >= MIN_SEARCHED_ROWS {
        drop_repeats(bars);
        bars.reserve(bars.len());
    }
    bars.push(bar);
}

/// The number of rows at which to search again, when a search has left `count`.
pub(super) fn next_limit(count: usize) -> usize {
    (2 * count).max(MIN_SEARCHED_COLUMN)
}

/// As [`drop_repeats`], for the rows from `first_row` on.
pub(super) fn drop_repeats_from(bars: &mut Bars, first_row: usize) -> bool {
    !bars.symbols()[first_row..].is_sorted_by(|a, b| a < b)
        && bars.edit_from(first_row, drop_repeats)
}

/// Puts the rows in order of symbol. A symbol keeps its last row and, before that, the last one that
/// differs from it. Says whether any symbol has two.
pub(super) fn drop_repeats(bars: &mut Vec<Bar>) -> bool {
    if bars.is_sorted_by(|a, b| a.symbol < b.symbol) {
        return false;
    }
    bars.sort_by(|a, b| a.symbol.cmp(&b.symbol));
    let mut has_differing_rows = false;
    let mut kept = 0;
    let mut start = 0;
    while let Some(first) = bars.get(start) {
        let rows = bars[start..]
            .iter()
            .take_while(|bar| bar.symbol == first.symbol);
        let last = start + rows.count() - 1;
        let differing = (start..last).rfind(|&row| !bars[row].is_same_as(&bars[last]));
        has_differing_rows |= differing.is_some();
        for row in differing.into_iter().chain([last]) {
            bars.swap(kept, row);
            kept += 1;
        }
        start = last + 1;
    }
    bars.truncate(kept);
    has_differing_rows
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
            let mut bars = Vec::new();
            for row in &rows {
                push_row(&mut bars, row.clone());
            }
            assert!(bars.capacity() <= 32);
            drop_repeats(&mut bars);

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
