use std::path::PathBuf;

use clap::value_parser;

use super::print;
use crate::error::Result;
use crate::{feed, store};

/// Write the bars of a seeded, simulated market
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd simulate --assets 200 --days 1500 --seed 7 --out bars.parquet"
)]
pub(super) struct Simulate {
    /// The number of stocks
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..=1_000_000))]
    assets: u32,
    /// The number of trading days, from 2015-01-05
    #[arg(long, value_name = "T", default_value_t = 1260, value_parser = value_parser!(u32).range(1..=1_000_000))]
    days: u32,
    /// The same seed and sizes give the same bars
    #[arg(long, value_name = "S", default_value_t = 1)]
    seed: u64,
    /// The file to write: CSV if its name ends in .csv, otherwise Parquet
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
}

impl Simulate {
    pub fn run(self) -> Result<()> {
        let Self {
            assets,
            days,
            seed,
            out,
        } = self;
        store::write_bars(&out, feed::simulate(assets as usize, days as usize, seed))?;
        print(format_args!(
            "Wrote {days} simulated trading days of {assets} stocks to {}",
            out.display()
        ))
    }
}
