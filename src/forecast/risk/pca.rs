//! The risk model `pca`: the leading principal components of the returns' second moment X X', with
//! specific variances that match its diagonal.
//!
//! The Lanczos method finds the eigenpairs, and never forms that matrix.

use nalgebra::DMatrix;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::algebra::dense::Eigenpair;
use crate::algebra::{add_multiple, dense, dot, sum_of_projections, transpose};
use crate::solver::FactorCovariance;

/// An eigenpair has converged when its residual is below this share of the trace.
const TOLERANCE: f64 = 1e-12;

const STEPS_BETWEEN_CHECKS: usize = 16;

/// The start is random, but the same at every refit, so that results repeat.
const SEED: u64 = 1;

/// Up to `count` factors, the largest first, and the specific variances that match the diagonal.
/// Each of `series` is a row of X.
pub(super) fn leading_components(series: &[Vec<f64>], count: usize) -> FactorCovariance {
    let variances: Vec<f64> = series.iter().map(|row| dot(row, row)).collect();
    let negligible = TOLERANCE * variances.iter().sum::<f64>();

    let mut lanczos = Lanczos::new(series, negligible);
    let pairs = lanczos.converge(count);
    let factors: Vec<Vec<f64>> = pairs
        .iter()
        .filter(|pair| pair.value > negligible)
        .map(|pair| lanczos.loadings(pair))
        .collect();

    let mut specific = Vec::with_capacity(variances.len());
    for (index, variance) in variances.iter().enumerate() {
        let explained: f64 = factors
            .iter()
            .map(|factor| factor[index] * factor[index])
            .sum();
        specific.push((variance - explained).max(0.0));
    }
    FactorCovariance { factors, specific }
}

/// The Lanczos iteration, with full reorthogonalisation. It builds an orthonormal basis Q in which
/// T = Q' X X' Q is tridiagonal. The largest eigenpairs of T soon give those of X X'.
struct Lanczos {
    /// The columns of X: each day's return of every asset.
    days: Vec<Vec<f64>>,
    asset_count: usize,
    /// A residual's norm counts as zero up to this.
    negligible: f64,
    random: ChaCha8Rng,
    /// The columns of Q.
    basis: Vec<Vec<f64>>,
    /// The diagonal of T, and the entries beside it.
    diagonal: Vec<f64>,
    off_diagonal: Vec<f64>,
    /// The part of the last product that is orthogonal to the basis. It is the next direction.
    residual: Vec<f64>,
    residual_norm: f64,
}

impl Lanczos {
    fn new(series: &[Vec<f64>], negligible: f64) -> Self {
        Self {
            days: transpose(series, series[0].len()),
            asset_count: series.len(),
            negligible,
            random: ChaCha8Rng::seed_from_u64(SEED),
            basis: Vec::new(),
            diagonal: Vec::new(),
            off_diagonal: Vec::new(),
            residual: Vec::new(),
            residual_norm: 0.0,
        }
    }

    /// Extends the basis until the `count` largest eigenpairs of T have converged, and gives them.
    fn converge(&mut self, count: usize) -> Vec<Eigenpair> {
        loop {
            self.step();
            let steps = self.basis.len();
            if steps == self.asset_count {
                return self.largest_eigenpairs(count);
            }
            if steps >= 2 * count && steps.is_multiple_of(STEPS_BETWEEN_CHECKS) {
                let pairs = self.largest_eigenpairs(count);
                if pairs.iter().all(|pair| self.has_converged(pair)) {
                    return pairs;
                }
            }
        }
    }

    /// Adds a column to Q, and a row and a column to T.
    fn step(&mut self) {
        // No residual is left at the start, or at the end of an invariant subspace.
        if self.residual_norm <= self.negligible {
            self.restart_in_random_direction();
        }
        let norm = self.residual_norm;
        let direction: Vec<f64> = self.residual.iter().map(|value| value / norm).collect();
        self.residual = sum_of_projections(&self.days, &direction);
        self.diagonal.push(dot(&self.residual, &direction));
        self.basis.push(direction);
        self.residual_norm = orthogonalise(&mut self.residual, &self.basis);
        if self.residual_norm <= self.negligible {
            self.off_diagonal.push(0.0);
        } else {
            self.off_diagonal.push(self.residual_norm);
        }
    }

