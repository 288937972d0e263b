//! The `download` command, which gets a history for backtests.

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::daemon;
use crate::error::Result;

/// Download the history of bars and corporate actions from data.source
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd download --set data.source.start=2016-01-04")]
pub(super) struct DownloadArgs {
    #[command(flatten)]
    settings: SettingsArgs,
}

impl DownloadArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::DOWNLOAD)?;
        let content = daemon::download(&settings)?;
        let folder = settings.path(&settings.values.data.source.folder);
        print(format_args!("Wrote {content} to {}.", folder.display()))
    }
}
