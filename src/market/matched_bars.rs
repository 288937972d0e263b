//! A day's bars by asset id.

use crate::assets::Assets;
use crate::prices::{Bar, Bars};

pub(super) struct MatchedBars<'a> {
    pub bars: &'a Bars,
    /// By id, the row that is used.
    pub rows: Vec<Option<usize>>,
}

impl<'a> MatchedBars<'a> {
    /// Matches the bars whose symbol is exactly an asset's. It also gives the rows of the other symbols.
    pub fn by_exact_symbol(bars: &'a Bars, assets: &Assets) -> (Self, Vec<usize>) {
        let mut rows = vec![None; assets.len()];
        let mut unmatched = Vec::new();
        let mut next_place = 0;
        for row in bars.used_rows() {
            match assets.find_from(&mut next_place, &bars.symbols()[row]) {
                Some(id) => rows[id] = Some(row),
                None => unmatched.push(row),
            }
        }
        (Self { bars, rows }, unmatched)
    }

    #[inline(always)]
    pub fn of(&self, id: usize) -> Option<Bar> {
        Some(self.bars.row(self.rows[id]?))
    }
}
