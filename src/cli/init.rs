//! The `init` command, which sets up a folder for a daemon.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::arguments::SETTINGS_FILE;
use super::output::print;
use crate::error::{Context, Error, Result};
use crate::store::{create_folder, write_file};

const KEY_FILE: &str = "alpaca.key";
const KEY_FILE_HEADER: &str =
    "# Alpaca's key id on one line, and its secret on the next. Keep this file to yourself.\n";
const OWNER_ONLY: u32 = 0o600;
const FOLDERS: [&str; 8] = [
    "bars",
    "inbox/fills",
    "inbox/positions",
    "inbox/signals",
    "inbox/targets",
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
    /// Write a desk that trades on this broker's paper account, and needs only keys and symbols
    #[arg(long, value_enum)]
    broker: Option<BrokerChoice>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum BrokerChoice {
    Alpaca,
}

impl InitArgs {
    pub fn run(self) -> Result<()> {
        if let Some(BrokerChoice::Alpaca) = self.broker {
            return self.set_up_alpaca();
        }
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

    fn set_up_alpaca(&self) -> Result<()> {
        let settings_path = set_up_folder(&self.dir, include_str!("../../config/alpaca.toml"))?;
        let key_path = self.dir.join(KEY_FILE);
        if !key_path.exists() {
            let mut options = File::options();
            options.write(true).create_new(true).mode(OWNER_ONLY);
            options
                .open(&key_path)
                .and_then(|mut file| file.write_all(KEY_FILE_HEADER.as_bytes()))
                .cannot("write", &key_path)?;
        }
        let settings = settings_path.display();
        print(format_args!(
            "Wrote {settings}. Next:\n\
             \x20 1. Put your paper account's key id and secret in {}\n\
             \x20 2. List your stocks in data.symbols\n\
             \x20 3. Try both: rebalancerd check -c {settings}\n\
             \x20 4. Trade:    rebalancerd run -c {settings}",
            key_path.display()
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
