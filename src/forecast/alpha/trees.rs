//! Gradient-boosted regression trees for least squares, grown level by level on histograms.

use serde::{Deserialize, Serialize};

use crate::algebra::dot;

const BINS: usize = 32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Hyperparameters {
    pub trees: usize,
    pub depth: usize,
    pub learning_rate: f64,
    /// The least weight of rows on each side of a split.
    pub least_leaf_weight: f64,
}

/// A feature's values, cut at its quantiles.
pub(crate) struct BinnedFeature {
    /// The highest value of each bin.
    edges: Vec<f64>,
    /// The bin of each row.
    bins: Vec<u8>,
}

impl BinnedFeature {
    pub fn new(values: &[f64]) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let mut edges: Vec<f64> = (1..=BINS)
            .map(|bin| sorted[(bin * sorted.len()).div_ceil(BINS) - 1])
            .collect();
        edges.dedup();
        let bins = values
            .iter()
            .map(|value| edges.partition_point(|edge| edge < value) as u8)
            .collect();
        Self { edges, bins }
    }
}

/// A fitted model, which predicts the labels' mean plus a leaf of each tree.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ensemble {
    #[serde(rename = "base")]
    mean_label: f64,
    trees: Vec<Tree>,
}

impl Ensemble {
    /// Fits each tree to what those before it leave. A row counts as often as its weight says.
    pub fn fit(
        features: &[BinnedFeature],
        labels: &[f64],
        weights: &[f64],
        hyperparameters: Hyperparameters,
    ) -> Self {
        let mean_label = dot(labels, weights) / weights.iter().sum::<f64>();
        let mut residuals: Vec<f64> = labels.iter().map(|label| label - mean_label).collect();
        let trees = (0..hyperparameters.trees)
            .map(|_| Tree::grow(features, &mut residuals, weights, hyperparameters))
            .collect();
        Self { mean_label, trees }
    }

    /// Predicts the label of a row, where `feature` gives that row's value of each feature by index.
    pub fn predict(&self, feature: impl Fn(usize) -> f64) -> f64 {
        let leaves = self.trees.iter().map(|tree| tree.predict(&feature));
        self.mean_label + leaves.sum::<f64>()
    }
}

/// A full binary tree. The children of node i are 2 i + 1 on the left and 2 i + 2 on the right.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Tree {
    /// The feature and the threshold of each inner node, level by level. A row goes to the right if its
    /// value of that feature is above the threshold.
    splits: Vec<(usize, f64)>,
    leaves: Vec<f64>,
}

impl Tree {
    /// Grows a tree on the residuals, and takes what it explains out of them.
    fn grow(
        features: &[BinnedFeature],
        residuals: &mut [f64],
        weights: &[f64],
        hyperparameters: Hyperparameters,
    ) -> Self {
        // Each row's node, counted from the left of the level that is being split.
        let mut nodes = vec![0_usize; residuals.len()];
        let mut splits = Vec::new();
        for level in 0..hyperparameters.depth {
            let rows = LevelRows {
                node_count: 1 << level,
                nodes: &nodes,
                residuals,
                weights,
            };
            let cuts = rows.best_cuts(features, hyperparameters.least_leaf_weight);
            for (row, node) in nodes.iter_mut().enumerate() {
                let cut = cuts[*node];
                let goes_right = usize::from(features[cut.feature].bins[row]) > cut.last_left_bin;
                *node = 2 * *node + usize::from(goes_right);
            }
            for cut in cuts {
                let edge = features[cut.feature].edges.get(cut.last_left_bin);
                splits.push((cut.feature, edge.copied().unwrap_or(f64::MAX)));
            }
        }
        // A leaf is its rows' mean residual, shrunk by the learning rate. An empty one has zero.
        let mut sums = vec![ResidualSum::default(); 1 << hyperparameters.depth];
        for (&node, (&residual, &weight)) in nodes.iter().zip(residuals.iter().zip(weights)) {
            sums[node].add(residual, weight);
        }
        let leaf =
            |sum: &ResidualSum| hyperparameters.learning_rate * sum.total / sum.weight.max(1.0);
        let leaves: Vec<f64> = sums.iter().map(leaf).collect();
        for (residual, node) in residuals.iter_mut().zip(nodes) {
            *residual -= leaves[node];
        }
        Self { splits, leaves }
    }

    #[inline(always)]
    fn predict(&self, feature: impl Fn(usize) -> f64) -> f64 {
        let mut node = 0;
        while let Some(&(index, threshold)) = self.splits.get(node) {
            let goes_right = feature(index) > threshold;
            node = 2 * node + 1 + usize::from(goes_right);
        }
        self.leaves[node - self.splits.len()]
    }
}

/// The training rows, as they are shared among the nodes of one level.
struct LevelRows<'a> {
    node_count: usize,
    nodes: &'a [usize],
    residuals: &'a [f64],
    weights: &'a [f64],
}

