use std::path::PathBuf;

use super::SettingsArgs;
use super::report::present;
use crate::error::Result;
use crate::replay;

/// Backtest the portfolios on the history
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd replay -c desk/rebalancerd.toml --out results --set costs.half_spread_bps=10"
)]
pub(super) struct Replay {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The folder for the tables, summary.json and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Replay {
    pub async fn run(self) -> Result<()> {
        present(
            &replay::replay(&self.settings.load()?, &self.out).await?,
            &self.out,
        )
    }
}
