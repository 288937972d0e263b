//! Statistics of one series. Each is NaN where there are too few values.

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

pub(crate) fn mean_of(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Divides by T − 1.
pub(crate) fn standard_deviation(values: &[f64]) -> f64 {
    let centre = mean(values);
    let squares: f64 = values
        .iter()
        .map(|value| (value - centre) * (value - centre))
        .sum();
    (squares / values.len().saturating_sub(1) as f64).sqrt()
}

/// Interpolates linearly between neighbouring values.
pub(crate) fn quantile(values: &[f64], level: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let place = level * sorted.len().saturating_sub(1) as f64;
    match (
        sorted.get(place.floor() as usize),
        sorted.get(place.ceil() as usize),
    ) {
        (Some(below), Some(above)) => below + (above - below) * place.fract(),
        _ => f64::NAN,
    }
}

/// The mean over the standard deviation.
pub(crate) fn sharpe(excess: &[f64]) -> f64 {
    mean(excess) / standard_deviation(excess)
}

/// The skewness, and the kurtosis, which is 3 for a normal law.
pub(crate) fn shape(values: &[f64]) -> (f64, f64) {
    let centre = mean(values);
    let moment = |order| mean_of(values.iter().map(|value| libm::pow(value - centre, order)));
    let variance = moment(2.0);
    (
        moment(3.0) / (variance * variance.sqrt()),
        moment(4.0) / (variance * variance),
    )
}

/// What one unit has grown to after each return. A ruin leaves nothing.
pub(crate) fn growth(returns: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
    returns.into_iter().scan(1.0, |value, each| {
        *value *= (1.0 + each).max(0.0);
        Some(*value)
    })
}

pub(crate) fn compound(returns: impl IntoIterator<Item = f64>) -> f64 {
    growth(returns).last().map_or(f64::NAN, |value| value - 1.0)
}

/// The fall from the peak so far after each return, as a negative fraction of that peak.
pub(crate) fn drawdowns(returns: impl IntoIterator<Item = f64>) -> impl Iterator<Item = f64> {
    returns.into_iter().scan(1.0_f64, |of_peak, each| {
        *of_peak = (*of_peak * (1.0 + each)).clamp(0.0, 1.0);
        Some(*of_peak - 1.0)
    })
}

pub(crate) fn max_drawdown(returns: &[f64]) -> f64 {
    drawdowns(returns.iter().copied()).fold(0.0, f64::min)
}

/// The place of the first of the highest values. What is not finite is never the best.
pub(crate) fn best(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    let finite = values
        .into_iter()
        .enumerate()
        .filter(|(_, value)| value.is_finite());
    finite
        .reduce(|best, next| if next.1 > best.1 { next } else { best })
        .map(|(place, _)| place)
}
