//! What the inbox must remember across restarts. Downloads repeat old rows, so what was once held
//! has to be known again when it comes back.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::actions::CorporateAction;
use crate::daemon::holds::{DoubtedFills, HeldDay};
use crate::error::Result;
use crate::market::Symbol;
use crate::store::Ledger;

/// The name of the ledger's document.
pub(super) const DOCUMENT: &str = "inbox";
/// The bars of this many held days are remembered.
const MAX_HELD_DAYS: usize = 20;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::daemon) struct InboxMemory {
    pub held_days: BTreeMap<Date, HeldDay>,
    pub doubted_fills: DoubtedFills,
    /// For each symbol that came with its history, the last day of that history.
    pub history_ends: BTreeMap<Symbol, Date>,
    /// The splits and dividends of the bars that came late. They count as rows of the actions file.
    pub late_bar_actions: Vec<CorporateAction>,
}

impl InboxMemory {
    pub fn read(ledger: &Ledger) -> Result<Self> {
        Ok(ledger.document(DOCUMENT)?.unwrap_or_default())
    }

    pub fn forget_old_days(&mut self, last_booked: Date) {
        while self.held_days.len() > MAX_HELD_DAYS
            && let Some(oldest) = self.held_days.first_entry()
            && *oldest.key() <= last_booked
        {
            oldest.remove();
        }
    }
}
