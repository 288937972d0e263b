//! What the policies that weigh return against risk start from: today's assets, their expected
//! returns and their covariance.

mod opinions;
mod posterior;
mod returns;
mod risk;
mod roster;
mod settings;

pub(crate) use opinions::{Said, ViewLine};
pub(super) use roster::{Roster, report};
pub(crate) use settings::{Holdings, Outlook, ViewSettings};

/// Why no decision can be made today.
pub(super) enum Obstacle {
    /// Something has not arrived yet.
    Absence(String),
    /// The settings and the data do not fit together.
    Mistake(String),
}

impl Obstacle {
    fn no_rows(path: &str) -> Self {
        Self::Absence(format!("{path} has no rows by this date"))
    }
}
