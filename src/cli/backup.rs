//! The `backup` and `restore` commands, which copy the ledger out and back.

use std::path::PathBuf;

use jiff::civil::Date;

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::store::Ledger;

/// Write a checked copy of the ledger; works while the daemon runs
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd backup -c desk/rebalancerd.toml --out backups/2024-01-31.sqlite"
)]
pub(super) struct BackupArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The file to write, which must not exist
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl BackupArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::BACKUP)?;
        Ledger::backup(&settings.state_folder(), &self.out)?;
        print(format_args!("Wrote {}", self.out.display()))
    }
}

/// Make a backup the ledger again; the daemon must be stopped
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd restore backups/2024-01-31.sqlite -c desk/rebalancerd.toml"
)]
pub(super) struct RestoreArgs {
    /// A file that backup wrote
    #[arg(value_name = "FILE")]
    backup: PathBuf,
    #[command(flatten)]
    settings: SettingsArgs,
    /// The last day whose orders were sent, if the outbox has been lost too
    #[arg(long, value_name = "DATE")]
    published_through: Option<Date>,
}

impl RestoreArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::OPERATE)?;
        let lock = Ledger::lock(&settings.state_folder())?;
        let outbox = settings.outbox();
        let Some(published_through) = outbox.published_through()?.max(self.published_through)
        else {
            return Err(Error::in_file(
                &outbox.folder,
                "does not show which orders have been sent; give the last such day with --published-through",
            ));
        };
        if let Some(old_ledger) = Ledger::restore(&lock, &self.backup, published_through)? {
            print(format_args!(
                "The ledger before is in {}.",
                old_ledger.display()
            ))?;
        }

        let ledger = Ledger::open_to_read(&settings.state_folder())?;
        let last_day = match ledger.last_date_in(Table::Daily, Date::MAX)? {
            Some(date) => date.to_string(),
            None => "before the first decision".into(),
        };
        print(format_args!(
            "Restored up to {last_day}. Put the later files back in the inbox. No file up to {published_through} is published again."
        ))
    }
}
