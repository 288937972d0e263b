//! A posted file, hidden until it has been checked.

use std::path::{Path, PathBuf};

use super::atomic::{sync_folder, write_file};
use crate::error::{Context, Result};

pub(crate) struct Upload {
    hidden: tempfile::TempDir,
    folder: PathBuf,
    name: String,
}

impl Upload {
    pub fn new(folder: &Path, content: &[u8]) -> Result<Self> {
        // The time is spelt in letters, so that names sort by it and no reader takes it for a date or a symbol.
        let digits = format!("{:020}", jiff::Timestamp::now().as_nanosecond());
        let name = digits.bytes().fold("posted_".to_owned(), |name, digit| {
            name + char::from(digit - b'0' + b'a').encode_utf8(&mut [0])
        });
        let upload = Self {
            hidden: tempfile::tempdir_in(folder).cannot("write in", folder)?,
            folder: folder.to_owned(),
            name,
        };
        // An empty last line does no harm, and tells the inbox that text is complete.
        let is_text = std::str::from_utf8(content).is_ok() && !content.contains(&0);
        write_file(
            &upload.path(),
            &[
                content,
                if is_text && !content.ends_with(b"\n") {
                    b"\n"
                } else {
                    b""
                },
            ]
            .concat(),
        )?;
        Ok(upload)
    }

    pub fn path(&self) -> PathBuf {
        self.hidden.path().join(&self.name)
    }

    pub fn deliver(self) -> Result<()> {
        std::fs::rename(self.path(), self.folder.join(&self.name))
            .cannot("write in", &self.folder)?;
        sync_folder(&self.folder)
    }
}
