use std::path::PathBuf;

use super::SettingsArgs;
use super::report::present;
use crate::error::Result;
use crate::store::{Ledger, Results};

/// Write the daemon's ledger as the tables that replay writes; works while it runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd export -c desk/rebalancerd.toml --out live")]
pub(super) struct Export {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The folder for the tables, summary.json and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load()?;
        let (values, factors) = (&settings.values, settings.factor_returns()?);
        let ledger = Ledger::open_to_read(&settings.state())?;
        let mut results = Results::create(&self.out, &values.output.tables)?;
        let provenance = ledger.export(&mut results)?;
        present(
            &results.finish(&provenance, values.data.periods_per_year, factors.as_ref())?,
            &self.out,
        )
    }
}