impl LevelRows<'_> {
    /// The best cut of each node, over every feature.
    fn best_cuts(&self, features: &[BinnedFeature], least_leaf_weight: f64) -> Vec<Cut> {
        let mut best_cuts = vec![Cut::NONE; self.node_count];
        for (index, feature) in features.iter().enumerate() {
            for (best, histogram) in best_cuts.iter_mut().zip(&self.histograms(feature)) {
                let cut = Cut::best_in(histogram, index, least_leaf_weight);
                if cut.gain > best.gain {
                    *best = cut;
                }
            }
        }
        best_cuts
    }

    /// For each node, the sum of its rows in each bin of a feature.
    #[inline(always)]
    fn histograms(&self, feature: &BinnedFeature) -> Vec<[ResidualSum; BINS]> {
        let mut histograms = vec![[ResidualSum::default(); BINS]; self.node_count];
        let cells = self.nodes.iter().zip(&feature.bins);
        let rows = self.residuals.iter().zip(self.weights);
        for ((&node, &bin), (&residual, &weight)) in cells.zip(rows) {
            histograms[node][usize::from(bin)].add(residual, weight);
        }
        histograms
    }
}

/// The weighted sum of some rows' residuals, and the sum of their weights.
#[derive(Clone, Copy, Default)]
struct ResidualSum {
    total: f64,
    weight: f64,
}

impl ResidualSum {
    #[inline(always)]
    fn add(&mut self, residual: f64, weight: f64) {
        self.total += weight * residual;
        self.weight += weight;
    }

    /// The part of the rows' sum of squares that their mean explains.
    #[inline(always)]
    fn explained_squares(self) -> f64 {
        self.total * self.total / self.weight
    }
}

/// A way to split a node, between two bins of a feature.
#[derive(Clone, Copy)]
struct Cut {
    /// The fall in the sum of squares.
    gain: f64,
    feature: usize,
    last_left_bin: usize,
}

impl Cut {
    /// This cut sends every row to the left.
    const NONE: Self = Self {
        gain: 0.0,
        feature: 0,
        last_left_bin: BINS,
    };

    /// The cut with the highest gain in one node's histogram of `feature`.
    fn best_in(histogram: &[ResidualSum; BINS], feature: usize, least_leaf_weight: f64) -> Self {
        let whole = ResidualSum {
            total: histogram.iter().map(|bin| bin.total).sum(),
            weight: histogram.iter().map(|bin| bin.weight).sum(),
        };
        let mut left = ResidualSum::default();
        let mut best = Self::NONE;
        for (last_left_bin, bin) in histogram.iter().enumerate() {
            left.total += bin.total;
            left.weight += bin.weight;
            let right = ResidualSum {
                total: whole.total - left.total,
                weight: whole.weight - left.weight,
            };
            if left.weight.min(right.weight) >= least_leaf_weight {
                let gain = left.explained_squares() + right.explained_squares()
                    - whole.explained_squares();
                if gain > best.gain {
                    best = Self {
                        gain,
                        feature,
                        last_left_bin,
                    };
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn stumps_match_a_hand_calculation() {
        // The mean is 3, and the cut after 2 leaves the residuals ∓2. Each tree takes half of what
        // is left.
        let hyperparameters = Hyperparameters {
            trees: 2,
            depth: 1,
            learning_rate: 0.5,
            least_leaf_weight: 1.0,
        };
        let features = [BinnedFeature::new(&[1.0, 2.0, 3.0, 4.0])];
        let model = Ensemble::fit(&features, &[1.0, 1.0, 5.0, 5.0], &[1.0; 4], hyperparameters);
        assert_eq!(model.predict(|_| 2.0), 1.5);
        assert_eq!(model.predict(|_| 3.0), 4.5);
    }

    fn interaction(a: f64, b: f64) -> f64 {
        f64::from(a > 3.0 && b < 7.0)
    }

    /// Fits four copies of a 10 × 10 grid, and then `weightless_rows` with wrong labels, and checks
    /// the predictions on the grid.
    fn assert_learns_the_interaction(weightless_rows: usize) {
        let rows = 400 + weightless_rows;
        let a: Vec<f64> = (0..rows).map(|row| (row % 10) as f64).collect();
        let b: Vec<f64> = (0..rows).map(|row| (row / 10 % 10) as f64).collect();
        let mut labels: Vec<f64> = (0..rows).map(|row| interaction(a[row], b[row])).collect();
        let mut weights = vec![1.0; rows];
        for row in 400..rows {
            labels[row] += 9.0;
            weights[row] = 0.0;
        }
        let hyperparameters = Hyperparameters {
            trees: 40,
            depth: 2,
            learning_rate: 0.3,
            least_leaf_weight: 5.0,
        };
        let features = [BinnedFeature::new(&a), BinnedFeature::new(&b)];
        let model = Ensemble::fit(&features, &labels, &weights, hyperparameters);
        for (&a, &b) in a.iter().zip(&b) {
            let row = [a, b];
            assert_near(
                model.predict(|feature| row[feature]),
                interaction(a, b),
                1e-4,
            );
        }
    }

    #[test]
    fn deeper_trees_learn_an_interaction() {
        assert_learns_the_interaction(0);
    }

    #[test]
    fn rows_without_weight_are_ignored() {
        assert_learns_the_interaction(100);
    }
}
