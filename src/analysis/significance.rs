//! Tests of one sample, which is usually the differences between two records. Every p-value is
//! two-sided, and is NaN where the sample is too small or does not vary.

use std::f64::consts::{FRAC_PI_3, PI};

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use statrs::distribution::{ChiSquared, ContinuousCDF, Normal, StudentsT};

use crate::algebra::series::{mean, mean_of, sharpe, skewness_and_kurtosis, standard_deviation};
use crate::algebra::{centred_ranks, dot};

/// Up to this many values, the signed-rank statistic's distribution is counted exactly.
const MOST_FOR_EXACT_RANKS: usize = 50;
/// The resamples are random, but the same in every run.
const SEED: u64 = 1;

fn two_sided_normal_p(z: f64) -> f64 {
    libm::erfc(z.abs() / std::f64::consts::SQRT_2)
}

fn centred(values: &[f64]) -> Vec<f64> {
    let centre = mean(values);
    values.iter().map(|value| value - centre).collect()
}

/// Student's t-test that the mean is zero.
pub(super) fn t_test(values: &[f64]) -> f64 {
    let count = values.len() as f64;
    let t = sharpe(values) * count.sqrt();
    match StudentsT::new(0.0, 1.0, count - 1.0) {
        Ok(law) if t.is_finite() => 2.0 * law.sf(t.abs()),
        _ => f64::NAN,
    }
}

/// Wilcoxon's signed-rank test that the values are symmetric about zero. Zeros are dropped.
pub(super) fn wilcoxon(values: &[f64]) -> f64 {
    let values: Vec<f64> = values
        .iter()
        .copied()
        .filter(|&value| value != 0.0)
        .collect();
    let sizes: Vec<f64> = values.iter().map(|value| value.abs()).collect();
    let mean_rank = 0.5 * (values.len() as f64 + 1.0);
    let ranks: Vec<f64> = centred_ranks(&sizes)
        .iter()
        .map(|rank| rank + mean_rank)
        .collect();
    let signs: Vec<f64> = values.iter().map(|value| value.signum()).collect();
    let signed_sum = dot(&ranks, &signs);
    if values.is_empty() || values.len() > MOST_FOR_EXACT_RANKS {
        return two_sided_normal_p(signed_sum / dot(&ranks, &ranks).sqrt());
    }

    // The chance of each sum of the positive values' ranks. They are doubled, as a tie can give a half.
    let doubled_total = 2.0 * ranks.iter().sum::<f64>();
    let mut chances = vec![0.0; doubled_total as usize + 1];
    chances[0] = 1.0;
    for rank in ranks {
        let step = (2.0 * rank) as usize;
        for sum in (0..chances.len()).rev() {
            let with_it = sum.checked_sub(step).map_or(0.0, |rest| chances[rest]);
            chances[sum] = 0.5 * (chances[sum] + with_it);
        }
    }
    let smaller_sum = (0.5 * doubled_total - signed_sum.abs()) as usize;
    (2.0 * chances[..=smaller_sum].iter().sum::<f64>()).min(1.0)
}

/// Efron's bias-corrected and accelerated (BCa) bootstrap interval for the mean.
pub(super) fn bca_interval(values: &[f64], confidence: f64, resamples: usize) -> [f64; 2] {
    // For a mean, the jackknife's acceleration has this closed form.
    let (skewness, _) = skewness_and_kurtosis(values);
    let acceleration = skewness / (6.0 * (values.len() as f64).sqrt());
    if !acceleration.is_finite() {
        return [f64::NAN; 2];
    }
    let mut means = resampled_means(values, resamples);
    means.sort_by(f64::total_cmp);

    let normal = Normal::standard();
    let centre = mean(values);
    // A resample that only reorders the values ties with them, but for rounding. A tie counts as a half.
    let rounding = 1e-12 * standard_deviation(values);
    let share_below = mean_of(means.iter().map(|&resampled| {
        0.5 * (f64::from(resampled < centre - rounding) + f64::from(resampled <= centre + rounding))
    }));
    let bias = normal.inverse_cdf(share_below);
    [0.5 - 0.5 * confidence, 0.5 + 0.5 * confidence].map(|level| {
        let z = bias + normal.inverse_cdf(level);
        let adjusted = bias + z / (1.0 - acceleration * z);
        if adjusted.is_finite() {
            let rank = normal.cdf(adjusted) * means.len() as f64;
            means[(rank as usize).min(means.len() - 1)]
        } else {
            f64::NAN
        }
    })
}

