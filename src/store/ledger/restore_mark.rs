//! The file that says that a restore is under way.
//!
//! A restore takes the old ledger's write-ahead log away before it replaces the ledger. If it is
//! interrupted in between, the old ledger lacks its last days, and nothing may open it.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::error::{Context, Error, Result};
use crate::store::atomic::{sync_folder, write_file};

/// The file holds the name of the folder in which the old ledger is kept.
const FILE_NAME: &str = "restoring";

pub(super) fn set(state: &Path, aside_name: &str) -> Result<()> {
    write_file(&state.join(FILE_NAME), aside_name.as_bytes())?;
    sync_folder(state)
}

/// The folder in which an interrupted restore has kept the old ledger.
pub(super) fn read(state: &Path) -> Result<Option<PathBuf>> {
    let path = state.join(FILE_NAME);
    match std::fs::read_to_string(&path) {
        Ok(name) => Ok(Some(state.join(name.trim()))),
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(cause).cannot("read", &path),
    }
}

pub(super) fn clear(state: &Path) -> Result<()> {
    let path = state.join(FILE_NAME);
    if path.exists() {
        std::fs::remove_file(&path).cannot("remove", &path)?;
    }
    sync_folder(state)
}

pub(super) fn require_absent(state: &Path) -> Result<()> {
    if state.join(FILE_NAME).exists() {
        return Err(Error::failure(format!(
            "a restore in {} has not finished, so its ledger may lack days; run `rebalancerd restore FILE` again",
            state.display()
        )));
    }
    Ok(())
}
