//! Target weights that come from outside the engine, for the policy `external`.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{PointInTimeTable, Symbol};

/// What an outside policy said at one close.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Targets {
    pub date: Date,
    pub answer: PolicyAnswer,
    /// Whether a function gave the answer while the day was booked. Otherwise it came in a file.
    pub is_from_function: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum PolicyAnswer {
    /// Fractions of NAV. A symbol that is not named is sold.
    Weights(Vec<(Symbol, f64)>),
    /// The portfolio stays as it is.
    Hold,
    /// The function failed, for this reason.
    Failed(String),
}

impl Targets {
    /// The targets in one date's table of weights. A file without dates is taken to be of `today`.
    pub fn of_table(table: &PointInTimeTable, today: Date) -> Self {
        let column = table.columns.get("").into_iter().flatten();
        let mut weights = Vec::from_iter(table.names.iter().cloned().zip(column.copied()));
        weights.retain(|(_, weight)| !weight.is_nan());
        Self {
            date: table.date.unwrap_or(today),
            answer: PolicyAnswer::Weights(weights),
            is_from_function: false,
        }
    }
}
