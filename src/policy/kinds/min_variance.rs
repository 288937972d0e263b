//! The minimum-variance policy, which is the optimiser with other defaults and no forecasts of return.

use documented::Documented;
use serde::Serialize;

use super::mpo::Mpo;
use crate::error::Invalid;
use crate::policy::keys::FromKeys;
use crate::policy::{KeyReader, SectionLoader};

/// Holds the portfolio of least variance. It is `mpo` without forecasts of return, and by default
/// plans one period and stays fully invested. It takes the same limits.
#[derive(Clone, Debug, Documented, Serialize)]
pub(crate) struct MinVariance {
    #[serde(flatten)]
    pub(super) mpo: Mpo,
}

impl FromKeys for MinVariance {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid> {
        keys.ignore_returns();
        keys.set_default("horizon", 1);
        keys.set_default("benchmark", "cash");
        keys.set_default("min_cash", 0.0);
        // Cash has no variance, so the book holds all that it may.
        let min_cash = keys.number("min_cash").unwrap_or(0.0);
        keys.set_default("max_cash", min_cash.max(0.0));
        Ok(Self {
            mpo: Mpo::from_keys(keys)?,
        })
    }
}
