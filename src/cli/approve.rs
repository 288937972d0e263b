//! The `approve` command, which lets through what is held.

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::daemon::{self, ApprovalRequest};
use crate::error::Result;

/// Approve a day's held bars, orders or fills; works while the daemon runs
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd approve 2024-01-09 --bars --note 'the fall is real'"
)]
pub(super) struct ApproveArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    request: ApprovalRequest,
}

impl ApproveArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::OPERATE)?;
        print(daemon::approve(&settings, &self.request, &giver())?)
    }
}

/// Who gave the command. Under `sudo`, that is the user who called it.
fn giver() -> String {
    let user = ["SUDO_USER", "USER", "LOGNAME"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok())
        .unwrap_or_else(|| format!("user {}", rustix::process::getuid().as_raw()));
    format!("{user} on the command line")
}
