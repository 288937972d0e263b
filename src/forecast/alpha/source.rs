//! Where forecasts of return come from.

use serde::{Deserialize, Serialize};

use crate::market::{PointInTimeId, TableKind};

/// Where the forecasts of return come from: the setting `returns`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(
    rename_all = "snake_case",
    expecting = "must be \"model\", \"views\", \"none\" or the name of a file"
)]
pub(crate) enum ReturnSource {
    /// The forecasts are the means of the assets' volatility models.
    Model,
    /// The forecasts are the means of the Black-Litterman posterior.
    Views,
    /// Every forecast is zero.
    None,
    /// The forecasts are the ranks of the scores in the file of this name, until they are calibrated.
    Score(String),
    /// The forecasts are read from the file of this name.
    #[serde(untagged)]
    File(String),
}

impl ReturnSource {
    pub fn is_score(&self) -> bool {
        matches!(self, Self::Score(_))
    }

    /// The user's table that holds the forecasts, if there is one.
    pub fn table(&self) -> Option<PointInTimeId> {
        match self {
            Self::File(path) => Some(TableKind::Returns.id_at(path)),
            Self::Score(path) => Some(TableKind::Scores.id_at(path)),
            Self::Model | Self::Views | Self::None => None,
        }
    }
}
