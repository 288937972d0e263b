//! Boosted trees on a series' own recent past, fitted to several bootstrap samples.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::Prediction;
use crate::algebra::series::{mean, mean_of, standard_deviation};
use crate::forecast::alpha::trees::{Binned, Ensemble, Recipe};

const BAGS: usize = 8;
const RECIPE: Recipe = Recipe {
    trees: 16,
    depth: 2,
    learning_rate: 0.05,
    least_leaf: 20.0,
};
/// The days that the features look back on.
const LAGS: usize = 20;
const LEAST_ROWS: usize = 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bagged {
    bags: Vec<Ensemble>,
    aleatoric: f64,
}

/// The last two returns, the means of the last 5 and 20, and the mean square.
fn features(past: &[f64]) -> [f64; 5] {
    let recent = &past[past.len() - LAGS..];
    let squares = mean_of(recent.iter().map(|value| value * value));
    [
        recent[LAGS - 1],
        recent[LAGS - 2],
        mean(&recent[LAGS - 5..]),
        mean(recent),
        squares,
    ]
}

impl Bagged {
    /// Each label is the mean of the `horizon` returns after its features, so all lie in the series.
    pub fn fit(series: &[f64], horizon: usize) -> Option<Self> {
        let rows: Vec<&[f64]> = Some(series.windows(LAGS + horizon).collect::<Vec<_>>())
            .filter(|rows| rows.len() >= LEAST_ROWS)?;
        let inputs: Vec<[f64; 5]> = rows.iter().map(|row| features(&row[..LAGS])).collect();
        let labels: Vec<f64> = rows.iter().map(|row| mean(&row[LAGS..])).collect();
        let binned = [0, 1, 2, 3, 4]
            .map(|index| Binned::new(&inputs.iter().map(|row| row[index]).collect::<Vec<_>>()));
        let (mut random, mut bags, mut errors) =
            (ChaCha8Rng::seed_from_u64(1), Vec::new(), Vec::new());
        for _ in 0..BAGS {
            // Labels that overlap are drawn together, or one left out would still be seen.
            let mut weights = vec![0.0; rows.len()];
            for _ in 0..rows.len().div_ceil(horizon) {
                let start = random.random_range(0..rows.len() as u32) as usize;
                (start..start + horizon).for_each(|row| weights[row % rows.len()] += 1.0);
            }
            let bag = Ensemble::fit(&binned, &labels, &weights, RECIPE);
            let left_out = (0..rows.len()).filter(|&row| weights[row] == 0.0);
            errors.extend(
                left_out.map(|row| rows[row][LAGS] - bag.predict(|index| inputs[row][index])),
            );
            bags.push(bag);
        }
        Some(Self {
            bags,
            aleatoric: mean_of(errors.iter().map(|error| error * error)),
        })
    }

    pub fn predict(&self, series: &[f64]) -> Prediction {
        let input = features(series);
        let each: Vec<f64> = self
            .bags
            .iter()
            .map(|bag| bag.predict(|index| input[index]))
            .collect();
        let deviation = standard_deviation(&each);
        Prediction {
            mean: mean(&each),
            aleatoric: self.aleatoric,
            epistemic: deviation * deviation,
        }
    }
}
