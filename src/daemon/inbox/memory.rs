//! What the inbox must remember across restarts. Downloads repeat old rows, so what was once held
//! has to be known again when it comes back.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::doubted_fills::DoubtedFills;
use super::held_day::HeldDay;
use crate::actions::CorporateAction;
use crate::daemon::Bookkeeper;
use crate::error::Result;
use crate::market::Symbol;
use crate::store::Ledger;

/// The name of the ledger's document.
const DOCUMENT: &str = "inbox";
/// The bars of this many held days are remembered.
const MAX_HELD_DAYS: usize = 20;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct InboxMemory {
    pub held_days: BTreeMap<Date, HeldDay>,
    pub doubted_fills: DoubtedFills,
    /// For each symbol that came with its history, the last day of that history.
    pub history_ends: BTreeMap<Symbol, Date>,
    /// The splits and dividends of the bars that came late. They count as rows of the actions file.
    pub late_bar_actions: Vec<CorporateAction>,
}

/// The memory, and the version of it that the ledger has.
#[derive(Default)]
pub(super) struct StoredMemory {
    pub current: InboxMemory,
    saved: Option<InboxMemory>,
}

impl InboxMemory {
    pub fn read(ledger: &Ledger) -> Result<Self> {
        Ok(ledger.document(DOCUMENT)?.unwrap_or_default())
    }
}

impl StoredMemory {
    pub fn load_once(&mut self, ledger: &Ledger) -> Result<()> {
        if self.saved.is_none() {
            self.current = InboxMemory::read(ledger)?;
            self.saved = Some(self.current.clone());
        }
        Ok(())
    }

    /// Writes the memory to the ledger, if it has changed.
    pub fn save(&mut self, bookkeeper: &mut Bookkeeper) -> Result<()> {
        let held_days = &mut self.current.held_days;
        while held_days.len() > MAX_HELD_DAYS
            && let Some(oldest) = held_days.first_entry()
            && *oldest.key() <= bookkeeper.last_date()
        {
            oldest.remove();
        }
        if self.saved.as_ref() != Some(&self.current) {
            bookkeeper.save_document(DOCUMENT, &self.current)?;
            self.saved = Some(self.current.clone());
        }
        Ok(())
    }
}
