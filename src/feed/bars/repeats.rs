//! Gathers one date's rows, so that those which repeat a symbol take no memory.

use crate::prices::{Bar, Bars};

/// Fewer rows than this are not worth searching for repeats while more are to come.
const MIN_SEARCHED_ROWS: usize = 1 << 14;

/// The number of rows at which to search again, when a search has left `count`.
pub(super) fn next_limit(count: usize) -> usize {
    (2 * count).max(MIN_SEARCHED_ROWS)
}

/// As [`drop_repeats`], for the rows from `first_row` on.
pub(super) fn drop_repeats_from(bars: &mut Bars, first_row: usize) -> bool {
    !bars.symbols()[first_row..].is_sorted_by(|a, b| a < b)
        && bars.edit_from(first_row, drop_repeats)
}

/// Puts the rows in order of symbol. A symbol keeps its last row and, before that, the last one that
/// differs from it. Says whether any symbol has two.
fn drop_repeats(bars: &mut Vec<Bar>) -> bool {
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
