//! What a view model says of the next return.

/// A forecast of the mean daily return over the horizon, with the two parts of its variance.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub mean: f64,
    pub aleatoric: f64,
    pub epistemic: f64,
}

impl Prediction {
    /// The epistemic variance is the part of the squared error out of sample that is not noise.
    pub(super) fn from_held_out_error(mean: f64, aleatoric: f64, squared_error: f64) -> Self {
        Self {
            mean,
            aleatoric,
            epistemic: squared_error - aleatoric,
        }
    }
}
