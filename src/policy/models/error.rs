//! The reasons for which a policy can make no decision.

use crate::forecast::RiskError;

/// Why no decision can be made today.
pub(in crate::policy) enum PolicyError {
    /// Something has not arrived yet.
    MissingInput(String),
    /// The settings and the data do not fit together.
    Misconfigured(String),
    /// An external policy has failed, or has given weights that are refused.
    Failed(String),
    /// The program whose function was asked has stopped.
    Interrupted,
}

impl PolicyError {
    pub fn no_rows(path: &str) -> Self {
        Self::MissingInput(format!("{path} has no rows by this date"))
    }
}

impl From<RiskError> for PolicyError {
    fn from(error: RiskError) -> Self {
        match error {
            RiskError::NoRows(path) => Self::no_rows(&path),
            RiskError::Inconsistent(cause) => Self::Misconfigured(cause),
        }
    }
}
