use std::path::PathBuf;

use super::{SettingsArgs, print};
use crate::error::Result;
use crate::{replay, report};

/// Backtest the portfolios on the history
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd replay -c desk/rebalancerd.toml --out results --set costs.half_spread_bps=10"
)]
pub(super) struct Replay {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The folder for the tables and summary.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Replay {
    pub async fn run(self) -> Result<()> {
        let summary = replay::replay(&self.settings.load()?, &self.out).await?;
        print(format_args!("{}\nResults are in {}", report::summary(&summary), self.out.display()))
    }
}
