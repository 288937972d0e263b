//! Small JSON files that carry the version of their format, and survive a power cut.

use std::io::ErrorKind;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::atomic::{folder_of, sync_folder, write_file};
use crate::error::{Context, Error, Result};

const FORMAT_VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Versioned<T> {
    format: u32,
    #[serde(flatten)]
    content: T,
}

impl<T> Versioned<T> {
    pub fn new(content: T) -> Self {
        Self {
            format: FORMAT_VERSION,
            content,
        }
    }

    /// `path` is the file that it was read from.
    pub fn into_content(self, path: &Path) -> Result<T> {
        if self.format == FORMAT_VERSION {
            return Ok(self.content);
        }
        Err(Error::failure(format!(
            "{} has format {}, and this rebalancerd reads {FORMAT_VERSION}; use the newer version that wrote it",
            path.display(),
            self.format
        )))
    }
}

/// Gives `None` if there is no such file.
pub(super) fn read_versioned<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    let json = match std::fs::read(path) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.cannot("read", path)?,
    };
    let file: Versioned<T> = serde_json::from_slice(&json).cannot("read", path)?;
    file.into_content(path).map(Some)
}

pub(super) fn write_versioned(path: &Path, content: &impl Serialize) -> Result<()> {
    let json = serde_json::to_vec(&Versioned::new(content)).cannot("write", path)?;
    write_file(path, &json)?;
    sync_folder(folder_of(path))
}
