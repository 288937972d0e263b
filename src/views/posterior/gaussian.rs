//! The posterior in dense matrices, for as few dimensions as there are factors.

use nalgebra::{DMatrix, DVector};

use crate::algebra::dense;
use crate::views::estimate::ViewEstimate;
use crate::views::pick::Pick;

/// A normal distribution with a dense covariance.
#[derive(Clone, Debug)]
pub(in crate::views) struct Gaussian {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

impl Gaussian {
    /// The posterior, given `views` of some of the rows `picks` of P.
    pub fn given(self, views: &ViewEstimate, picks: &[Pick]) -> Self {
        let pick_matrix = DMatrix::from_fn(views.rows.len(), self.mean.len(), |view, column| {
            picks[views.rows[view]].entry(column)
        });
        self.given_observations(&pick_matrix, &views.means, &views.covariance_matrix())
    }

    /// The posterior, given that P θ is observed to be q with errors of covariance Ω, for any matrix P.
    pub(super) fn given_observations(
        self,
        pick_matrix: &DMatrix<f64>,
        observed: &DVector<f64>,
        error_covariance: &DMatrix<f64>,
    ) -> Self {
        if observed.is_empty() {
            return self;
        }
        // P V is the covariance of the observations with θ, and P V P' + Ω is that among themselves.
        let cross_covariance = dense::times_transpose(pick_matrix, &self.covariance);
        let observed_covariance =
            dense::times_transpose(pick_matrix, &cross_covariance) + error_covariance;

        // K' = (P V P' + Ω)⁻¹ P V is solved for column by column.
        let factor = dense::cholesky(&observed_covariance);
        let mut gain_transposed = cross_covariance.clone();
        for index in 0..gain_transposed.ncols() {
            factor.solve(dense::column_mut(&mut gain_transposed, index));
        }

        let surprises = observed - dense::times_vector(pick_matrix, &self.mean);
        Self {
            mean: self.mean + dense::transpose_times_vector(&gain_transposed, &surprises),
            covariance: self.covariance
                - dense::transpose_times(&gain_transposed, &cross_covariance),
        }
    }
}
