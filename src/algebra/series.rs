//! Statistics of one series. Each is NaN where there are too few values.

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The mean of values that are not held in a slice.
pub(crate) fn mean_of(values: impl Iterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values {
        sum += value;
        count += 1.0;
    }
    sum / count
}

/// The sample standard deviation, which divides by T − 1.
pub(crate) fn standard_deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    let sum_of_squares: f64 = values
        .iter()
        .map(|value| (value - centre) * (value - centre))
        .sum();
    let degrees_of_freedom = values.len().saturating_sub(1) as f64;
    (sum_of_squares / degrees_of_freedom).sqrt()
}

/// The quantile at a `level` from 0 to 1, interpolated linearly between neighbouring values.
pub(crate) fn quantile(values: &[f64], level: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank = level * sorted.len().saturating_sub(1) as f64;
    let below = sorted.get(rank.floor() as usize);
    let above = sorted.get(rank.ceil() as usize);
    match (below, above) {
        (Some(below), Some(above)) => below + (above - below) * rank.fract(),
        _ => f64::NAN,
    }
}

/// The Sharpe ratio of one period: the mean excess return over its standard deviation.
pub(crate) fn sharpe(excess: &[f64]) -> f64 {
    mean(excess) / standard_deviation(excess)
}

/// The skewness, and the kurtosis, which is 3 for a normal law.
pub(crate) fn skewness_and_kurtosis(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    let variance = central_moment(values, centre, 2.0);
    let skewness = central_moment(values, centre, 3.0) / (variance * variance.sqrt());
    let kurtosis = central_moment(values, centre, 4.0) / (variance * variance);
    (skewness, kurtosis)
}

fn central_moment(values: &[f64], centre: f64, order: f64) -> f64 {
    mean_of(values.iter().map(|value| libm::pow(value - centre, order)))
}

/// What one unit has grown to after each return. A ruin leaves nothing.
pub(crate) fn growth(returns: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
    returns.into_iter().scan(1.0, |wealth, period_return| {
        *wealth *= (1.0 + period_return).max(0.0);
        Some(*wealth)
    })
}

/// The return over all of the periods together.
pub(crate) fn compound(returns: impl IntoIterator<Item = f64>) -> f64 {
    growth(returns)
        .last()
        .map_or(f64::NAN, |wealth| wealth - 1.0)
}

/// The fall from the peak so far after each return, as a negative fraction of that peak.
pub(crate) fn drawdowns(returns: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
    returns
        .into_iter()
        .scan(1.0_f64, |share_of_peak, period_return| {
            *share_of_peak = (*share_of_peak * (1.0 + period_return)).clamp(0.0, 1.0);
            Some(*share_of_peak - 1.0)
        })
}

/// The deepest of the [`drawdowns`], which is negative or zero.
pub(crate) fn max_drawdown(returns: &[f64]) -> f64 {
    drawdowns(returns.iter().copied()).fold(0.0, f64::min)
}

/// The index of the first of the highest values. A value that is not finite is never chosen.
pub(crate) fn argmax(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    let mut best_index = None;
    let mut highest = f64::NEG_INFINITY;
    for (index, value) in values.into_iter().enumerate() {
        if value.is_finite() && value > highest {
            best_index = Some(index);
            highest = value;
        }
    }
    best_index
}
