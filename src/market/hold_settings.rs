//! The settings that say when a day or a bar is too doubtful to trade on.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require_within};

/// The `[data.holds]` settings.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct HoldSettings {
    /// A day is judged as a whole only if at least this many members of the universe traded on it.
    #[default = 10]
    pub min_members: usize,
    /// A day is held if over this share of its bars repeat the last day's prices and volumes. 1 turns
    /// this off.
    #[default = 0.5]
    pub repeated_share: f64,
    /// A day is held if at least this share of its bars move by more than `data.max_jump`, with no
    /// action declared. 0 turns this off.
    #[default = 0.2]
    pub suspect_share: f64,
    /// A day is held if most of its bars move by more than this, up or down, as a fraction. 0 turns
    /// this off.
    #[default = 0.15]
    pub median_move: f64,
    /// A bar is doubtful if it rises by more than this fraction, or falls by the same factor, alone and on
    /// ordinary volume. Orders wait for approval if 1% of NAV rests on it. 0 turns this off.
    #[default = 0.25]
    pub lone_move: f64,
}

impl HoldSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("min_members", self.min_members as f64, 1.0, 1e9)?;
        require_within("repeated_share", self.repeated_share, 0.0, 1.0)?;
        require_within("suspect_share", self.suspect_share, 0.0, 1.0)?;
        require_within("lone_move", self.lone_move, 0.0, 1e3)?;
        require_within("median_move", self.median_move, 0.0, 1e3)
    }
}
