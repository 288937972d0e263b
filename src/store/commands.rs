//! The operator's commands wait as files, so that the daemon stays the ledger's only writer.

use std::fmt;
use std::path::{Path, PathBuf};

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::versioned::{Versioned, write_versioned};
use crate::error::{Error, Result};
use crate::market::Instruction;

/// The time, in UTC, with which a queued file's name begins.
const TIME_FORMAT: &str = "%Y%m%dT%H%M%S.%9fZ";

#[derive(Serialize, Deserialize)]
struct CommandFile {
    instructions: Vec<Instruction>,
}

#[derive(Serialize, Deserialize)]
struct ApprovalFile {
    approval: Approval,
}

/// The operator's word on a day's held bars or orders. It acts at once, and is no input of a day.
#[derive(Serialize, Deserialize)]
pub(crate) struct Approval {
    pub date: Date,
    pub subject: Approved,
    /// Who gave it and when, with any note.
    pub signature: String,
    /// The last booked trading day when it was given.
    pub last_booked: Date,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Approved {
    /// The bars that have this fingerprint are booked, or with `skip` discarded.
    Bars {
        fingerprint: String,
        skip: bool,
    },
    Orders {
        portfolios: Vec<String>,
    },
}

impl fmt::Display for Approval {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let date = self.date;
        let what = match &self.subject {
            Approved::Bars { skip: true, .. } => format!("the bars of {date} are discarded"),
            Approved::Bars { .. } => format!("the bars of {date} are approved"),
            Approved::Orders { portfolios } => {
                let names = portfolios.join(", ");
                format!("the orders of {date} for {names} are approved")
            }
        };
        write!(formatter, "{what} by {}", self.signature)
    }
}

pub(crate) fn approvals_folder(state_folder: &Path) -> PathBuf {
    state_folder.join("approvals")
}

pub(crate) fn commands_folder(state_folder: &Path) -> PathBuf {
    state_folder.join("commands")
}

/// Writes one command's instructions as a file. The file's name, and the key of each instruction that has
/// none, are made from the time, so the commands sort in the order in which they were given.
pub(crate) fn queue_command(state_folder: &Path, mut instructions: Vec<Instruction>) -> Result<()> {
    let folder = commands_folder(state_folder);
    let name = next_name(&folder);
    for (index, instruction) in instructions.iter_mut().enumerate() {
        if instruction.key.is_empty() {
            instruction.key = format!("command {name}/{index}");
        }
    }
    write_versioned(&folder.join(name + ".json"), &CommandFile { instructions })
}

pub(crate) fn queue_approval(state_folder: &Path, approval: Approval) -> Result<()> {
    let folder = approvals_folder(state_folder);
    let path = folder.join(next_name(&folder) + ".json");
    write_versioned(&path, &ApprovalFile { approval })
}

/// A name that sorts after those that are waiting, even if the clock has stepped back since.
fn next_name(folder: &Path) -> String {
    let mut time = Offset::UTC.to_datetime(Timestamp::now());
    for entry in folder.read_dir().into_iter().flatten().flatten() {
        if let Some(queued) = time_in_name(&entry.file_name().to_string_lossy()) {
            time = time.max(queued.saturating_add(SignedDuration::from_nanos(1)));
        }
    }
    format!("{}-{}", time.strftime(TIME_FORMAT), std::process::id())
}

fn time_in_name(name: &str) -> Option<DateTime> {
    let (time, _) = name.split_once("Z-")?;
    time.parse().ok()
}

pub(crate) fn read_approval(path: &Path) -> Result<Approval> {
    let cause = "is not an approval that this version wrote; approve again";
    read_queued(path, cause).map(|file: ApprovalFile| file.approval)
}

pub(crate) fn read_command(path: &Path) -> Result<Vec<Instruction>> {
    let cause = "is not a command that this version wrote; give the command again";
    read_queued(path, cause).map(|file: CommandFile| file.instructions)
}

fn read_queued<T: DeserializeOwned>(path: &Path, cause_if_foreign: &str) -> Result<T> {
    let json = std::fs::read(path).map_err(|cause| Error::in_file(path, cause))?;
    let file = serde_json::from_slice::<Versioned<T>>(&json).ok();
    file.and_then(|file| file.into_content(path).ok())
        .ok_or_else(|| Error::in_file(path, cause_if_foreign))
}
