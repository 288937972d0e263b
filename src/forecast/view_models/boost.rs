//! Bagging of boosted trees on a series' recent past: one ensemble for each of several block
//! bootstrap samples.
//!
//! The mean square of the out-of-bag errors is the aleatoric variance, and the variance of the
//! ensembles' predictions is the epistemic variance.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use super::Prediction;
use crate::algebra::series::{mean, mean_of, standard_deviation};
use crate::forecast::alpha::{BinnedFeature, Ensemble, Hyperparameters};

const BAGS: usize = 8;
const BOOTSTRAP_SEED: u64 = 1;
const FEATURES: usize = 5;
const LEAST_ROWS: usize = 10;

/// How far the features look back, and the fewest rows in a leaf. A series of periods is short.
#[derive(Clone, Copy)]
pub(super) struct Lags {
    long: usize,
    short: usize,
    least_leaf_weight: f64,
}

impl Lags {
    pub const OF_DAYS: Self = Self {
        long: 20,
        short: 5,
        least_leaf_weight: 20.0,
    };
    pub const OF_PERIODS: Self = Self {
        long: 6,
        short: 3,
        least_leaf_weight: 3.0,
    };

    fn hyperparameters(self) -> Hyperparameters {
        Hyperparameters {
            trees: 16,
            depth: 2,
            learning_rate: 0.05,
            least_leaf_weight: self.least_leaf_weight,
        }
    }

    /// The last two returns, the means over both lags, and the mean square over the longer.
    fn features(self, past: &[f64]) -> [f64; FEATURES] {
        let recent = &past[past.len() - self.long..];
        [
            recent[self.long - 1],
            recent[self.long - 2],
            mean(&recent[self.long - self.short..]),
            mean(recent),
            mean_of(recent.iter().map(|value| value * value)),
        ]
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct BaggedTrees {
    bags: Vec<Ensemble>,
    aleatoric: f64,
}

impl BaggedTrees {
    /// Each label is the mean of the `horizon` returns after its features, so all lie in the series.
    pub(super) fn fit(series: &[f64], horizon: usize, lags: Lags) -> Option<Self> {
        let rows: Vec<&[f64]> = series.windows(lags.long + horizon).collect();
        if rows.len() < LEAST_ROWS {
            return None;
        }
        let inputs: Vec<[f64; FEATURES]> = rows
            .iter()
            .map(|row| lags.features(&row[..lags.long]))
            .collect();
        let labels: Vec<f64> = rows.iter().map(|row| mean(&row[lags.long..])).collect();
        let binned: [BinnedFeature; FEATURES] = std::array::from_fn(|feature| {
            let values: Vec<f64> = inputs.iter().map(|input| input[feature]).collect();
            BinnedFeature::new(&values)
        });

        let mut random = ChaCha8Rng::seed_from_u64(BOOTSTRAP_SEED);
        let mut bags = Vec::new();
        let mut out_of_bag_errors = Vec::new();
        for _ in 0..BAGS {
            let weights = block_bootstrap(&mut random, rows.len(), horizon);
            let bag = Ensemble::fit(&binned, &labels, &weights, lags.hyperparameters());
            for ((row, input), &weight) in rows.iter().zip(&inputs).zip(&weights) {
                if weight == 0.0 {
                    let next_return = row[lags.long];
                    out_of_bag_errors.push(next_return - bag.predict(|feature| input[feature]));
                }
            }
            bags.push(bag);
        }
        let aleatoric = mean_of(out_of_bag_errors.iter().map(|error| error * error));
        Some(Self { bags, aleatoric })
    }

    pub(super) fn predict(&self, series: &[f64], lags: Lags) -> Prediction {
        let input = lags.features(series);
        let predictions: Vec<f64> = self
            .bags
            .iter()
            .map(|bag| bag.predict(|feature| input[feature]))
            .collect();
        let deviation = standard_deviation(&predictions);
        Prediction {
            mean: mean(&predictions),
            aleatoric: self.aleatoric,
            epistemic: deviation * deviation,
        }
    }
}

/// How often a circular block bootstrap draws each row. Rows whose labels overlap are drawn
/// together, since otherwise a label that is left out would still be seen.
fn block_bootstrap(random: &mut ChaCha8Rng, rows: usize, block_length: usize) -> Vec<f64> {
    let mut counts = vec![0.0; rows];
    for _ in 0..rows.div_ceil(block_length) {
        let start = random.random_range(0..rows as u32) as usize;
        for row in start..start + block_length {
            counts[row % rows] += 1.0;
        }
    }
    counts
}
