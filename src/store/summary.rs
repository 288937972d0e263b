//! `summary.json`: the figures of a run, and what it was made from.

use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::atomic::write_file;
use crate::error::{Context, Error, Result};

const FORMAT: u64 = 1;
const FILE: &str = "summary.json";

/// What a set of results was made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub settings: serde_json::Value,
    pub inputs: Vec<InputFile>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct InputFile {
    path: String,
    pub sha256: String,
}

impl Provenance {
    pub fn of(settings: serde_json::Value, files: &[PathBuf]) -> Result<Self> {
        Ok(Self {
            settings,
            inputs: files
                .iter()
                .map(|file| InputFile::hash(file))
                .collect::<Result<_>>()?,
        })
    }

    /// The same inputs, under other settings.
    pub fn under(self, settings: serde_json::Value) -> Self {
        Self { settings, ..self }
    }
}

impl InputFile {
    fn hash(path: &Path) -> Result<Self> {
        let mut file = std::fs::File::open(path).cannot("read", path)?;
        let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
        while let count @ 1.. = file.read(&mut buffer).cannot("read", path)? {
            hasher.update(&buffer[..count]);
        }
        Ok(Self {
            path: path.display().to_string(),
            sha256: hex(&hasher.finalize()),
        })
    }
}

pub(crate) fn sha256(content: impl AsRef<[u8]>) -> String {
    hex(&Sha256::digest(content))
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Adds the format, the version and the provenance to `summary`, and writes it.
pub(crate) fn write_summary(
    folder: &Path,
    mut summary: Value,
    provenance: &Provenance,
) -> Result<Value> {
    summary["format"] = FORMAT.into();
    summary["version"] = env!("CARGO_PKG_VERSION").into();
    summary["settings"] = provenance.settings.clone();
    summary["inputs"] = serde_json::json!(provenance.inputs);
    write_file(&folder.join(FILE), format!("{summary:#}\n").as_bytes())?;
    Ok(summary)
}

pub(crate) fn read_summary(folder: &Path) -> Result<Value> {
    let path = folder.join(FILE);
    let unreadable = |cause: &dyn std::fmt::Display| {
        Error::in_file(
            &path,
            format!("{cause}; name a folder that replay, export, sweep or profile wrote"),
        )
    };
    let content = std::fs::read(&path).map_err(|cause| unreadable(&cause))?;
    let summary: Value = serde_json::from_slice(&content).map_err(|cause| unreadable(&cause))?;
    match summary["format"].as_u64() {
        Some(1..=FORMAT) => Ok(summary),
        Some(format) => Err(Error::in_file(
            &path,
            format!("has format {format}; use the newer version that wrote it"),
        )),
        None => Err(unreadable(&"it has no format")),
    }
}
