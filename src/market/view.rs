//! What one source expects of some assets or factors, as of one date.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Symbol;

/// The table `views` has sources of these names already.
pub(crate) const RESERVED_SOURCES: [&str; 7] = [
    "prior",
    "fused",
    "posterior",
    "garch",
    "arima",
    "gp",
    "boost",
];

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Views {
    pub date: Date,
    /// As `views.files` spells it. Absent for what came through the inbox.
    pub file: Option<String>,
    pub source: String,
    pub views: Vec<View>,
}

/// For one trading day.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub name: Symbol,
    /// With this, the view is of the return of `name` less that of this.
    pub versus: Option<Symbol>,
    pub mean: f64,
    /// Of the estimate, not of the return. Zero is certainty.
    pub variance: f64,
    /// With the source's absolute views of the same date on other names.
    pub covariances: Vec<(Symbol, f64)>,
    /// The last date on which it holds.
    pub expires: Option<Date>,
}

/// Factors, signals and scenarios ignore case, as column names do.
pub(crate) fn plain_name(written: &str) -> String {
    written.to_lowercase().replace(' ', "_")
}