/// The means of `count` random resamples, or of every possible one if there are no more than that.
fn resampled_means(values: &[f64], count: usize) -> Vec<f64> {
    let size = values.len();
    let possible = size.checked_pow(size as u32);
    if possible.is_some_and(|possible| possible <= count) {
        let mut sums = vec![0.0];
        for _ in values {
            sums = sums
                .iter()
                .flat_map(|sum| values.iter().map(move |value| sum + value))
                .collect();
        }
        return sums.iter().map(|sum| sum / size as f64).collect();
    }
    let mut random = Xoshiro256PlusPlus::seed_from_u64(SEED);
    let mut means = Vec::with_capacity(count);
    for _ in 0..count {
        means.push(mean_of(
            (0..size).map(|_| values[random.random_range(0..size as u32) as usize]),
        ));
    }
    means
}

/// The Ljung-Box test that there is no autocorrelation, up to a lag of a fifth of the values, or 10.
pub(super) fn ljung_box(values: &[f64]) -> f64 {
    let lags = (values.len() / 5).clamp(1, 10);
    let count = values.len() as f64;
    let centred = centred(values);
    let mut statistic = 0.0;
    for lag in 1..=lags.min(values.len()) {
        let correlation = lagged_products(&centred, lag) / dot(&centred, &centred);
        statistic += count * (count + 2.0) * correlation * correlation / (count - lag as f64);
    }
    match ChiSquared::new(lags as f64) {
        Ok(law) if statistic.is_finite() && !values.is_empty() => law.sf(statistic),
        _ => f64::NAN,
    }
}

fn lagged_products(values: &[f64], lag: usize) -> f64 {
    dot(&values[lag..], &values[..values.len() - lag])
}

/// The test of Ledoit and Wolf (2008) that two series of excess returns have one Sharpe ratio. It is
/// the delta method with a Newey-West variance, so it allows for fat tails and for autocorrelation.
pub(super) fn sharpe_test(first: &[f64], second: &[f64]) -> f64 {
    let (first_ratio, first_influence) = sharpe_and_influence(first);
    let (second_ratio, second_influence) = sharpe_and_influence(second);
    let pairs = first_influence.iter().zip(second_influence);
    let influence: Vec<f64> = pairs.map(|(first, second)| first - second).collect();

    let count = influence.len() as f64;
    let lags = (4.0 * libm::pow(count / 100.0, 2.0 / 9.0)) as usize;
    let mut long_run = dot(&influence, &influence);
    for lag in 1..=lags.min(influence.len()) {
        let bartlett_weight = 1.0 - lag as f64 / (lags as f64 + 1.0);
        long_run += 2.0 * bartlett_weight * lagged_products(&influence, lag);
    }
    two_sided_normal_p((first_ratio - second_ratio) * count / long_run.sqrt())
}

/// The Sharpe ratio, and each day's first-order effect on it.
fn sharpe_and_influence(excess: &[f64]) -> (f64, Vec<f64>) {
    let centred = centred(excess);
    let deviation = (dot(&centred, &centred) / excess.len() as f64).sqrt();
    let ratio = mean(excess) / deviation;
    let scores = centred.iter().map(|value| value / deviation);
    (
        ratio,
        scores.map(|z| z - 0.5 * ratio * (z * z - 1.0)).collect(),
    )
}

