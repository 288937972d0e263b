//! Where the files are that belong to a vendor or a broker: keys, downloads, openings and the outbox.

use std::path::{Path, PathBuf};

use super::Settings;
use crate::store::Outbox;

impl Settings {
    pub(crate) fn has_source(&self) -> bool {
        self.values.data.source.vendor.is_some()
    }

    pub(crate) fn downloaded_bars_folder(&self) -> PathBuf {
        self.path(&self.values.data.source.folder).join("bars")
    }

    pub(crate) fn downloaded_actions_file(&self) -> PathBuf {
        self.path(&self.values.data.source.folder)
            .join("actions.csv")
    }

    /// Whether there is a source, and nothing has been downloaded from it yet.
    pub(crate) fn awaits_download(&self) -> bool {
        self.has_source() && !self.downloaded_bars_folder().exists()
    }

    /// The file with the cash and the positions that the portfolio found in its account.
    pub(crate) fn opening_file(&self, portfolio: &str) -> PathBuf {
        self.state_folder()
            .join(format!("{portfolio}.opening.json"))
    }

    pub(crate) fn inbox(&self) -> PathBuf {
        self.path(&self.values.daemon.inbox)
    }

    pub(crate) fn outbox(&self) -> Outbox {
        Outbox {
            folder: self.path(&self.values.daemon.outbox),
        }
    }

    pub(crate) fn key_file(&self, name: Option<&str>) -> Option<PathBuf> {
        name.map(|name| self.path(Path::new(name)))
    }
}
