//! An open ledger.

use std::path::PathBuf;

use rusqlite::Connection;

use super::stamp::LastSeen;

pub(crate) struct Ledger {
    pub(super) connection: Connection,
    pub(super) path: PathBuf,
    pub(super) last_seen: LastSeen,
    /// The folder of the upgraded copy that is read in place of a ledger of an earlier format.
    pub(super) _upgraded_copy: Option<tempfile::TempDir>,
}
