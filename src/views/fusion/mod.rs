//! Fusion makes one estimate (x, C) out of the estimates (a, A) of several sources, each of which may
//! cover only some rows of P.

mod information;
mod intersection;
mod inverse_intersection;
mod joint_union;
mod line_search;
#[cfg(test)]
mod tests;
mod union;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::estimate::{ViewEstimate, covered_rows};
use crate::algebra::series::mean_of;

/// A view whose variance is below this is certain.
const CERTAIN_VARIANCE: f64 = 1e-24;

/// The setting `views.fusion`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Fusion {
    /// Takes the sources to be independent.
    #[serde(rename = "pw")]
    PrecisionWeighting,
    /// Is safe under any correlation of the sources.
    #[serde(rename = "ci")]
    CovarianceIntersection,
    /// Is safe when the sources share information.
    #[serde(rename = "ici")]
    InverseCovarianceIntersection,
    /// Is safe if any one source is right.
    #[serde(rename = "cu")]
    CovarianceUnion,
}

impl Fusion {
    /// One estimate of every row that a source covers, or `None` if a covariance is too near to singular.
    ///
    /// A certain view is not fused, but overrules the others; several give their mean. Unless
    /// `unite_jointly`, the covariance union of diagonal sources is taken row by row.
    pub(super) fn fuse(
        self,
        sources: &[ViewEstimate],
        unite_jointly: bool,
    ) -> Option<ViewEstimate> {
        let rows = covered_rows(sources);
        let certain_means = certain_means(sources);
        let mut uncertain_sources = Vec::new();
        for source in sources {
            let mut uncertain_rows = source.rows.clone();
            uncertain_rows.retain(|row| !certain_means.contains_key(row));
            if !uncertain_rows.is_empty() {
                uncertain_sources.push(source.on_rows(&uncertain_rows));
            }
        }

        // The rows that are certain come back with a variance of zero.
        let mut fused = self
            .fuse_uncertain(&uncertain_sources, unite_jointly)?
            .on_rows(&rows);
        for (mean, row) in fused.means.iter_mut().zip(&rows) {
            if let Some(means) = certain_means.get(row) {
                *mean = mean_of(means.iter().copied());
            }
        }
        fused.is_finite().then_some(fused)
    }

    fn fuse_uncertain(self, sources: &[ViewEstimate], unite_jointly: bool) -> Option<ViewEstimate> {
        let Some((first, rest)) = sources.split_first() else {
            return Some(ViewEstimate::diagonal(Vec::new(), []));
        };
        if rest.is_empty() {
            return Some(first.clone());
        }
        match self {
            Self::PrecisionWeighting => intersection::precision_weighting(sources),
            Self::CovarianceIntersection => intersection::covariance_intersection(sources),
            Self::InverseCovarianceIntersection => {
                let mut fused = first.clone();
                for source in rest {
                    fused = inverse_intersection::fuse_pair(&fused, source)?;
                }
                Some(fused)
            }
            Self::CovarianceUnion => {
                if !unite_jointly && sources.iter().all(ViewEstimate::is_diagonal) {
                    Some(union::row_by_row(sources))
                } else {
                    joint_union::unite(sources)
                }
            }
        }
    }
}

/// By row, the means of the views that are certain.
fn certain_means(sources: &[ViewEstimate]) -> BTreeMap<usize, Vec<f64>> {
    let mut by_row = BTreeMap::<usize, Vec<f64>>::new();
    for source in sources {
        for (index, &row) in source.rows.iter().enumerate() {
            if source.variances[index] < CERTAIN_VARIANCE {
                by_row.entry(row).or_default().push(source.means[index]);
            }
        }
    }
    by_row
}
