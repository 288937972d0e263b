//! Counts the files that are waiting or rejected. It looks only at the disk, so it works whether or
//! not the daemon is running.

use super::instruction_files::InstructionKind;
use super::instructions::InstructionFolders;
use crate::daemon::drop_folder::{RejectedFile, count_waiting, list_rejected};
use crate::settings::Settings;
use crate::store;

/// The files that have arrived and are not booked.
pub(in crate::daemon) struct Backlog {
    pub waiting_files: usize,
    pub waiting_commands: usize,
    pub rejected_files: Vec<RejectedFile>,
}

impl Backlog {
    pub fn read(settings: &Settings) -> Self {
        let approvals = store::approvals_folder(&settings.state_folder());
        let mut backlog = Self {
            waiting_files: count_waiting(&settings.inbox()),
            waiting_commands: count_waiting(&approvals),
            rejected_files: list_rejected(&settings.inbox()),
        };
        backlog.rejected_files.extend(list_rejected(&approvals));
        for folder in InstructionFolders::new(settings).0 {
            let path = &folder.files.path;
            match folder.kind {
                InstructionKind::Commands => backlog.waiting_commands += count_waiting(path),
                _ => backlog.waiting_files += count_waiting(path),
            }
            backlog.rejected_files.extend(list_rejected(path));
        }
        backlog
    }
}
