//! Statistics of one series. Each is NaN where there are too few values.

pub(super) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Divides by T − 1.
pub(super) fn standard_deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values.iter().map(|value| (value - centre) * (value - centre)).sum();
    (squares / values.len().saturating_sub(1) as f64).sqrt()
}

/// Interpolates linearly between neighbouring values.
pub(super) fn quantile(values: &[f64], level: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let place = level * sorted.len().saturating_sub(1) as f64;
    match (sorted.get(place.floor() as usize), sorted.get(place.ceil() as usize)) {
        (Some(below), Some(above)) => below + (above - below) * place.fract(),
        _ => f64::NAN,
    }
}

/// The worst fall from a peak of the compounded returns, as a negative fraction of that peak.
pub(super) fn max_drawdown(returns: &[f64]) -> f64 {
    let (mut of_peak, mut worst) = (1.0_f64, 1.0_f64);
    for value in returns {
        of_peak = (of_peak * (1.0 + value)).min(1.0);
        worst = worst.min(of_peak);
    }
    worst - 1.0
}