/// The Shapiro-Wilk test that the values are normal, by the approximations of Royston (1992).
pub(super) fn shapiro_wilk(values: &[f64]) -> f64 {
    if values.len() < 3 {
        return f64::NAN;
    }
    let mut sorted = centred(values);
    sorted.sort_by(f64::total_cmp);
    let slope = dot(&shapiro_wilk_weights(values.len()), &sorted);
    let w = slope * slope / dot(&sorted, &sorted);
    if !w.is_finite() {
        return f64::NAN;
    }
    let count = values.len() as f64;
    if values.len() == 3 {
        return (6.0 / PI * (libm::asin(w.min(1.0).sqrt()) - FRAC_PI_3)).max(0.0);
    }

    // A transform of W is nearly normal, with a mean and a log deviation that depend on the count.
    let log_gap = libm::log((1.0 - w).max(f64::MIN_POSITIVE));
    let z = if values.len() <= 11 {
        let room = 0.459 * count - 2.273 - log_gap;
        let centre = polynomial(&[0.544, -0.399_78, 0.025_054, -6.714e-4], count);
        let log_deviation = polynomial(&[1.3822, -0.778_57, 0.062_767, -0.002_032_2], count);
        (-libm::log(room.max(f64::MIN_POSITIVE)) - centre) / libm::exp(log_deviation)
    } else {
        let log_count = libm::log(count);
        let centre = polynomial(&[-1.5861, -0.310_82, -0.083_751, 0.003_891_5], log_count);
        let log_deviation = polynomial(&[-0.4803, -0.082_676, 0.003_030_2], log_count);
        (log_gap - centre) / libm::exp(log_deviation)
    };
    Normal::standard().sf(z)
}

/// The expected normal order statistics at unit length, with the outermost corrected.
fn shapiro_wilk_weights(count: usize) -> Vec<f64> {
    const CORRECTIONS: [[f64; 6]; 2] = [
        [0.0, 0.221_157, -0.147_981, -2.071_19, 4.434_685, -2.706_056],
        [
            0.0, 0.042_981, -0.293_762, -1.752_461, 5.682_633, -3.582_633,
        ],
    ];
    let size = count as f64;
    let mut weights: Vec<f64> = (1..=count)
        .map(|rank| Normal::standard().inverse_cdf((rank as f64 - 0.375) / (size + 0.25)))
        .collect();
    let length = dot(&weights, &weights).sqrt();
    let corrected_count = match count {
        ..=3 => 0,
        4..=5 => 1,
        _ => 2,
    };
    let mut left_for_inner = 1.0;
    for (index, correction) in CORRECTIONS[..corrected_count].iter().enumerate() {
        let weight =
            weights[count - 1 - index] / length + polynomial(correction, 1.0 / size.sqrt());
        weights[index] = -weight;
        weights[count - 1 - index] = weight;
        left_for_inner -= 2.0 * weight * weight;
    }
    let inner = &mut weights[corrected_count..count - corrected_count];
    let scale = (left_for_inner / dot(inner, inner)).sqrt();
    for weight in inner {
        *weight *= scale;
    }
    weights
}

/// The coefficients begin with the constant.
fn polynomial(coefficients: &[f64], x: f64) -> f64 {
    coefficients
        .iter()
        .rev()
        .fold(0.0, |sum, coefficient| sum * x + coefficient)
}

#[cfg(test)]
mod tests {
    use rand_distr::StandardNormal;

    use super::*;

    #[test]
    fn the_signed_rank_test_counts_as_by_hand() {
        // Of the 16 ways to sign four ranks, two have a negative sum of at most 1.
        assert_eq!(wilcoxon(&[-1.0, 2.0, 0.0, 3.0, 4.0]), 2.0 * 2.0 / 16.0);
    }

    #[test]
    fn a_sample_that_is_empty_or_constant_has_no_p_value() {
        for values in [&[][..], &[0.0], &[0.0; 9]] {
            let [low, high] = bca_interval(values, 0.95, 100);
            let tests = [t_test, wilcoxon, ljung_box, shapiro_wilk].map(|test| test(values));
            assert!(
                tests.iter().chain(&[low, high]).all(|p| p.is_nan()),
                "{tests:?}"
            );
            assert!(sharpe_test(values, values).is_nan());
        }
    }

    #[test]
    fn each_test_rejects_what_is_true_one_time_in_ten_at_that_level() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
        let mut rejections = [0; 5];
        for _ in 0..1000 {
            let draws: Vec<f64> = (0..400).map(|_| random.sample(StandardNormal)).collect();
            let (first, second) = draws.split_at(200);
            let p_values = [
                t_test(&first[..8]),
                wilcoxon(first),
                ljung_box(first),
                shapiro_wilk(&first[..20]),
                sharpe_test(first, second),
            ];
            for (count, p) in rejections.iter_mut().zip(p_values) {
                *count += i32::from(p < 0.1);
            }
        }
        assert!(
            rejections.iter().all(|count| (70..=135).contains(count)),
            "{rejections:?}"
        );
    }
}
