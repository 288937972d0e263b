use std::path::PathBuf;

use super::{SettingsArgs, instruct, print};
use crate::error::{Error, Result};
use crate::market::Request;
use crate::{book, daemon};

/// Compare the book with a broker's positions. A break locks its symbol, and gives exit code 1
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd reconcile positions.csv --portfolio core")]
pub(super) struct Reconcile {
    /// A table with symbol and shares, a Flex statement, or Alpaca's positions
    #[arg(value_name = "FILE")]
    positions: PathBuf,
    #[command(flatten)]
    settings: SettingsArgs,
    /// [default: the file's portfolio column, or the only one]
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
}

impl Reconcile {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load()?;
        let state = instruct::state(&settings)?;
        let instructions = daemon::positions(
            &self.positions,
            self.portfolio.as_deref(),
            &settings,
            &settings.read_settings()?,
        )?;
        let mut count = 0;
        for instruction in &instructions {
            let (Some(name), Request::Positions(positions)) =
                (&instruction.portfolio, &instruction.request)
            else {
                continue;
            };
            let book = &state
                .portfolios
                .get(name)
                .ok_or_else(|| {
                    Error::input(format!(
                        "{name} has no book before its first decision; try again then"
                    ))
                })?
                .book;
            let breaks = book::breaks(positions, &[&book.shares], &state.market);
            count += breaks.len();
            print(format_args!(
                "{name}: {} breaks at the last close, with {} orders pending",
                breaks.len(),
                book.pending_orders().count()
            ))?;
            breaks.iter().try_for_each(|(symbol, [ours, theirs])| {
                print(format_args!(
                    "  {symbol}: the book has {ours}, and the broker {theirs}"
                ))
            })?;
            positions.cash.map_or(Ok(()), |theirs| {
                print(format_args!(
                    "  cash: the book has {:.2}, and the broker {theirs:.2}",
                    book.cash.value()
                ))
            })?;
        }
        instruct::queue(&settings, &state, instructions)?;
        match count {
            0 => Ok(()),
            _ => Err(Error::failure(format!(
                "{count} positions differ; unless fills or `rebalancerd adjust` mend them by the next day, those symbols are locked"
            ))),
        }
    }
}
