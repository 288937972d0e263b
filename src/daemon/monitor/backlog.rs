//! What waits in the inbox, or has been rejected.

use std::path::PathBuf;

use crate::market::Instruction;

/// The files that have arrived and are not booked.
pub(crate) struct Backlog {
    pub waiting_files: usize,
    pub waiting_commands: usize,
    /// The instructions of the commands that are waiting.
    pub queued: Vec<Instruction>,
    pub rejected_files: Vec<RejectedFile>,
}

pub(crate) struct RejectedFile {
    /// Where it lies now.
    pub path: PathBuf,
    pub dropped_in: PathBuf,
    pub reason: String,
}
