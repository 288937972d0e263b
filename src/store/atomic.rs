//! Files that appear whole or not at all.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use tempfile::NamedTempFile;

use crate::error::{Context, Result};

/// A file under a hidden name beside its destination. Dropping it removes it.
pub(super) struct Draft {
    file: NamedTempFile,
    pub destination: PathBuf,
    syncing: Option<JoinHandle<()>>,
}

impl Draft {
    pub fn new(destination: &Path) -> Result<Self> {
        let folder = folder_of(destination);
        create_folder(folder)?;
        // Created the ordinary way, so that the umask decides who may read it.
        let create = |path: &Path| File::create_new(path);
        let file = tempfile::Builder::new()
            .suffix(".tmp")
            .make_in(folder, create)
            .cannot("write", destination)?;
        Ok(Self {
            file,
            destination: destination.to_owned(),
            syncing: None,
        })
    }

    pub fn path(&self) -> &Path {
        self.file.path()
    }

    pub fn handle(&self) -> Result<File> {
        self.file
            .as_file()
            .try_clone()
            .cannot("write", &self.destination)
    }

    /// Has the disk take what is written so far, so that [`Self::publish`] has less to wait for. The
    /// file is opened afresh, so a fault is still reported to that.
    pub fn start_syncing(&mut self) {
        if self.syncing.as_ref().is_none_or(JoinHandle::is_finished) {
            let path = self.path().to_owned();
            let sync = move || drop(File::open(path).and_then(|file| file.sync_data()));
            self.syncing = std::thread::Builder::new().spawn(sync).ok();
        }
    }

    pub fn publish(self) -> Result<()> {
        self.file
            .as_file()
            .sync_all()
            .cannot("write", &self.destination)?;
        self.file
            .persist(&self.destination)
            .cannot("write", &self.destination)
            .map(drop)
    }
}

pub(crate) fn write_file(path: &Path, content: &[u8]) -> Result<()> {
    let draft = Draft::new(path)?;
    draft.handle()?.write_all(content).cannot("write", path)?;
    draft.publish()
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    std::fs::create_dir_all(path).cannot("create the folder", path)
}

/// Makes the names in a folder survive a power cut.
pub(super) fn sync_folder(folder: &Path) -> Result<()> {
    File::open(folder)
        .and_then(|folder| folder.sync_all())
        .cannot("sync", folder)
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
