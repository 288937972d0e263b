//! The covariance models.

mod factor_model;
mod pca;
mod shrinkage;

pub(crate) use factor_model::{Estimator, FactorModel, exposures};
