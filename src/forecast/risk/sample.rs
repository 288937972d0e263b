//! The risk model `sample`: the sample covariance S, shrunk toward a multiple of the identity (Ledoit and
//! Wolf, 2004).
//!
//! The covariance is (1 − ρ) S + ρ m I, where m is the mean variance. The shrinkage intensity ρ is the
//! squared sampling error of S over the squared distance of S from m I, and is at most 1.

use crate::algebra::{Triangle, dot, transpose};
use crate::solver::FactorCovariance;

/// The shrunk covariance, with as many factors as there are assets or days, whichever is fewer. Each of
/// `by_asset` is a row of X, and the sample covariance is S = X X'.
pub(super) fn ledoit_wolf(by_asset: &[Vec<f64>]) -> FactorCovariance {
    let asset_count = by_asset.len();
    let day_count = by_asset[0].len();
    let by_day = transpose(by_asset, day_count);

    // X X' and X' X have the same norm, so the smaller will do.
    let has_fewer_assets = asset_count < day_count;
    let vectors = if has_fewer_assets { by_asset } else { &by_day };
    let gram = Triangle::of_products(vectors, vectors);
    let (intensity, mean_variance) = shrinkage(&by_day, squared_frobenius_norm(&gram));

    // S is both L L', for its Cholesky factor L, and the sum of x x' over the days.
    let mut factors = if has_fewer_assets {
        cholesky_columns(gram)
    } else {
        by_day
    };
    let scale = (1.0 - intensity).sqrt();
    for loading in factors.iter_mut().flatten() {
        *loading *= scale;
    }
    let specific = vec![intensity * mean_variance; asset_count];
    FactorCovariance { factors, specific }
}

/// The intensity ρ and the mean variance m. Each of `by_day` is a column of X, and `squared_norm` is the
/// squared Frobenius norm of S.
fn shrinkage(by_day: &[Vec<f64>], squared_norm: f64) -> (f64, f64) {
    let day_count = by_day.len() as f64;
    let asset_count = by_day[0].len() as f64;
    let daily_squares: Vec<f64> = by_day.iter().map(|day| dot(day, day)).collect();
    let mean_variance = daily_squares.iter().sum::<f64>() / asset_count;
    let distance_to_target = squared_norm - asset_count * mean_variance * mean_variance;
    let sampling_error = dot(&daily_squares, &daily_squares) - squared_norm / day_count;
    let intensity = if distance_to_target > 0.0 {
        (sampling_error / distance_to_target).clamp(0.0, 1.0)
    } else {
        1.0
    };
    (intensity, mean_variance)
}

/// The sum of the squared entries of a symmetric matrix. Those off the diagonal count twice.
fn squared_frobenius_norm(matrix: &Triangle) -> f64 {
    let mut sum = 0.0;
    for index in 0..matrix.size() {
        let row = matrix.row(index);
        sum += 2.0 * dot(row, row) - row[index] * row[index];
    }
    sum
}

fn cholesky_columns(mut matrix: Triangle) -> Vec<Vec<f64>> {
    matrix.factorise();
    let size = matrix.size();
    (0..size)
        .map(|column| (0..size).map(|row| matrix.entry(row, column)).collect())
        .collect()
}
