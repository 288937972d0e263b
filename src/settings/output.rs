//! The `[output]` and `[evaluation]` sections: which results are written, and what they are
//! measured against.

use std::path::PathBuf;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;
use strum::VariantArray;

use crate::engine::tables::Table;
use crate::error::{Invalid, require};

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OutputSettings {
    /// The result tables to write. The daemon's ledger keeps `"forecasts"` and `"fits"` only if
    /// they are listed.
    #[default(Table::VARIANTS.to_vec())]
    pub tables: Vec<Table>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct EvaluationSettings {
    /// What the active figures are measured against: a symbol in the bars, such as `"SPY"`; a file with
    /// the columns `date` and `close`; or one with `symbol`, `weight` and optionally `date`. Unset, it is
    /// the equal-weight market.
    pub benchmark: Option<String>,
    /// A file of factor returns, against which each portfolio's alpha and betas are estimated. It
    /// has `date`, a column of daily returns for each factor, and optionally `rf`, the return on
    /// cash. Unset, there is no such regression.
    pub factors: Option<PathBuf>,
    /// Whether that file is in percent, as Kenneth French's are.
    pub factors_in_percent: bool,
}

impl EvaluationSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let is_used = self.factors.is_some() || !self.factors_in_percent;
        let rule = "has no effect without evaluation.factors; set that, or remove it";
        require(is_used, "factors_in_percent", rule)
    }
}
