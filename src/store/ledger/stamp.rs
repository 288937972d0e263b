//! Notices that the ledger's file has been removed or replaced under its writer, whom SQLite would
//! let go on in a file that nobody will read again.

use std::cell::Cell;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::SystemTime;

use crate::error::{Error, Result};

/// The file as its writer last left it. It is empty for a reader.
#[derive(Default)]
pub(super) struct LastSeen(Cell<Option<Stamp>>);

#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    inode: u64,
    /// A copy over the file keeps its inode, but not this.
    modified: SystemTime,
}

impl Stamp {
    fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self {
            inode: metadata.ino(),
            modified: metadata.modified().ok()?,
        })
    }
}

impl LastSeen {
    pub fn watch(&self, path: &Path) {
        self.0.set(Stamp::of(path));
    }

    pub fn require_unchanged(&self, path: &Path) -> Result<()> {
        let Some(last) = self.0.get() else {
            return Ok(());
        };
        let change = match Stamp::of(path) {
            Some(stamp) if stamp == last => return Ok(()),
            Some(_) => "has been replaced or changed",
            None => "has vanished",
        };
        Err(Error::failure(format!(
            "{} {change} while the daemon was running, so nothing more is booked or published; \
             go back to a backup with `rebalancerd restore FILE`",
            path.display()
        )))
    }

    /// Runs one of the writer's own writes, which may change the file's time.
    pub fn around<T>(&self, path: &Path, write: impl FnOnce() -> Result<T>) -> Result<T> {
        self.require_unchanged(path)?;
        let written = write()?;
        if let Some(last) = self.0.get()
            && let Some(stamp) = Stamp::of(path)
            && stamp.inode == last.inode
        {
            self.0.set(Some(stamp));
        }
        Ok(written)
    }
}
