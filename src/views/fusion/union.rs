//! Covariance union: the x and C of least det C with C ⪰ A + (x − a)(x − a)' for every source (a, A).
//!
//! This file unites each row on its own, and `joint_union` all rows together.

use crate::views::estimate::{Marginal, ViewEstimate, covered_rows, views_by_row};

/// The union of each row on its own, for sources whose covariances are diagonal.
pub(super) fn row_by_row(sources: &[ViewEstimate]) -> ViewEstimate {
    let rows = covered_rows(sources);
    let by_row = views_by_row(sources, &rows);
    let united = by_row.iter().map(|views| unite_marginals(views));
    ViewEstimate::diagonal(rows, united)
}

/// In one dimension each source asks for a variance of A + (x − a)², which is a parabola in x. The least of
/// the highest of them lies at the vertex of one, or where two cross.
fn unite_marginals(views: &[Marginal]) -> Marginal {
    let candidates = views
        .iter()
        .flat_map(|a| views.iter().map(move |b| crossing(a, b)));
    candidates
        .map(|mean| covering_marginal(views, mean))
        .min_by(|a, b| a.variance.total_cmp(&b.variance))
        .unwrap_or_default()
}

/// Where the parabolas of two views cross, or their vertex if they have the same mean.
fn crossing(a: &Marginal, b: &Marginal) -> f64 {
    if a.mean == b.mean {
        a.mean
    } else {
        0.5 * (a.mean + b.mean + (a.variance - b.variance) / (a.mean - b.mean))
    }
}

/// The estimate of this mean that has the least variance which covers every view.
fn covering_marginal(views: &[Marginal], mean: f64) -> Marginal {
    let variance = views
        .iter()
        .map(|view| view.variance + (mean - view.mean) * (mean - view.mean))
        .fold(0.0, f64::max);
    Marginal { mean, variance }
}
