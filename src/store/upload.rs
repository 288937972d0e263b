//! A posted file, hidden until it has been checked.

use std::path::{Path, PathBuf};

use super::atomic::{sync_folder, write_file};
use crate::error::{Context, Result};

/// Dropping an upload that has not been delivered removes its file.
pub(crate) struct Upload {
    hidden_folder: tempfile::TempDir,
    /// The folder that the file is delivered to.
    folder: PathBuf,
    name: String,
}

impl Upload {
    pub fn new(folder: &Path, content: &[u8]) -> Result<Self> {
        let upload = Self {
            name: name_from_clock(),
            hidden_folder: tempfile::tempdir_in(folder).cannot("write in", folder)?,
            folder: folder.to_owned(),
        };
        // A final line end does no harm, and tells the inbox that the text is complete.
        let is_text = std::str::from_utf8(content).is_ok() && !content.contains(&0);
        if is_text && !content.ends_with(b"\n") {
            write_file(&upload.path(), &[content, b"\n"].concat())?;
        } else {
            write_file(&upload.path(), content)?;
        }
        Ok(upload)
    }

    /// Where the file is until it is delivered.
    pub fn path(&self) -> PathBuf {
        self.hidden_folder.path().join(&self.name)
    }

    /// Moves the file into its folder, where the daemon will find it.
    pub fn deliver(self) -> Result<()> {
        let destination = self.folder.join(&self.name);
        std::fs::rename(self.path(), destination).cannot("write in", &self.folder)?;
        sync_folder(&self.folder)
    }
}

/// The time is spelt in letters, so that names sort by it, and no reader takes it for a date or a
/// symbol.
fn name_from_clock() -> String {
    let digits = format!("{:020}", jiff::Timestamp::now().as_nanosecond());
    let letters = digits.bytes().map(|digit| char::from(digit - b'0' + b'a'));
    "posted_".chars().chain(letters).collect()
}
