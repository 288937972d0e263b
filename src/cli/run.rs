use super::{SettingsArgs, print};
use crate::daemon;
use crate::error::Result;

/// Run the daemon: book each day that arrives in the inbox, and publish its orders
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd run -c desk/rebalancerd.toml --once")]
pub(super) struct Run {
    #[command(flatten)]
    settings: SettingsArgs,
    /// Book what is waiting, print the files published, and exit
    #[arg(long)]
    once: bool,
}

impl Run {
    pub async fn run(self) -> Result<()> {
        let settings = self.settings.load()?;
        if self.once {
            let (published, trouble) = daemon::run_once(&settings).await?;
            published
                .iter()
                .try_for_each(|path| print(path.display()))?;
            trouble.map_or(Ok(()), Err)
        } else {
            daemon::serve(&settings).await
        }
    }
}
