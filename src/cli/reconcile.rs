//! The `reconcile` command, which compares the books with a broker's positions.

use std::path::PathBuf;

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use super::queue::{queue_instructions, read_engine_state};
use crate::daemon;
use crate::engine::State;
use crate::error::{Error, Result};
use crate::execution::find_breaks;
use crate::market::{BrokerPositions, Request};

/// Compare the book with a broker's positions. A break locks its symbol, and gives exit code 1
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd reconcile positions.csv --portfolio core")]
pub(super) struct ReconcileArgs {
    /// A table with symbol and shares, a Flex statement, or Alpaca's positions
    #[arg(value_name = "FILE")]
    positions: PathBuf,
    #[command(flatten)]
    settings: SettingsArgs,
    /// [default: the file's portfolio column, or the only one]
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
}

impl ReconcileArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::RECONCILE)?;
        let engine_state = read_engine_state(&settings)?;
        let file = daemon::read_positions(
            &self.positions,
            self.portfolio.as_deref(),
            &settings,
            &settings.read_settings()?,
        )?;
        for remark in &file.remarks {
            tracing::warn!("{remark}");
        }
        let instructions = file.content;

        let mut break_count = 0;
        for instruction in &instructions {
            if let Some(name) = &instruction.portfolio
                && let Request::Positions(positions) = &instruction.request
            {
                break_count += print_comparison(name, positions, &engine_state)?;
            }
        }
        queue_instructions(&settings, &engine_state, instructions)?;
        if break_count > 0 {
            return Err(Error::failure(format!(
                "{break_count} positions differ; unless fills or `rebalancerd adjust` mend them by the next day, those symbols are locked"
            )));
        }
        Ok(())
    }
}

/// Prints how a portfolio's book differs from the broker's positions, and returns the number of
/// breaks.
fn print_comparison(
    name: &str,
    positions: &BrokerPositions,
    engine_state: &State,
) -> Result<usize> {
    let Some(portfolio) = engine_state.portfolios.get(name) else {
        return Err(Error::input(format!(
            "{name} has no book before its first decision; try again then"
        )));
    };
    let trader = &portfolio.trader;
    let breaks = find_breaks(positions, &[&trader.book.shares], &engine_state.market);
    print(format_args!(
        "{name}: {} breaks at the last close, with {} orders pending",
        breaks.len(),
        trader.pending_orders().count()
    ))?;
    for (symbol, [in_book, at_broker]) in &breaks {
        print(format_args!(
            "  {symbol}: the book has {in_book}, and the broker {at_broker}"
        ))?;
    }
    if let Some(at_broker) = positions.cash {
        let in_book = trader.book.cash.value();
        print(format_args!(
            "  cash: the book has {in_book:.2}, and the broker {at_broker:.2}"
        ))?;
    }
    Ok(breaks.len())
}
