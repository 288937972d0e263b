//! What the inbox remembers of the fills that it has held.

use std::collections::{BTreeMap, BTreeSet};

/// The digests of the figures with which fills were held and not booked, by key.
pub(super) type DoubtedFills = BTreeMap<String, BTreeSet<String>>;
