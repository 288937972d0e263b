//! The operator's commands wait as files, so that the daemon stays the ledger's only writer.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::atomic::{sync_folder, write_file};
use crate::error::{Error, Result};
use crate::market::Instruction;

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Written {
    format: u32,
    instructions: Vec<Instruction>,
}

pub(crate) fn commands_folder(state: &Path) -> PathBuf {
    state.join("commands")
}

/// Each instruction's key becomes the time of the command, by which the files sort too.
pub(crate) fn queue_command(state: &Path, mut instructions: Vec<Instruction>) -> Result<()> {
    let name = format!(
        "{}-{}",
        jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S.%9fZ"),
        std::process::id()
    );
    for (index, instruction) in instructions.iter_mut().enumerate() {
        instruction.key = format!("command {name}/{index}");
    }
    let json = serde_json::to_vec(&Written {
        format: FORMAT_VERSION,
        instructions,
    })
    .map_err(|cause| Error::failure(cause.to_string()))?;
    write_file(&commands_folder(state).join(name + ".json"), &json)?;
    sync_folder(&commands_folder(state))
}

pub(crate) fn read_command(path: &Path) -> Result<Vec<Instruction>> {
    let bytes = std::fs::read(path).map_err(|cause| Error::in_file(path, cause))?;
    match serde_json::from_slice(&bytes) {
        Ok(Written {
            format: FORMAT_VERSION,
            instructions,
        }) => Ok(instructions),
        _ => Err(Error::in_file(
            path,
            "is not a command that this version wrote; give the command again",
        )),
    }
}
