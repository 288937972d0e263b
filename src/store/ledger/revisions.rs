//! Which revision of the engine booked each day.
//!
//! The table `days` has each day's revision and checksum. Where the revision changes, the engine's
//! state of the evening before is kept, so that the new revision's days can be recomputed from it.

use jiff::civil::Date;
use serde::de::DeserializeOwned;

use super::checksum;
use super::connection::Ledger;
use crate::engine::{REVISION, State};
use crate::error::{Error, Result};

/// The name under which the checkpoint `name` is kept when `revision` takes over.
pub(super) fn checkpoint_before(name: &str, revision: u32) -> String {
    format!("{name} before revision {revision}")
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
        let Some(last_day) = self.date(query, [REVISION])? else {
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
    fn names_at_handover(&self) -> Result<impl Fn(&str) -> String> {
        let has_taken_over = self.last_revision()? == Some(REVISION);
        Ok(move |name: &str| {
            if has_taken_over {
                checkpoint_before(name, REVISION)
            } else {
                name.to_owned()
            }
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

    /// Whether the day's input, settings and rows still have the checksum that they were booked with.
    pub fn checksum_holds(&self, date: Date) -> Result<bool> {
        let query = "SELECT checksum FROM days WHERE date = ?";
        let booked: Option<String> = self.value(query, [date.to_string()])?;
        let found = checksum::of_stored_rows(&self.connection, &self.path, date)?;
        Ok(booked == Some(found))
    }
}
