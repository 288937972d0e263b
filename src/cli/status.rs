use super::{SettingsArgs, print};
use crate::error::Result;
use crate::{daemon, report};

/// Show how the daemon stands; works while it runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd status -c desk/rebalancerd.toml")]
pub(super) struct Status {
    #[command(flatten)]
    settings: SettingsArgs,
    /// Print what /v1/status gives
    #[arg(long)]
    json: bool,
}

impl Status {
    pub fn run(self) -> Result<()> {
        let status = daemon::status(&self.settings.load()?)?;
        print(if self.json {
            format!("{:#}", serde_json::json!(status))
        } else {
            report::status_text(&status)
        })
    }
}
