//! Counts the files that are waiting or rejected. It looks only at the disk, so it works whether or
//! not the daemon is running.

use super::folder::{count_rejected, count_waiting};
use super::instruction_files::InstructionKind;
use super::instructions::locations;
use crate::daemon::monitor::Backlog;
use crate::settings::Settings;

pub(in crate::daemon) fn backlog(settings: &Settings) -> Backlog {
    let bar_folder = settings.path(&settings.values.daemon.inbox);
    let mut backlog = Backlog {
        waiting_files: count_waiting(&bar_folder),
        waiting_commands: 0,
        rejected_files: count_rejected(&bar_folder),
    };
    for location in locations(settings) {
        let waiting = count_waiting(&location.path);
        if location.kind == InstructionKind::Commands {
            backlog.waiting_commands += waiting;
        } else {
            backlog.waiting_files += waiting;
        }
        backlog.rejected_files += count_rejected(&location.path);
    }
    backlog
}
