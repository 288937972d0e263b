use std::path::PathBuf;

use jiff::civil::Date;

use super::report::present;
use super::{init, overrides};
use crate::error::{Error, Result};
use crate::replay::profile;
use crate::settings::Settings;

/// Fit portfolios to target curves, and show what that is worth out of sample
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd profile bars.parquet --rate 0.08,0.12 --fit-until 2012-12-31"
)]
pub(super) struct Profile {
    /// Files, folders or globs of bars [default: data.bars]
    #[arg(value_name = "FILE")]
    files: Vec<String>,
    /// A settings file, of which [data] is read [default without FILE: rebalancerd.toml]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Override a setting; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The targets' yearly growth
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "0.08",
        allow_negative_numbers = true
    )]
    rate: Vec<f64>,
    /// The last day in sample [default: 60% of the way]
    #[arg(long, value_name = "DATE")]
    fit_until: Option<Date>,
    /// The folder for the tables, summary.json and the report
    #[arg(long, value_name = "DIR", default_value = "profile")]
    out: PathBuf,
}

impl Profile {
    pub fn run(self) -> Result<()> {
        if let Some(rate) = self.rate.iter().find(|rate| !(-1.0..=1.0).contains(*rate)) {
            return Err(Error::input(format!(
                "--rate is {rate}, but must be a fraction, such as 0.08 for 8%"
            )));
        }
        let config = self
            .config
            .or(self.files.is_empty().then(|| init::SETTINGS_FILE.into()));
        // Paths in settings start at their file's folder, and these start here.
        let anchored = |file: &String| {
            std::path::absolute(file).map_or(file.clone(), |path| path.display().to_string())
        };
        let bars: Vec<String> = self.files.iter().map(anchored).collect();
        let settings = Settings::of_data(config.as_deref(), &overrides(&self.set)?, &bars)?;
        present(
            &profile(&settings, &self.rate, self.fit_until, &self.out)?,
            &self.out,
        )
    }
}
