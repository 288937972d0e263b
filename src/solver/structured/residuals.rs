//! The residuals of the KKT conditions at an iterate, to which every term adds its part.

use fearless_simd::Simd;

use crate::algebra::packed::Packed;

/// One variable block's values, and the derivatives of the Lagrangian there.
pub(super) struct Linearisation<S: Simd> {
    pub values: Packed<S>,
    /// The gradient of the Lagrangian with respect to the block's values.
    pub dual_residual: Packed<S>,
    /// The derivative of that gradient, once slacks and distances are eliminated. This is the
    /// block's part of D in `kkt_system`.
    pub hessian_diagonal: Packed<S>,
}

/// How far an iterate is from optimal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Residuals {
    /// The sum of the sizes of the constraints' residuals, in scaled weight.
    pub primal: f64,
    /// An estimate of the error in the scaled objective: the duality gap, plus each residual times
    /// the size of the variable or dual that multiplies it.
    pub objective_error: f64,
}

/// The sum of primal residuals, in weight, that counts as an error of one basis point.
const RESIDUAL_PER_BASIS_POINT: f64 = 1e-4;

impl Residuals {
    /// One number for how far the iterate is from optimal, in basis points. `scale` is the number of assets.
    pub fn error(&self, scale: f64) -> f64 {
        (self.objective_error + self.primal / RESIDUAL_PER_BASIS_POINT) / scale
    }
}
