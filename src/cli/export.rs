use std::path::PathBuf;

use super::{SettingsArgs, print};
use crate::error::Result;
use crate::report;
use crate::store::{Ledger, Results};

/// Write the daemon's ledger as the tables that replay writes; works while it runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd export -c desk/rebalancerd.toml --out live")]
pub(super) struct Export {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The folder for the tables and summary.json
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load()?;
        let values = &settings.values;
        let ledger = Ledger::open_to_read(&settings.state())?;
        let mut results = Results::create(&self.out, &values.output.tables)?;
        let provenance = ledger.export(&mut results)?;
        let summary = results.finish(provenance, values.data.periods_per_year)?;
        print(format_args!("{}\nResults are in {}", report::summary(&summary), self.out.display()))
    }
}
