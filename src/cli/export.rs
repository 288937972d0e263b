//! The `export` command, which writes the ledger as a folder of results.

use std::path::PathBuf;

use super::Scope;
use super::arguments::SettingsArgs;
use super::report::report_results;
use crate::analysis::KnownRates;
use crate::error::Result;
use crate::store::{Ledger, Results};

/// Write the daemon's ledger as the tables that replay writes; works while it runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd export -c desk/rebalancerd.toml --out live")]
pub(super) struct ExportArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// The folder for the tables, summary.json and the report
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl ExportArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::EXPORT)?;
        let factor_returns = settings.factor_returns()?;
        let ledger = Ledger::open_to_read(&settings.state_folder())?;
        let mut results = Results::create(&self.out, &settings.values.output.tables)?;
        let provenance = ledger.export(&mut results)?;

        let periods_per_year = settings
            .with_periods_of_ledger(&ledger)?
            .periods_per_year()?;
        let periods_per_year = settings.periods_for_results(periods_per_year);
        let rates = KnownRates::of_booked(&provenance.settings);
        let summary = results.finish(
            &provenance,
            periods_per_year,
            rates,
            factor_returns.as_ref(),
        )?;
        report_results(&summary, &self.out)
    }
}
