//! What today has brought the holders of one asset. Most assets have nothing on most days.

use serde::{Deserialize, Serialize};

use super::{Entitlement, Gap, Payout};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TodaysActions {
    #[serde(rename = "action")]
    pub entitlement: Entitlement,
    /// A split that only the prices point to, whether it is booked or not.
    #[serde(skip)]
    pub undeclared_split: Option<Gap>,
    /// What each share becomes, if the asset is delisted today.
    pub payout: Option<Payout>,
    /// What a share is presumed to have been paid, if the asset has long had no price but stays listed.
    #[serde(skip)]
    pub presumed_payout: Option<f64>,
    /// Whether an asset that was presumed delisted has turned out not to be.
    #[serde(skip)]
    pub is_payout_reversed: bool,
}
