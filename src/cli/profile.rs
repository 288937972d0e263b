//! The `profile` command, which fits portfolios to target growth curves.

use std::path::PathBuf;

use jiff::civil::Date;

use super::Scope;
use super::arguments::{SETTINGS_FILE, flags, overrides};
use super::report::report_results;
use crate::analysis::profile::CurveShape;
use crate::error::{Error, Result};
use crate::replay::{ProfilePlan, profile};
use crate::settings::Settings;

/// Fit portfolios to target curves, and show what that is worth out of sample
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd profile bars.parquet --rate 0.08,0.12 --fit-until 2012-12-31"
)]
pub(super) struct ProfileArgs {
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
    /// How often the curve is fitted and measured
    #[arg(long, value_enum, default_value_t = Interval::Monthly)]
    interval: Interval,
    /// The years from one stair-step to the next
    #[arg(long, value_name = "YEARS", default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..))]
    step_years: u8,
    /// The years that one wave of the sinusoidal curve takes
    #[arg(long, value_name = "YEARS", default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..))]
    sine_years: u8,
    /// A file of an index's dated closes, for the Sharpe ratios [default: the equal-weight market]
    #[arg(long, value_name = "FILE")]
    index: Option<PathBuf>,
    /// The folder for the tables, summary.json and the report
    #[arg(long, value_name = "DIR", default_value = "profile")]
    out: PathBuf,
}

/// Each has the value of its periods in a year.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Interval {
    Monthly = 12,
    Quarterly = 4,
    Annually = 1,
}

impl ProfileArgs {
    pub fn run(self) -> Result<()> {
        if let Some(rate) = self.rate.iter().find(|rate| !(-1.0..=1.0).contains(*rate)) {
            return Err(Error::input(format!(
                "--rate is {rate}, but must be a fraction, such as 0.08 for 8%"
            )));
        }
        let mut config = self.config;
        if config.is_none() && self.files.is_empty() {
            config = Some(SETTINGS_FILE.into());
        }
        let bars: Vec<String> = self.files.into_iter().map(make_absolute).collect();
        let settings =
            Settings::load_data_section(config.as_deref(), &overrides(&self.set)?, &bars)?;
        Scope::PROFILE.require_obeyed(&flags(&self.set)?, &settings)?;
        let plan = ProfilePlan {
            rates: self.rate,
            fit_until: self.fit_until,
            shape: CurveShape {
                periods_per_year: self.interval as usize,
                step_years: self.step_years.into(),
                sine_years: self.sine_years.into(),
            },
            index: self.index,
        };
        let summary = profile(&settings, &plan, &self.out)?;
        report_results(&summary, &self.out)
    }
}

/// Paths in the settings start at their file's folder, but an argument starts at the working folder.
fn make_absolute(file: String) -> String {
    match std::path::absolute(&file) {
        Ok(path) => path.display().to_string(),
        Err(_) => file,
    }
}
