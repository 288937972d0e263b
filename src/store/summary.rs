//! `summary.json`: the figures of a run, and what it was made from.

use std::fmt::Display;
use std::io::Read;
use std::path::{Path, PathBuf};

use ring::digest::{self, SHA256};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::atomic::write_file;
use crate::digest::hex;
use crate::error::{Context, Error, Result};

const FORMAT_VERSION: u64 = 1;
const FILE_NAME: &str = "summary.json";
const READ_BUFFER_BYTES: usize = 1 << 16;

/// What a set of results was made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub settings: Value,
    pub inputs: Vec<InputFile>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct InputFile {
    path: String,
    pub sha256: String,
}

impl Provenance {
    /// Reads each of `files`, to hash it.
    pub fn of(settings: Value, files: &[PathBuf]) -> Result<Self> {
        let hashed = files.iter().map(|file| InputFile::hash(file));
        let inputs = hashed.collect::<Result<_>>()?;
        Ok(Self { settings, inputs })
    }

    /// The same inputs, with other settings.
    pub fn with_settings(self, settings: Value) -> Self {
        Self { settings, ..self }
    }
}

impl InputFile {
    fn hash(path: &Path) -> Result<Self> {
        let mut file = std::fs::File::open(path).cannot("read", path)?;
        let mut hasher = digest::Context::new(&SHA256);
        let mut buffer = vec![0; READ_BUFFER_BYTES];
        loop {
            let count = file.read(&mut buffer).cannot("read", path)?;
            if count == 0 {
                break;
            }
            hasher.update(&buffer[..count]);
        }
        Ok(Self {
            path: path.display().to_string(),
            sha256: hex(hasher.finish().as_ref()),
        })
    }
}

/// Adds the format, the version and the provenance to `summary`, and writes it.
pub(crate) fn write_summary(
    folder: &Path,
    mut summary: Value,
    provenance: &Provenance,
) -> Result<Value> {
    summary["format"] = FORMAT_VERSION.into();
    summary["version"] = env!("CARGO_PKG_VERSION").into();
    summary["settings"] = provenance.settings.clone();
    summary["inputs"] = serde_json::json!(provenance.inputs);
    write_file(&folder.join(FILE_NAME), format!("{summary:#}\n").as_bytes())?;
    Ok(summary)
}

pub(crate) fn read_summary(folder: &Path) -> Result<Value> {
    let path = folder.join(FILE_NAME);
    let content = std::fs::read(&path).map_err(|cause| unreadable(&path, cause))?;
    let summary: Value =
        serde_json::from_slice(&content).map_err(|cause| unreadable(&path, cause))?;
    match summary["format"].as_u64() {
        Some(1..=FORMAT_VERSION) => Ok(summary),
        Some(format) => {
            let cause = format!("has format {format}; use the newer version that wrote it");
            Err(Error::in_file(&path, cause))
        }
        None => Err(unreadable(&path, "it has no format")),
    }
}

fn unreadable(path: &Path, cause: impl Display) -> Error {
    let message = format!("{cause}; name a folder that replay, export, sweep or profile wrote");
    Error::in_file(path, message)
}
