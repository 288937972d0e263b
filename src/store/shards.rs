//! The files in which the parts of a sweep keep their progress, and then their outcomes.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use itertools::Itertools;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{blob, write_file};
use crate::error::{Context, Error, Result};

const FORMAT_VERSION: u32 = 1;
const MAX_SHARDS: usize = 1_000_000;

/// One of a sweep's `count` parts. They are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Shard {
    pub count: usize,
    pub index: usize,
}

#[derive(Serialize, Deserialize)]
struct ShardFile<T> {
    format: u32,
    content: T,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        Self::parse(text).ok_or("write it as I/N, with I from 0 to N - 1")
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}/{}", self.index, self.count)
    }
}

impl Shard {
    /// The only shard of a sweep that is not split.
    pub const WHOLE: Self = Self { count: 1, index: 0 };

    pub fn path(self, folder: &Path) -> PathBuf {
        folder.join(format!("shards/{}-of-{}.shard", self.index, self.count))
    }

    /// The shards that have a file in a sweep's folder, in order.
    pub fn list(folder: &Path) -> Vec<Self> {
        let entries = folder.join("shards").read_dir().into_iter().flatten();
        let names = entries.flatten().map(|entry| entry.file_name());
        let shards = names.filter_map(|name| Self::from_file_name(&name));
        shards.sorted().collect()
    }

    pub fn save(self, folder: &Path, content: &impl Serialize) -> Result<()> {
        let path = self.path(folder);
        let file = ShardFile {
            format: FORMAT_VERSION,
            content,
        };
        let bytes = blob::encode(&file).cannot("write", &path)?;
        write_file(&path, &bytes)
    }

    /// Returns `None` if the shard has no file.
    pub fn load<T: DeserializeOwned>(self, folder: &Path) -> Result<Option<T>> {
        let path = self.path(folder);
        if !path.exists() {
            return Ok(None);
        }
        let bytes = std::fs::read(&path).cannot("read", &path)?;
        let cause = match blob::decode::<ShardFile<T>>(&bytes) {
            Ok(file) if file.format == FORMAT_VERSION => return Ok(Some(file.content)),
            Ok(file) => format!("has format {}", file.format),
            Err(cause) => format!("is damaged, or from a newer version ({cause})"),
        };
        let message = format!("{cause}; remove it, and run shard {self} again");
        Err(Error::in_file(&path, message))
    }

    /// Parses `index/count`.
    fn parse(text: &str) -> Option<Self> {
        let (index, count) = text.split_once('/')?;
        let index = index.parse().ok()?;
        let count = count.parse().ok()?;
        (index < count && count <= MAX_SHARDS).then_some(Self { count, index })
    }

    fn from_file_name(name: &OsStr) -> Option<Self> {
        let stem = name.to_str()?.strip_suffix(".shard")?;
        Self::parse(&stem.replace("-of-", "/"))
    }
}
