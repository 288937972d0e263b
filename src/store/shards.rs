//! The files in which the parts of a sweep keep their progress, and then their outcomes.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{blob, write_file};
use crate::error::{Context, Error, Result};

const FORMAT: u32 = 1;

/// One of `count` parts, from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Shard {
    pub count: usize,
    pub index: usize,
}

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    format: u32,
    content: T,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text
            .split_once('/')
            .and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let shard = parts.filter(|&(index, count)| index < count && count <= 1_000_000);
        shard
            .map(|(index, count)| Self { count, index })
            .ok_or("write it as I/N, with I from 0 to N - 1")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

impl Shard {
    pub const WHOLE: Self = Self { count: 1, index: 0 };

    pub fn path(self, folder: &Path) -> PathBuf {
        folder.join(format!("shards/{}-of-{}.shard", self.index, self.count))
    }

    /// Those that have a file in the folder of a sweep.
    pub fn list(folder: &Path) -> Vec<Self> {
        let shard = |entry: std::fs::DirEntry| {
            entry
                .file_name()
                .to_str()?
                .strip_suffix(".shard")?
                .replace("-of-", "/")
                .parse()
                .ok()
        };
        let mut shards: Vec<Self> = folder
            .join("shards")
            .read_dir()
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(shard)
            .collect();
        shards.sort();
        shards
    }

    pub fn save(self, folder: &Path, content: &impl Serialize) -> Result<()> {
        let path = self.path(folder);
        write_file(
            &path,
            &blob::encode(&Versioned {
                format: FORMAT,
                content,
            })
            .cannot("write", &path)?,
        )
    }

    /// `None` if it has no file.
    pub fn load<T: DeserializeOwned>(self, folder: &Path) -> Result<Option<T>> {
        let path = self.path(folder);
        if !path.exists() {
            return Ok(None);
        }
        let cause = match blob::decode(&std::fs::read(&path).cannot("read", &path)?) {
            Ok(Versioned {
                format: FORMAT,
                content,
            }) => return Ok(Some(content)),
            Ok(Versioned { format, .. }) => format!("has format {format}"),
            Err(cause) => format!("is damaged, or from a newer version ({cause})"),
        };
        Err(Error::in_file(
            &path,
            format!("{cause}; remove it, and run shard {self} again"),
        ))
    }
}
