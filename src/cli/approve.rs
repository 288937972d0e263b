//! The `approve` command, which lets through what is held.

use jiff::civil::Date;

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
    /// The trading day, as YYYY-MM-DD
    date: Date,
    /// Approve the day's bars, and nothing else
    #[arg(long)]
    bars: bool,
    /// Approve the day's orders, and nothing else
    #[arg(long)]
    orders: bool,
    /// Approve only this portfolio's orders or fills [default: every portfolio's]
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
    /// Approve only the held fill that has this key
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    fill: Option<String>,
    /// Discard the day's held bars, and go on without them
    #[arg(long, conflicts_with_all = ["portfolio", "fill"])]
    skip: bool,
    /// Why, for the events table
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

impl ApproveArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::OPERATE)?;
        let request = ApprovalRequest {
            date: self.date,
            bars: self.bars,
            orders: self.orders,
            portfolio: self.portfolio,
            fill: self.fill,
            skip: self.skip,
            note: self.note,
        };
        print(daemon::approve(&settings, &request, &giver())?)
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
