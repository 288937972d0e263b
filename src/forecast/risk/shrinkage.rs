//! The sample covariance, shrunk toward a multiple of the identity (Ledoit and Wolf, 2004).

use crate::algebra::{Triangle, dot};

/// Factors and specific variances, with as many factors as there are assets or days, whichever is
/// fewer. Each of `series` is a row of X, and the sample covariance is S = X X'.
pub(super) fn ledoit_wolf(series: &[Vec<f64>]) -> (Vec<Vec<f64>>, Vec<f64>) {
    let (assets, days) = (series.len(), series[0].len());
    let by_day: Vec<Vec<f64>> = (0..days)
        .map(|day| series.iter().map(|row| row[day]).collect())
        .collect();
    // X X' and X' X have the same norm, so the smaller will do.
    let side = if assets < days { series } else { &by_day };
    let (mut gram, mut squared_norm) = (Triangle::zeros(side.len()), 0.0);
    for (index, row) in side.iter().enumerate() {
        let cells = gram.row_mut(index);
        cells
            .iter_mut()
            .zip(side)
            .for_each(|(cell, other)| *cell = dot(row, other));
        squared_norm += 2.0 * dot(cells, cells) - cells[index] * cells[index];
    }
    let sizes: Vec<f64> = by_day.iter().map(|day| dot(day, day)).collect();
    let mean_variance = sizes.iter().sum::<f64>() / assets as f64;
    let distance = squared_norm - assets as f64 * mean_variance * mean_variance;
    let noise = dot(&sizes, &sizes) - squared_norm / days as f64;
    let intensity = if distance > 0.0 {
        (noise / distance).clamp(0.0, 1.0)
    } else {
        1.0
    };

    let mut factors = by_day;
    if assets < days {
        gram.factorise();
        let column = |factor: usize| {
            (0..assets)
                .map(|asset| gram.row(asset).get(factor).copied().unwrap_or(0.0))
                .collect()
        };
        factors = (0..assets).map(column).collect();
    }
    factors
        .iter_mut()
        .flatten()
        .for_each(|loading| *loading *= (1.0 - intensity).sqrt());
    (factors, vec![intensity * mean_variance; assets])
}
