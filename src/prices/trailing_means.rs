//! Every asset's moving average over a short window, as a day × asset matrix.

use serde::{Deserialize, Serialize};

use super::Column;
use crate::algebra::{sum, sum_across};

/// The means of each asset's last few values. They are summed afresh each day, so that no error builds up.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrailingMeans {
    /// An asset's values are a ring down these rows. Once it is full, a new value replaces the oldest.
    rows: Vec<Column>,
    /// By id, the number of values, and the row of the oldest.
    rings: Vec<(u32, u32)>,
}

/// One asset's values, in the order of their rows.
#[derive(Default, Deserialize)]
pub(crate) struct Ring {
    #[serde(with = "crate::algebra::stored")]
    values: Vec<f64>,
    oldest: usize,
}

impl TrailingMeans {
    pub fn ring(&self, id: usize) -> Ring {
        let (count, oldest) = self.rings[id];
        Ring {
            values: self.rows[..count as usize]
                .iter()
                .map(|row| row[id])
                .collect(),
            oldest: oldest as usize,
        }
    }

    /// The asset may be the next to be listed.
    pub fn set_ring(&mut self, id: usize, ring: &Ring) {
        self.rings.resize(self.rings.len().max(id + 1), (0, 0));
        self.rows
            .resize(self.rows.len().max(ring.values.len()), Column::default());
        for row in &mut self.rows {
            row.0.resize(self.rings.len(), 0.0);
        }
        for (row, &value) in self.rows.iter_mut().zip(&ring.values) {
            row[id] = value;
        }
        self.rings[id] = (ring.values.len() as u32, ring.oldest as u32);
    }

    /// Adds a value of the asset, and keeps its last `length`.
    #[inline]
    pub fn push(&mut self, id: usize, value: f64, length: usize) {
        let (count, oldest) = &mut self.rings[id];
        if *count as usize != length {
            return self.push_and_resize(id, value, length);
        }
        self.rows[*oldest as usize][id] = value;
        *oldest = if *oldest + 1 == *count {
            0
        } else {
            *oldest + 1
        };
    }

    /// The window is filling, or new settings have changed its length.
    #[cold]
    fn push_and_resize(&mut self, id: usize, value: f64, length: usize) {
        let Ring { mut values, oldest } = self.ring(id);
        values.rotate_left(oldest);
        values.push(value);
        values.drain(..values.len().saturating_sub(length));
        self.set_ring(id, &Ring { values, oldest: 0 });
    }

    /// Puts `new` in the place of `old`, if the asset's window has that value but for rounding.
    pub fn replace(&mut self, id: usize, old: f64, new: f64) {
        let rows = self.rows[..self.rings[id].0 as usize].iter_mut();
        let mut values = rows.map(|row| &mut row[id]);
        if let Some(value) = values.find(|value| (**value - old).abs() <= 1e-9 * old.abs()) {
            *value = new;
        }
    }

    /// Each asset's mean. There is none before its first value.
    pub fn means(&self) -> Column {
        let mut means = sum_across(&self.rows);
        for (id, (mean, &(count, _))) in means.iter_mut().zip(&self.rings).enumerate() {
            if count as usize != self.rows.len() {
                *mean = sum(&self.ring(id).values);
            }
            *mean /= f64::from(count);
        }
        Column(means)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn of_new_assets(count: usize) -> TrailingMeans {
        let mut windows = TrailingMeans::default();
        windows.set_ring(count - 1, &Ring::default());
        windows
    }

    #[test]
    fn a_new_length_keeps_the_latest_values() {
        let mut windows = of_new_assets(1);
        let pushes = [
            (1.0, 3),
            (2.0, 3),
            (3.0, 3),
            (4.0, 3),
            (5.0, 2),
            (6.0, 2),
            (7.0, 4),
        ];
        let means = pushes.map(|(value, length)| {
            windows.push(0, value, length);
            windows.means()[0]
        });
        assert_eq!(means, [1.0, 1.5, 2.0, 3.0, 4.5, 5.5, 6.0]);
    }

    #[test]
    fn an_assets_mean_has_the_same_bits_whatever_the_others_do() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for length in [1, 7, 10, 20] {
            let mut windows = of_new_assets(19);
            for _ in 0..2000 {
                windows.push(random.random_range(0..18), random.random(), length);
                let means = windows.means();
                for id in 0..19 {
                    let values = windows.ring(id).values;
                    let alone = (!values.is_empty()).then(|| sum(&values) / values.len() as f64);
                    assert_eq!(means.at(id), alone);
                }
            }
        }
    }
}
