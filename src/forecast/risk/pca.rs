//! The leading eigenpairs of X X', by the Lanczos method, which never forms that matrix.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::algebra::{Matrix, add_multiple, dot, dots};

/// An eigenpair is done when its residual is below this share of the trace.
const TOLERANCE: f64 = 1e-12;
const STEPS_BETWEEN_CHECKS: usize = 16;

/// Up to `count` factors, the largest first, and the specific variances that match the diagonal.
/// Each of `series` is a row of X.
pub(super) fn leading(series: &[Vec<f64>], count: usize) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut specific: Vec<f64> = series.iter().map(|row| dot(row, row)).collect();
    let small = TOLERANCE * specific.iter().sum::<f64>();
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut basis: Vec<Vec<f64>> = Vec::new();
    let (mut diagonal, mut beside, mut next, mut norm) = (Vec::new(), Vec::new(), Vec::new(), 0.0);
    let pairs = loop {
        if norm <= small {
            // The start, or the end of an invariant subspace: go on in a new direction.
            next = series
                .iter()
                .map(|_| random.random_range(-1.0..1.0))
                .collect();
            norm = orthogonalise(&mut next, &basis);
        }
        let direction: Vec<f64> = next.iter().map(|value| value / norm).collect();
        next = multiply(series, &direction);
        diagonal.push(dot(&next, &direction));
        basis.push(direction);
        norm = orthogonalise(&mut next, &basis);
        beside.push(if norm <= small { 0.0 } else { norm });
        let (steps, is_whole) = (basis.len(), basis.len() == series.len());
        if is_whole || (steps >= 2 * count && steps % STEPS_BETWEEN_CHECKS == 0) {
            let pairs = eigenpairs(&diagonal, &beside, count);
            if is_whole
                || pairs
                    .iter()
                    .all(|(_, vector)| (norm * vector[steps - 1]).abs() <= small)
            {
                break pairs;
            }
        }
    };
    let factor = |(value, vector): &(f64, Vec<f64>)| {
        let mut loadings = vec![0.0; series.len()];
        vector.iter().zip(&basis).for_each(|(part, direction)| {
            add_multiple(&mut loadings, part * value.sqrt(), direction)
        });
        let sign = 1.0_f64.copysign(loadings.iter().sum());
        loadings
            .into_iter()
            .map(|loading| sign * loading)
            .collect::<Vec<f64>>()
    };
    let factors: Vec<Vec<f64>> = pairs
        .iter()
        .filter(|(value, _)| *value > small)
        .map(factor)
        .collect();
    for (asset, variance) in specific.iter_mut().enumerate() {
        *variance = (*variance
            - factors
                .iter()
                .map(|factor| factor[asset] * factor[asset])
                .sum::<f64>())
        .max(0.0);
    }
    (factors, specific)
}

fn multiply(series: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    let mut by_day = vec![0.0; series[0].len()];
    fearless_simd::dispatch!(fearless_simd::Level::new(), _ => {
        for (row, &weight) in series.iter().zip(vector) {
            add_multiple(&mut by_day, weight, row);
        }
    });
    dots(series, &by_day)
}

/// Gives the norm of what is left. A second pass removes the rounding error of the first.
fn orthogonalise(vector: &mut [f64], basis: &[Vec<f64>]) -> f64 {
    for direction in basis.iter().chain(basis) {
        add_multiple(vector, -dot(vector, direction), direction);
    }
    dot(vector, vector).sqrt()
}

/// The largest eigenpairs of a symmetric tridiagonal matrix.
fn eigenpairs(diagonal: &[f64], beside: &[f64], count: usize) -> Vec<(f64, Vec<f64>)> {
    let cell = |row: usize, column: usize| match row.abs_diff(column) {
        0 => diagonal[row],
        1 => beside[row.min(column)],
        _ => 0.0,
    };
    let mut pairs = Matrix::from_fn(diagonal.len(), diagonal.len(), cell).eigenpairs();
    pairs.truncate(count);
    pairs
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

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
            let series: Vec<Vec<f64>> = (0..assets)
                .map(|_| {
                    (0..days)
                        .map(|_| random.random_range(-0.01..0.012))
                        .collect()
                })
                .collect();
            let moments = DMatrix::from_fn(assets, assets, |i, j| dot(&series[i], &series[j]));
            let mut full = moments.clone().symmetric_eigen();
            let mut sorted: Vec<f64> = full.eigenvalues.iter().copied().collect();
            sorted.sort_by(|a, b| b.total_cmp(a));
            full.eigenvalues
                .apply(|value| *value *= f64::from(*value >= sorted[count.min(assets) - 1]));
            let mut expected = full.recompose();
            expected.set_diagonal(&moments.diagonal());

            let (factors, specific) = leading(&series, count);
            let found = DMatrix::from_fn(assets, assets, |i, j| {
                factors
                    .iter()
                    .map(|factor| factor[i] * factor[j])
                    .sum::<f64>()
                    + f64::from(i == j) * specific[i]
            });
            assert!(
                (found - expected).amax() < 1e-9 * moments.amax(),
                "{assets} assets, {days} days"
            );
        }
    }
}
