//! The `report` command, and the report that ends every command that writes results.

use std::path::{Path, PathBuf};

use super::output::print;
use crate::error::Result;
use crate::report;

/// Rebuild report.html from the tables
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd report results")]
pub(super) struct ReportArgs {
    /// A folder that replay, export, sweep or profile wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl ReportArgs {
    pub fn run(self) -> Result<()> {
        let page = report::write_report(&self.folder)?;
        print(page.display())
    }
}

/// Writes the report of a run that has just ended, and prints its summary.
pub(super) fn report_results(summary: &serde_json::Value, folder: &Path) -> Result<()> {
    let page = report::write_report(folder)?;
    print(format_args!(
        "{}\nThe tables are in {}, and the report is {}",
        report::summary_text(summary),
        folder.display(),
        page.display()
    ))
}
