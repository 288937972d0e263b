//! The `replay` command, which runs a backtest.

use std::path::PathBuf;

use super::Scope;
use super::arguments::SettingsArgs;
use super::report::report_results;
use crate::error::Result;
use crate::replay;

/// Backtest the portfolios on the history
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd replay -c desk/rebalancerd.toml --out results --set costs.half_spread_bps=10"
)]
pub(super) struct ReplayArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The folder for the tables, summary.json and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl ReplayArgs {
    pub async fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::REPLAY)?;
        let summary = replay::replay(&settings, &self.out).await?;
        report_results(&summary, &self.out)
    }
}
