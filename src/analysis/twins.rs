//! Finds assets that rise and fall together every day, as one stock under two symbols does.

use std::collections::BTreeMap;

use crate::market::Market;

/// The signs of the returns are compared over this many trading days at a time.
const STRETCH_DAYS: usize = 60;
/// A stretch says nothing of an asset that rose, or fell, on fewer days than this.
const LEAST_MOVES: u32 = 11;

/// A bit for each day of a stretch on which an asset rose, and for each on which it fell.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Signs {
    rises: u64,
    falls: u64,
}

impl Signs {
    fn push(&mut self, day_return: f64) {
        self.rises = self.rises << 1 | u64::from(day_return > 0.0);
        self.falls = self.falls << 1 | u64::from(day_return < 0.0);
    }

    fn is_telling(self) -> bool {
        self.rises.count_ones() >= LEAST_MOVES && self.falls.count_ones() >= LEAST_MOVES
    }
}

#[derive(Default)]
pub(super) struct TwinSearch {
    /// The signs of the present stretch, by asset id.
    signs: Vec<Signs>,
    days: usize,
    /// For a pair of asset ids, the days of the stretches in which they moved alike.
    pub days_alike: BTreeMap<[usize; 2], usize>,
}

impl TwinSearch {
    pub fn observe(&mut self, market: &Market) {
        self.signs.resize(market.assets.len(), Signs::default());
        for (observed, signs) in market.prices.observed_return.each().zip(&mut self.signs) {
            signs.push(observed.unwrap_or(0.0));
        }
        self.days += 1;
        if self.days.is_multiple_of(STRETCH_DAYS) {
            self.end_stretch();
        }
    }

    fn end_stretch(&mut self) {
        let mut first_id_with = BTreeMap::new();
        for (id, signs) in std::mem::take(&mut self.signs).into_iter().enumerate() {
            let first_id = *first_id_with.entry(signs).or_insert(id);
            if first_id != id && signs.is_telling() {
                *self.days_alike.entry([first_id, id]).or_default() += STRETCH_DAYS;
            }
        }
    }
}
