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

use serde::{Deserialize, Serialize};

use super::estimate::{ViewEstimate, covered_rows};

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
        let certain_views = certain_views(sources, &rows);
        let uncertain_sources: Vec<ViewEstimate> = sources
            .iter()
            .map(|source| without_certain_rows(source, &rows, &certain_views))
            .filter(|source| !source.rows.is_empty())
            .collect();

        // The rows that are certain come back with a variance of zero.
        let mut fused = self
            .fuse_uncertain(&uncertain_sources, unite_jointly)?
            .on_rows(&rows);
        for (mean, certain) in fused.means.iter_mut().zip(certain_views) {
            if certain.count > 0 {
                *mean = certain.sum_of_means / certain.count as f64;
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

/// The certain views of one row.
#[derive(Clone, Default)]
struct CertainViews {
    count: usize,
    sum_of_means: f64,
}

fn certain_views(sources: &[ViewEstimate], rows: &[usize]) -> Vec<CertainViews> {
    let mut by_row = vec![CertainViews::default(); rows.len()];
    for source in sources {
        for (certain, marginal) in by_row.iter_mut().zip(source.marginals(rows)) {
            if let Some(marginal) = marginal
                && marginal.variance < CERTAIN_VARIANCE
            {
                certain.count += 1;
                certain.sum_of_means += marginal.mean;
            }
        }
    }
    by_row
}

/// The source without the rows that any source is certain of. `certain_views` follows `all_rows`.
fn without_certain_rows(
    source: &ViewEstimate,
    all_rows: &[usize],
    certain_views: &[CertainViews],
) -> ViewEstimate {
    let mut uncertain_rows = Vec::with_capacity(source.rows.len());
    for row in &source.rows {
        if let Ok(index) = all_rows.binary_search(row)
            && certain_views[index].count == 0
        {
            uncertain_rows.push(*row);
        }
    }
    source.on_rows(&uncertain_rows)
}
