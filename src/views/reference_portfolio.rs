//! The portfolios that settings can name: the prior of the views, a benchmark, a terminal portfolio.

use serde::{Deserialize, Serialize};

use crate::market::{PointInTimeId, TableKind};

/// A portfolio that the prior makes optimal, or that a policy measures against or ends on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    rename_all = "snake_case",
    expecting = "must be \"equal\", \"cash\" or the name of a file of weights"
)]
pub(crate) enum ReferencePortfolio {
    Equal,
    Cash,
    /// Whichever portfolio the benchmark is. The benchmark itself cannot be this.
    Benchmark,
    #[serde(untagged)]
    File(String),
}

impl ReferencePortfolio {
    /// The user's table that holds the weights, if there is one.
    pub fn table(&self) -> Option<PointInTimeId> {
        match self {
            Self::File(path) => Some(TableKind::Weights.id_at(path)),
            Self::Equal | Self::Cash | Self::Benchmark => None,
        }
    }
}
