//! The Black-Litterman posterior of expected returns.
//!
//! Take a prior of mean ξ and covariance V, and views P θ = q of covariance Ω. With the gain
//! K = V P' (P V P' + Ω)⁻¹, the posterior has the mean ξ + K (q − P ξ) and the covariance V − K P V.
//! This form never inverts Ω, so it admits a certain view.

mod factor_form;
mod gaussian;
#[cfg(test)]
mod tests;

pub(super) use factor_form::FactorGaussian;
pub(super) use gaussian::Gaussian;
