//! The `init` command, which sets up a folder for a daemon.

use std::path::{Path, PathBuf};

use super::{SETTINGS_FILE, print};
use crate::error::{Error, Result};
use crate::store::{create_folder, write_file};

const FOLDERS: [&str; 7] = [
    "bars",
    "inbox/fills",
    "inbox/positions",
    "inbox/signals",
    "inbox/views",
    "outbox",
    "state",
];

/// Write commented settings and the folders that a daemon needs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd init desk")]
pub(super) struct InitArgs {
    /// The folder to set up
    dir: PathBuf,
}

impl InitArgs {
    pub fn run(self) -> Result<()> {
        let template = include_str!("../../config/rebalancerd.toml");
        let settings_path = set_up_folder(&self.dir, template)?;
        let settings = settings_path.display();
        let dir = self.dir.display();
        print(format_args!(
            "Wrote {settings}. Next:\n\
             \x20 1. Put your history in {dir}/bars/, or try: rebalancerd simulate --out {dir}/bars/simulated.parquet\n\
             \x20 2. Backtest: rebalancerd replay -c {settings} --out {dir}/results\n\
             \x20 3. Go live:  rebalancerd run -c {settings}, and drop each day's bars in {dir}/inbox/"
        ))
    }
}

/// Makes the subfolders and the settings file, and returns that file's path.
pub(super) fn set_up_folder(folder: &Path, settings_toml: &str) -> Result<PathBuf> {
    let path = folder.join(SETTINGS_FILE);
    if path.exists() {
        return Err(Error::in_file(
            &path,
            "exists already, and is left as it is; choose another folder",
        ));
    }
    for name in FOLDERS {
        create_folder(&folder.join(name))?;
    }
    write_file(&path, settings_toml.as_bytes())?;
    Ok(path)
}
