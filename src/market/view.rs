//! Black-Litterman views as users give them: what one source expects of some assets or factors.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Symbol;

/// A user's source cannot take these names, which the table `views` has already.
pub(crate) const RESERVED_SOURCES: [&str; 7] = [
    "prior",
    "fused",
    "posterior",
    "garch",
    "arima",
    "gp",
    "boost",
];

/// The views of one source, as of one date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct DatedViews {
    pub date: Date,
    /// The file, as `views.files` spells it. Views that came through the inbox have none.
    pub file: Option<String>,
    pub source: String,
    pub views: Vec<View>,
}

/// A view on the return of an asset or a factor over one trading day.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct View {
    pub name: Symbol,
    /// This makes the view relative: it is of the return of `name` less that of `versus`.
    pub versus: Option<Symbol>,
    pub mean: f64,
    /// The variance of the estimate, not of the return. Zero is certainty.
    pub variance: f64,
    /// The covariances with the source's absolute views of the same date on other names.
    pub covariances: Vec<(Symbol, f64)>,
    /// The last date on which the view holds.
    pub expires: Option<Date>,
    /// The weights of the portfolio that the view is of, if it is of one. `name` is then its label.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub holdings: Vec<(Symbol, f64)>,
}

/// The spelling in which factors, signals and scenarios are kept and reported.
pub(crate) fn normalise_name(written: &str) -> String {
    written.to_lowercase().replace(' ', "_")
}
