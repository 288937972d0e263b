//! The `sweep` command, which backtests many trials, or merges their shards.

use std::path::PathBuf;

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use super::report::report_results;
use crate::error::Result;
use crate::replay::{merge, sweep};
use crate::store::Shard;

/// Backtest every trial of [sweep], and test the best for overfitting; resumes if it was interrupted
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd sweep --out trials --set 'sweep.grid.risk_weight=[0, 0.25, 0.5]'",
    group = clap::ArgGroup::new("folder").required(true).args(["out", "merge"])
)]
pub(super) struct SweepArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The folder for the tables, summary.json and the report
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Run only part I of N, from 0, and leave the tables to --merge
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    /// Make the tables from the finished shards in this folder
    #[arg(long, value_name = "DIR", conflicts_with_all = ["shard", "set"])]
    merge: Option<PathBuf>,
}

impl SweepArgs {
    pub async fn run(self) -> Result<()> {
        if let Some(folder) = &self.merge {
            let summary = merge(folder)?;
            return report_results(&summary, folder);
        }
        let out = self.out.unwrap_or_default();
        let settings = self.settings.load(&Scope::SWEEP)?;
        match sweep(&settings, self.shard, &out).await? {
            Some(summary) => report_results(&summary, &out),
            None => print(format_args!(
                "This shard is done. When all are, run `rebalancerd sweep --merge {}`",
                out.display()
            )),
        }
    }
}
