use std::path::{Path, PathBuf};

use super::print;
use crate::error::Result;
use crate::report::{summary, write_report};

/// Rebuild report.html from the tables
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd report results")]
pub(super) struct Report {
    /// A folder that replay, export, sweep or profile wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Report {
    pub fn run(self) -> Result<()> {
        print(write_report(&self.folder)?.display())
    }
}

/// Writes the report of a run that has just ended, and prints its summary.
pub(super) fn present(figures: &serde_json::Value, folder: &Path) -> Result<()> {
    let report = write_report(folder)?;
    print(format_args!(
        "{}\nThe tables are in {}, and the report is {}",
        summary(figures),
        folder.display(),
        report.display()
    ))
}
