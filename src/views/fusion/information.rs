//! The information form (A⁻¹, A⁻¹ a) of an estimate (a, A), in which fusion is a weighted sum.
//!
//! A source has no precision on a row that it does not cover, so all can be put on the same rows.

use nalgebra::{DMatrix, DVector};

use crate::algebra::dense;
use crate::views::estimate::{Marginal, ViewEstimate};

pub(super) struct FullInformation {
    /// The precision A⁻¹.
    pub precision: DMatrix<f64>,
    /// The information vector A⁻¹ a.
    pub vector: DVector<f64>,
}

impl FullInformation {
    /// The information that `source` has on `rows`, or `None` unless its covariance is positive definite.
    pub fn of(source: &ViewEstimate, rows: &[usize]) -> Option<Self> {
        let precision = dense::inverse(&source.covariance_matrix())?;
        let precision = source.matrix_on_rows(&precision, rows);
        let vector = dense::times_vector(&precision, &source.on_rows(rows).means);
        Some(Self { precision, vector })
    }

    /// The estimate that has this information, or `None` unless the precision is positive definite.
    pub fn to_estimate(&self, rows: &[usize]) -> Option<ViewEstimate> {
        let covariance = dense::inverse(&self.precision)?;
        let means = dense::times_vector(&covariance, &self.vector);
        Some(ViewEstimate::full(rows.to_vec(), means, covariance))
    }
}

/// The same for a diagonal covariance, so that views on thousands of assets take linear time.
pub(super) struct DiagonalInformation {
    /// The diagonal of the precision.
    pub precision: DVector<f64>,
    pub vector: DVector<f64>,
}

impl DiagonalInformation {
    pub fn zeros(size: usize) -> Self {
        Self {
            precision: DVector::zeros(size),
            vector: DVector::zeros(size),
        }
    }

    pub fn of(source: &ViewEstimate, rows: &[usize]) -> Self {
        let mut information = Self::zeros(rows.len());
        for (index, marginal) in source.marginals(rows).into_iter().enumerate() {
            if let Some(Marginal { mean, variance }) = marginal {
                information.precision[index] = 1.0 / variance;
                information.vector[index] = mean / variance;
            }
        }
        information
    }

    /// The estimate that has this information, or `None` if a row has no precision.
    pub fn to_estimate(&self, rows: &[usize]) -> Option<ViewEstimate> {
        let precisions = self.precision.as_slice();
        if !precisions.iter().all(|&precision| precision > 0.0) {
            return None;
        }
        Some(ViewEstimate {
            rows: rows.to_vec(),
            means: self.vector.component_div(&self.precision),
            variances: self.precision.map(|precision| 1.0 / precision),
            covariance: None,
        })
    }
}
