//! Gradient-boosted regression trees, grown level by level on histograms.

use serde::{Deserialize, Serialize};

const BINS: usize = 32;

#[derive(Clone, Copy, Debug)]
pub(in crate::forecast) struct Recipe {
    pub trees: usize,
    pub depth: usize,
    pub learning_rate: f64,
    /// The least weight of rows on each side of a split.
    pub least_leaf: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::forecast) struct Ensemble {
    base: f64,
    trees: Vec<Tree>,
}

/// A full binary tree. The children of node i are 2 i + 1, and for values above its edge 2 i + 2.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Tree {
    /// Each node's feature and edge.
    splits: Vec<(usize, f64)>,
    leaves: Vec<f64>,
}

/// A feature's values, cut at its quantiles.
pub(in crate::forecast) struct Binned {
    /// The highest value of each bin.
    edges: Vec<f64>,
    bins: Vec<u8>,
}

impl Binned {
    pub fn new(values: &[f64]) -> Self {
        let mut sorted = values.to_vec();
        sorted.sort_unstable_by(f64::total_cmp);
        let mut edges: Vec<f64> = (1..=BINS)
            .map(|bin| sorted[(bin * sorted.len()).div_ceil(BINS) - 1])
            .collect();
        edges.dedup();
        Self {
            bins: values
                .iter()
                .map(|value| edges.partition_point(|edge| edge < value) as u8)
                .collect(),
            edges,
        }
    }
}

impl Ensemble {
    /// Least squares, with each row counted as often as its weight says.
    pub fn fit(features: &[Binned], labels: &[f64], weights: &[f64], recipe: Recipe) -> Self {
        let base = crate::algebra::dot(labels, weights) / weights.iter().sum::<f64>();
        let mut residuals: Vec<f64> = labels.iter().map(|label| label - base).collect();
        Self {
            base,
            trees: (0..recipe.trees)
                .map(|_| Tree::grow(features, &mut residuals, weights, recipe))
                .collect(),
        }
    }

    pub fn predict(&self, feature: impl Fn(usize) -> f64) -> f64 {
        let leaf = |tree: &Tree| {
            let mut node = 0;
            while let Some(&(index, edge)) = tree.splits.get(node) {
                node = 2 * node + 1 + usize::from(feature(index) > edge);
            }
            tree.leaves[node - tree.splits.len()]
        };
        self.base + self.trees.iter().map(leaf).sum::<f64>()
    }
}

impl Tree {
    /// Takes what it explains out of the residuals.
    fn grow(features: &[Binned], residuals: &mut [f64], weights: &[f64], recipe: Recipe) -> Self {
        let (mut nodes, mut splits) = (vec![0_usize; residuals.len()], Vec::new());
        for level in 0..recipe.depth {
            // For each node of the level: the gain, the feature and the last bin on the left.
            let mut best = vec![(0.0, 0, BINS); 1 << level];
            for (index, feature) in features.iter().enumerate() {
                let mut sums = vec![[[0.0; 2]; BINS]; 1 << level];
                for ((&node, &bin), (residual, weight)) in nodes
                    .iter()
                    .zip(&feature.bins)
                    .zip(residuals.iter().zip(weights))
                {
                    let [total, count] = &mut sums[node][usize::from(bin)];
                    (*total, *count) = (*total + weight * residual, *count + weight);
                }
                for (best, (gain, bin)) in best
                    .iter_mut()
                    .zip(sums.iter().map(|sums| best_cut(sums, recipe.least_leaf)))
                {
                    if gain > best.0 {
                        *best = (gain, index, bin);
                    }
                }
            }
            for (row, node) in nodes.iter_mut().enumerate() {
                let (_, index, bin) = best[*node];
                *node = 2 * *node + usize::from(usize::from(features[index].bins[row]) > bin);
            }
            splits.extend(best.iter().map(|&(_, index, bin)| {
                (
                    index,
                    features[index].edges.get(bin).copied().unwrap_or(f64::MAX),
                )
            }));
        }
        let mut sums = vec![[0.0; 2]; 1 << recipe.depth];
        for (&node, (residual, weight)) in nodes.iter().zip(residuals.iter().zip(weights)) {
            sums[node] = [sums[node][0] + weight * residual, sums[node][1] + weight];
        }
        let leaves: Vec<f64> = sums
            .iter()
            .map(|[total, count]| recipe.learning_rate * total / count.max(1.0))
            .collect();
        residuals
            .iter_mut()
            .zip(nodes)
            .for_each(|(residual, node)| *residual -= leaves[node]);
        Self { splits, leaves }
    }
}

/// The fall in the sum of squares, and the last bin on the left.
fn best_cut(sums: &[[f64; 2]; BINS], least_leaf: f64) -> (f64, usize) {
    let [total, count] = [0, 1].map(|part| sums.iter().map(|bin| bin[part]).sum::<f64>());
    let (mut left, mut left_count, mut best) = (0.0, 0.0, (0.0, BINS));
    for (bin, [own, own_count]) in sums.iter().enumerate() {
        (left, left_count) = (left + own, left_count + own_count);
        if left_count.min(count - left_count) >= least_leaf {
            let gain = left * left / left_count
                + (total - left) * (total - left) / (count - left_count)
                - total * total / count;
            if gain > best.0 {
                best = (gain, bin);
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_near;

    #[test]
    fn stumps_match_a_hand_calculation() {
        // The mean is 3, and the cut after 2 leaves the residuals ∓2. Each tree takes half of what is left.
        let recipe = Recipe {
            trees: 2,
            depth: 1,
            learning_rate: 0.5,
            least_leaf: 1.0,
        };
        let model = Ensemble::fit(
            &[Binned::new(&[1.0, 2.0, 3.0, 4.0])],
            &[1.0, 1.0, 5.0, 5.0],
            &[1.0; 4],
            recipe,
        );
        assert_eq!([2.0, 3.0].map(|value| model.predict(|_| value)), [1.5, 4.5]);
    }

    #[test]
    fn deeper_trees_learn_an_interaction_and_ignore_rows_without_weight() {
        let column =
            |feature: usize| (0..500).map(move |row| (row / [1, 10, 100][feature] % 10) as f64);
        let truth = |a: f64, b: f64| f64::from(a > 3.0 && b < 7.0);
        let weights: Vec<f64> = column(2).map(|group| f64::from(group < 4.0)).collect();
        let labels: Vec<f64> = column(0)
            .zip(column(1))
            .zip(&weights)
            .map(|((a, b), weight)| truth(a, b) + 9.0 * (1.0 - weight))
            .collect();
        let features = [0, 1].map(|feature| Binned::new(&column(feature).collect::<Vec<_>>()));
        let model = Ensemble::fit(
            &features,
            &labels,
            &weights,
            Recipe {
                trees: 40,
                depth: 2,
                learning_rate: 0.3,
                least_leaf: 5.0,
            },
        );
        for (a, b) in column(0).zip(column(1)) {
            assert_near(model.predict(|feature| [a, b][feature]), truth(a, b), 1e-4);
        }
    }
}
