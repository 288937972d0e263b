//! The `simulate` command, which writes the bars of a simulated market.

use std::path::PathBuf;

use clap::value_parser;

use super::output::print;
use crate::error::{Error, Result};
use crate::{feed, store};

/// This many bars make a Parquet file of several GiB.
const MAX_BARS: u64 = 250_000_000;

/// Write the bars of a seeded, simulated market
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd simulate --assets 200 --days 1500 --seed 7 --out bars.parquet"
)]
pub(crate) struct SimulateArgs {
    /// The number of stocks
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub assets: u32,
    /// The number of trading days, from 2015-01-05
    #[arg(long, value_name = "T", default_value_t = 1260, value_parser = value_parser!(u32).range(1..=1_000_000))]
    pub days: u32,
    /// The same seed and sizes give the same bars
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
    /// The file to write: CSV if its name ends in .csv, otherwise Parquet
    #[arg(long, value_name = "FILE")]
    pub out: PathBuf,
}

impl SimulateArgs {
    pub fn run(self) -> Result<()> {
        self.write()?;
        print(format_args!(
            "Wrote {} simulated trading days of {} stocks to {}",
            self.days,
            self.assets,
            self.out.display()
        ))
    }

    pub fn write(&self) -> Result<()> {
        self.require_within_limits()?;
        let days = feed::simulate(self.assets as usize, self.days as usize, self.seed);
        store::write_bars(&self.out, days)?;
        Ok(())
    }

    /// A larger market could not be read back.
    fn require_within_limits(&self) -> Result<()> {
        if self.assets as usize > feed::MAX_SYMBOLS {
            return Err(Error::input(format!(
                "--assets is {}, and a file may have at most {} symbols; ask for fewer",
                self.assets,
                feed::MAX_SYMBOLS
            )));
        }
        let bars = u64::from(self.assets) * u64::from(self.days);
        if bars > MAX_BARS {
            return Err(Error::input(format!(
                "--assets and --days make {bars} bars, and the limit is {MAX_BARS}; ask for fewer"
            )));
        }
        Ok(())
    }
}
