use std::path::{Path, PathBuf};

use super::print;
use crate::error::{Error, Result};
use crate::store::{create_folder, write_file};

pub(super) const SETTINGS_FILE: &str = "rebalancerd.toml";

/// Write commented settings and the folders that a daemon needs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd init desk")]
pub(super) struct Init {
    /// The folder to set up
    dir: PathBuf,
}

impl Init {
    pub fn run(self) -> Result<()> {
        let settings = lay_out(&self.dir, include_str!("../../config/rebalancerd.toml"))?;
        let (settings, dir) = (settings.display(), self.dir.display());
        print(format_args!(
            "Wrote {settings}. Next:\n\
             \x20 1. Put your history in {dir}/bars/, or try: rebalancerd simulate --out {dir}/bars/simulated.parquet\n\
             \x20 2. Backtest: rebalancerd replay -c {settings} --out {dir}/results\n\
             \x20 3. Go live:  rebalancerd run -c {settings}, and drop each day's bars in {dir}/inbox/"
        ))
    }
}

/// Makes the folders and the settings file, and gives its path.
pub(super) fn lay_out(folder: &Path, settings: &str) -> Result<PathBuf> {
    let path = folder.join(SETTINGS_FILE);
    if path.exists() {
        return Err(Error::in_file(
            &path,
            "exists already, and is left as it is; choose another folder",
        ));
    }
    [
        "bars",
        "inbox/fills",
        "inbox/positions",
        "inbox/signals",
        "inbox/views",
        "outbox",
        "state",
    ]
    .iter()
    .try_for_each(|name| create_folder(&folder.join(name)))?;
    write_file(&path, settings.as_bytes())?;
    Ok(path)
}
