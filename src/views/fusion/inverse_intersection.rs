//! Inverse covariance intersection of two estimates (a, A) and (b, B).
//!
//! Their information is added, and what they may have in common is taken out once:
//! C⁻¹ = A⁻¹ + B⁻¹ − (ω A + (1 − ω) B)⁻¹. The weight ω is the one that minimises the trace of C. What they
//! may have in common concerns only the rows that both cover.

use super::information::FullInformation;
use super::line_search::minimise_on_unit_interval;
use crate::views::estimate::{Marginal, ViewEstimate, covered_rows};

/// The fused estimate, or `None` if a covariance is too near to singular.
pub(super) fn fuse_pair(a: &ViewEstimate, b: &ViewEstimate) -> Option<ViewEstimate> {
    let rows = covered_rows([a, b]);
    if a.is_diagonal() && b.is_diagonal() {
        fuse_diagonal(a, b, &rows)
    } else {
        fuse_full(a, b, &rows)
    }
}

/// The estimate of least trace among those that `fuse` gives for the weights from 0 to 1.
fn with_least_trace(fuse: impl Fn(f64) -> Option<ViewEstimate>) -> Option<ViewEstimate> {
    let best_weight = minimise_on_unit_interval(&|weight| match fuse(weight) {
        Some(fused) => fused.trace(),
        None => f64::MAX,
    });
    fuse(best_weight)
}

fn fuse_diagonal(a: &ViewEstimate, b: &ViewEstimate, rows: &[usize]) -> Option<ViewEstimate> {
    let a_marginals = a.marginals(rows);
    let b_marginals = b.marginals(rows);
    with_least_trace(|weight| {
        let fused = a_marginals.iter().zip(&b_marginals).map(|pair| match pair {
            (&Some(a), &Some(b)) => fuse_marginals(a, b, weight),
            (&a, &b) => a.or(b).unwrap_or_default(),
        });
        Some(ViewEstimate::diagonal(rows.to_vec(), fused))
    })
}

/// The rule for matrices, written for numbers so that nothing cancels.
#[inline(always)]
fn fuse_marginals(a: Marginal, b: Marginal, weight: f64) -> Marginal {
    let a_gain = (1.0 - weight) * b.variance * b.variance;
    let b_gain = weight * a.variance * a.variance;
    let total_gain = a_gain + b_gain;
    let common_variance = weight * a.variance + (1.0 - weight) * b.variance;
    Marginal {
        mean: (a_gain * a.mean + b_gain * b.mean) / total_gain,
        variance: a.variance * b.variance * common_variance / total_gain,
    }
}

fn fuse_full(a: &ViewEstimate, b: &ViewEstimate, rows: &[usize]) -> Option<ViewEstimate> {
    let a_information = FullInformation::of(a, rows)?;
    let b_information = FullInformation::of(b, rows)?;
    let total_precision = a_information.precision + b_information.precision;
    let total_vector = a_information.vector + b_information.vector;

    let mut shared_rows = a.rows.clone();
    shared_rows.retain(|row| b.rows.contains(row));
    let a_shared = a.on_rows(&shared_rows);
    let b_shared = b.on_rows(&shared_rows);
    with_least_trace(|weight| {
        let common = FullInformation::of(&common_estimate(&a_shared, &b_shared, weight), rows)?;
        let fused = FullInformation {
            precision: &total_precision - common.precision,
            vector: &total_vector - common.vector,
        };
        fused.to_estimate(rows)
    })
}

/// What two estimates of the same rows may have in common: (ω a + (1 − ω) b, ω A + (1 − ω) B).
fn common_estimate(a: &ViewEstimate, b: &ViewEstimate, weight: f64) -> ViewEstimate {
    let means = &a.means * weight + &b.means * (1.0 - weight);
    let covariance = a.covariance_matrix() * weight + b.covariance_matrix() * (1.0 - weight);
    ViewEstimate::full(a.rows.clone(), means, covariance)
}
