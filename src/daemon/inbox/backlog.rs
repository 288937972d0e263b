//! Counts the files that are waiting or rejected. It looks only at the disk, so it works whether or
//! not the daemon is running.

use std::path::Path;

use super::folder::{count_waiting, list_rejected};
use super::instruction_files::InstructionKind;
use super::instructions::locations;
use crate::daemon::monitor::Backlog;
use crate::market::Instruction;
use crate::settings::Settings;
use crate::{feed, store};

pub(in crate::daemon) fn backlog(settings: &Settings) -> Backlog {
    let bar_folder = settings.path(&settings.values.daemon.inbox);
    let mut backlog = Backlog {
        waiting_files: count_waiting(&bar_folder),
        waiting_commands: 0,
        queued: queued_instructions(&settings.state_folder()),
        rejected_files: list_rejected(&bar_folder),
    };
    let approvals = store::approvals_folder(&settings.state_folder());
    backlog.waiting_commands += count_waiting(&approvals);
    backlog.rejected_files.extend(list_rejected(&approvals));
    for location in locations(settings) {
        let waiting = count_waiting(&location.path);
        if location.kind == InstructionKind::Commands {
            backlog.waiting_commands += waiting;
        } else {
            backlog.waiting_files += waiting;
        }
        backlog.rejected_files.extend(list_rejected(&location.path));
    }
    backlog
}

/// The operator's commands that wait for the next day. A file that cannot be read has none. The daemon rejects it, and says why.
pub(crate) fn queued_instructions(state_folder: &Path) -> Vec<Instruction> {
    let files = feed::list_data_files(&store::commands_folder(state_folder)).unwrap_or_default();
    files
        .iter()
        .flat_map(|file| store::read_command(file).unwrap_or_default())
        .collect()
}
