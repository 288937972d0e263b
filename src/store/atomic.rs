//! Atomic writes: a file is written under a hidden name, synced and then renamed, so it appears
//! whole or not at all.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use tempfile::NamedTempFile;

use super::create_folder;
use crate::error::{Context, Result};

/// A file under a hidden name beside its destination. Dropping it removes it.
pub(super) struct PendingFile {
    file: NamedTempFile,
    pub destination: PathBuf,
    background_sync: Option<JoinHandle<()>>,
}

impl PendingFile {
    pub fn new(destination: &Path) -> Result<Self> {
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        let folder = folder_of(destination);
        create_folder(folder)?;
        // The file is created in the ordinary way, so that the umask decides who may read it.
        let file = tempfile::Builder::new()
            .suffix(".tmp")
            .make_in(folder, |path| File::create_new(path))
            .cannot("write", destination)?;
        Ok(Self {
            file,
            destination: destination.to_owned(),
            background_sync: None,
        })
    }

    /// The hidden path.
    pub fn path(&self) -> &Path {
        self.file.path()
    }

    /// A handle to write the content with.
    pub fn handle(&self) -> Result<File> {
        self.file
            .as_file()
            .try_clone()
            .cannot("write", &self.destination)
    }

    /// Starts to sync what is written so far, so that [`Self::publish`] has less to wait for.
    pub fn start_syncing(&mut self) {
        let is_idle = self
            .background_sync
            .as_ref()
            .is_none_or(JoinHandle::is_finished);
        if !is_idle {
            return;
        }
        let path = self.path().to_owned();
        let spawned = std::thread::Builder::new().spawn(move || {
            // The file is opened afresh, so a fault that is ignored here still reaches `publish`.
            if let Ok(file) = File::open(path) {
                file.sync_data().ok();
            }
        });
        self.background_sync = spawned.ok();
    }

    /// Syncs the file, and then renames it to its destination.
    pub fn publish(self) -> Result<()> {
        #[cfg(test)]
        crate::sabotage::fault_point()?;
        let destination = &self.destination;
        self.file
            .as_file()
            .sync_all()
            .cannot("write", destination)?;
        self.file
            .persist(destination)
            .cannot("write", destination)?;
        Ok(())
    }
}

/// Writes a file atomically, and creates its folder if need be.
pub(crate) fn write_file(path: &Path, content: &[u8]) -> Result<()> {
    let draft = PendingFile::new(path)?;
    draft.handle()?.write_all(content).cannot("write", path)?;
    draft.publish()
}

/// Makes the names in a folder survive a power cut.
pub(super) fn sync_folder(folder: &Path) -> Result<()> {
    #[cfg(test)]
    crate::sabotage::fault_point()?;
    File::open(folder)
        .and_then(|folder| folder.sync_all())
        .cannot("sync", folder)
}

/// The folder that `path` is in, which is `.` for a bare name.
pub(super) fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}
