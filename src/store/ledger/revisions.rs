//! Which revision of the engine booked each day.
//!
//! The table `days` has each day's revision and checksum. Where the revision changes, the engine's
//! state of the evening before is kept, so that the new revision's days can be recomputed from it.

use jiff::civil::Date;
use serde::de::DeserializeOwned;

use super::connection::Ledger;
use crate::engine::{REVISION, State};
use crate::error::{Error, Result};

/// The name under which the checkpoint `name` is kept when this revision takes over.
pub(super) fn name_before_this_revision(name: &str) -> String {
    format!("{name} before revision {REVISION}")
}

/// The point at which this revision of the engine takes over from earlier ones.
pub(crate) struct Handover {
    /// The last day that an earlier revision booked.
    pub last_day: Date,
    /// The engine's state at the close of that day.
    pub state: State,
}

impl Ledger {
    /// `None` if this revision booked every day.
    pub fn handover(&self) -> Result<Option<Handover>> {
        self.require_known_revision()?;
        let query = "SELECT max(date) FROM days WHERE revision < ?";
        let Some(last_day) = self.value(query, [REVISION])? else {
            return Ok(None);
        };
        let (state, _) = self.engine_state_named(self.names_at_handover()?)?;
        Ok(Some(Handover { last_day, state }))
    }

    /// The checkpoint `name` as earlier revisions left it. There must be a [`Self::handover`].
    pub fn checkpoint_at_handover<T: DeserializeOwned>(&self, name: &str) -> Result<T> {
        self.checkpoint(&self.names_at_handover()?(name))
    }

    /// What earlier revisions left keeps its own name until this one books a day.
    fn names_at_handover(&self) -> Result<fn(&str) -> String> {
        Ok(match self.last_revision()? {
            Some(REVISION) => name_before_this_revision,
            _ => str::to_owned,
        })
    }

    /// Refuses a ledger that a later revision has booked in, whose state this one may misread.
    pub(super) fn require_known_revision(&self) -> Result<()> {
        match self.last_revision()? {
            Some(revision) if revision > REVISION => Err(Error::failure(format!(
                "{} was booked by engine revision {revision}, and this rebalancerd has revision \
                 {REVISION}; use the newer version that wrote it",
                self.path.display()
            ))),
            _ => Ok(()),
        }
    }

    fn last_revision(&self) -> Result<Option<u32>> {
        self.value("SELECT revision FROM days ORDER BY date DESC LIMIT 1", [])
    }
}
