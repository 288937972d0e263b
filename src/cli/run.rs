//! The `run` command, which starts the daemon.

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::daemon;
use crate::error::Result;

/// Run the daemon: book each day that arrives in the inbox, and publish its orders
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd run -c desk/rebalancerd.toml --once")]
pub(super) struct RunArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// Book what is waiting, print the files published, and exit
    #[arg(long)]
    once: bool,
}

impl RunArgs {
    pub async fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::RUN)?;
        if !self.once {
            return daemon::serve(&settings).await;
        }
        let outcome = daemon::run_once(&settings).await?;
        for path in &outcome.published {
            print(path.display())?;
        }
        outcome.error.map_or(Ok(()), Err)
    }
}
