//! The operator's commands wait as files, so that the daemon stays the ledger's only writer.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::atomic::{sync_folder, write_file};
use crate::error::{Error, Result};
use crate::market::Instruction;

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct CommandFile {
    format: u32,
    instructions: Vec<Instruction>,
}

pub(crate) fn commands_folder(state_folder: &Path) -> PathBuf {
    state_folder.join("commands")
}

/// Writes one command's instructions as a file. The file's name and each instruction's key are made
/// from the time, so the commands sort in the order in which they were given.
pub(crate) fn queue_command(state_folder: &Path, mut instructions: Vec<Instruction>) -> Result<()> {
    let time = jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S.%9fZ");
    let name = format!("{time}-{}", std::process::id());
    for (index, instruction) in instructions.iter_mut().enumerate() {
        instruction.key = format!("command {name}/{index}");
    }
    let command = CommandFile {
        format: FORMAT_VERSION,
        instructions,
    };
    let json = serde_json::to_vec(&command).map_err(|cause| Error::failure(cause.to_string()))?;

    let folder = commands_folder(state_folder);
    write_file(&folder.join(format!("{name}.json")), &json)?;
    sync_folder(&folder)
}

pub(crate) fn read_command(path: &Path) -> Result<Vec<Instruction>> {
    let json = std::fs::read(path).map_err(|cause| Error::in_file(path, cause))?;
    match serde_json::from_slice::<CommandFile>(&json) {
        Ok(command) if command.format == FORMAT_VERSION => Ok(command.instructions),
        _ => Err(Error::in_file(
            path,
            "is not a command that this version wrote; give the command again",
        )),
    }
}