    fn restart_in_random_direction(&mut self) {
        self.residual = (0..self.asset_count)
            .map(|_| self.random.random_range(-1.0..1.0))
            .collect();
        self.residual_norm = orthogonalise(&mut self.residual, &self.basis);
    }

    /// The largest eigenpairs of T.
    fn largest_eigenpairs(&self, count: usize) -> Vec<Eigenpair> {
        let size = self.diagonal.len();
        let tridiagonal = DMatrix::from_fn(size, size, |row, column| match row.abs_diff(column) {
            0 => self.diagonal[row],
            1 => self.off_diagonal[row.min(column)],
            _ => 0.0,
        });
        let mut pairs = dense::eigenpairs(tridiagonal);
        pairs.truncate(count);
        pairs
    }

    /// For an eigenpair (λ, s) of T, the norm of X X' Q s − λ Q s is the residual's norm times the last
    /// entry of s.
    fn has_converged(&self, pair: &Eigenpair) -> bool {
        let last_entry = pair.vector[self.basis.len() - 1];
        (self.residual_norm * last_entry).abs() <= self.negligible
    }

    /// The loadings √λ Q s of an eigenpair (λ, s) of T, with the sign that makes their sum positive.
    fn loadings(&self, pair: &Eigenpair) -> Vec<f64> {
        let deviation = pair.value.sqrt();
        let mut loadings = vec![0.0; self.asset_count];
        for (weight, direction) in pair.vector.iter().zip(&self.basis) {
            add_multiple(&mut loadings, weight * deviation, direction);
        }
        let sign = 1.0_f64.copysign(loadings.iter().sum());
        for loading in &mut loadings {
            *loading *= sign;
        }
        loadings
    }
}

/// Takes the basis out of `vector` by Gram-Schmidt, and gives the norm of what is left.
fn orthogonalise(vector: &mut [f64], basis: &[Vec<f64>]) -> f64 {
    // The second pass removes the rounding error of the first.
    for _ in 0..2 {
        let in_basis = sum_of_projections(basis, vector);
        add_multiple(vector, -1.0, &in_basis);
    }
    dot(vector, vector).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The part of `moments` that its `count` largest eigenpairs explain, with the diagonal matched.
    fn truncated(moments: &DMatrix<f64>, count: usize) -> DMatrix<f64> {
        let mut decomposition = moments.clone().symmetric_eigen();
        let mut sorted = decomposition.eigenvalues.as_slice().to_vec();
        sorted.sort_by(|a, b| b.total_cmp(a));
        let least_kept = sorted[count.min(sorted.len()) - 1];
        for value in decomposition.eigenvalues.iter_mut() {
            if *value < least_kept {
                *value = 0.0;
            }
        }
        let mut matrix = decomposition.recompose();
        matrix.set_diagonal(&moments.diagonal());
        matrix
    }

    fn multiplied_out(risk: &FactorCovariance, assets: usize) -> DMatrix<f64> {
        DMatrix::from_fn(assets, assets, |i, j| {
            let common: f64 = risk
                .factors
                .iter()
                .map(|factor| factor[i] * factor[j])
                .sum();
            if i == j {
                common + risk.specific[i]
            } else {
                common
            }
        })
    }

    #[test]
    fn the_factors_are_those_of_a_full_decomposition() {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        for (assets, days, count) in [
            (1, 30, 3),
            (5, 30, 15),
            (90, 20, 4),
            (90, 20, 30),
            (120, 150, 6),
        ] {
            let mut series = vec![vec![0.0; days]; assets];
            for value in series.iter_mut().flatten() {
                *value = random.random_range(-0.01..0.012);
            }
            let moments = DMatrix::from_fn(assets, assets, |i, j| dot(&series[i], &series[j]));

            let found = multiplied_out(&leading_components(&series, count), assets);
            let error = (found - truncated(&moments, count)).amax();
            assert!(
                error < 1e-9 * moments.amax(),
                "{assets} assets, {days} days"
            );
        }
    }
}
