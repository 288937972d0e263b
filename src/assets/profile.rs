//! What the user's assets file says of one asset.

use std::sync::{Arc, LazyLock};

use serde::{Deserialize, Serialize};

use crate::symbol::Symbol;

/// An asset's row of the assets file. What is absent comes from the settings.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct AssetProfile {
    pub sector: Option<String>,
    pub broker_symbol: Option<Symbol>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub primary_exchange: Option<String>,
    pub lot: Option<f64>,
    pub half_spread_bps: Option<f64>,
    pub impact: Option<f64>,
    pub short_fee_annual: Option<f64>,
    pub long_fee_annual: Option<f64>,
    pub min_weight: Option<f64>,
    pub max_weight: Option<f64>,
    pub return_error: Option<f64>,
    /// What a what-if run multiplies today's spread by.
    #[serde(skip)]
    pub spread_multiple: Option<f64>,
}

impl AssetProfile {
    /// Every order reads its asset's profile, and most are empty. Those share one, which stays in the cache.
    pub fn empty() -> Arc<Self> {
        static EMPTY: LazyLock<Arc<AssetProfile>> = LazyLock::new(Arc::default);
        EMPTY.clone()
    }

    pub fn shared(row: Option<&Self>) -> Arc<Self> {
        row.map_or_else(Self::empty, |row| Arc::new(row.clone()))
    }
}
