//! What the policies that weigh return against risk start from: today's assets, their expected
//! returns and their covariance.

mod opinions;
mod posterior;
mod returns;
mod risk;
mod settings;
mod universe;

pub(crate) use crate::views::{Holdings, ViewSettings};
pub(crate) use opinions::{RecordedViews, ViewLine};
pub(crate) use settings::ModelSettings;
pub(super) use universe::{InvestableUniverse, report};

/// Why no decision can be made today.
pub(super) enum PolicyError {
    /// Something has not arrived yet.
    Absence(String),
    /// The settings and the data do not fit together.
    Mistake(String),
}

impl PolicyError {
    fn no_rows(path: &str) -> Self {
        Self::Absence(format!("{path} has no rows by this date"))
    }
}
