//! The `status` command, which shows the daemon's status.

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::error::Result;
use crate::{daemon, report};

/// Show what needs attention, and how each portfolio stands; works while the daemon runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd status -c desk/rebalancerd.toml")]
pub(super) struct StatusArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// Print what /v1/status gives
    #[arg(long)]
    json: bool,
}

impl StatusArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::OPERATE)?;
        let status = daemon::status(&settings)?;
        if self.json {
            print(format_args!("{:#}", serde_json::json!(status)))
        } else {
            print(report::status_text(&status))
        }
    }
}
