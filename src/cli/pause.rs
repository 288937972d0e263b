//! The `pause` and `resume` commands, which queue a change of the trading mode.

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use super::queue::{known_symbol, queue_instructions, read_engine_state};
use crate::daemon;
use crate::engine::State;
use crate::error::{Error, Result};
use crate::market::{Instruction, Request, TradingMode};
use crate::settings::Settings;
use crate::store::Withdrawal;

/// Stop the orders of every portfolio, of one, or of one symbol; works while the daemon runs
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd pause --portfolio core --symbol AAPL --note 'takeover bid'"
)]
pub(super) struct PauseArgs {
    #[command(flatten)]
    scope: ScopeArgs,
    /// Still allow orders that make a position smaller
    #[arg(long)]
    reduce_only: bool,
}

/// Undo a pause of the same scope, or unlock a symbol that has a break; works while the daemon runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd resume --portfolio core --symbol AAPL")]
pub(super) struct ResumeArgs {
    #[command(flatten)]
    scope: ScopeArgs,
}

#[derive(clap::Args)]
struct ScopeArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// [default: every portfolio]
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
    /// [default: the portfolio as a whole]
    #[arg(long)]
    symbol: Option<String>,
    /// Why, for the events table
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

impl PauseArgs {
    pub fn run(self) -> Result<()> {
        let mode = if self.reduce_only {
            TradingMode::ReduceOnly
        } else {
            TradingMode::Paused
        };
        self.scope.queue_mode(mode)
    }
}

impl ResumeArgs {
    pub fn run(self) -> Result<()> {
        self.scope.queue_mode(TradingMode::Trading)
    }
}

impl ScopeArgs {
    fn queue_mode(self, mode: TradingMode) -> Result<()> {
        let settings = self.settings.load(&Scope::OPERATE)?;
        let engine_state = read_engine_state(&settings)?;
        let portfolio = match &self.portfolio {
            Some(name) => Some(settings.portfolio_named(Some(name))?),
            None => None,
        };
        let symbol = match &self.symbol {
            Some(text) => Some(known_symbol(&engine_state, text)?),
            None => None,
        };
        let mut instruction = Instruction::new("", portfolio, Request::Mode { symbol, mode });
        instruction.note = self.note;
        queue_instructions(&settings, &engine_state, vec![instruction])?;
        if mode == TradingMode::Trading {
            return Ok(());
        }
        report_withdrawals(&settings, &engine_state)?;
        let counts = daemon::cancel_paused_orders(&settings, &engine_state).map_err(|error| {
            Error::failure(format!(
                "the pause is queued, but open orders may stand at the broker; give it again, or cancel them there: {error}"
            ))
        })?;
        for (portfolio, count) in counts {
            print(format_args!(
                "Open orders of {portfolio} cancelled at the broker: {count}."
            ))?;
        }
        Ok(())
    }
}

fn report_withdrawals(settings: &Settings, engine_state: &State) -> Result<()> {
    for (portfolio, outcome) in daemon::withdraw_paused_orders(settings, engine_state)? {
        let section = settings.values.portfolio.get(&portfolio);
        match outcome {
            Withdrawal::Done(count) => print(format_args!(
                "Orders of {portfolio} withdrawn from the outbox: {count}. If you have sent a copy of them, cancel them at the broker."
            ))?,
            Withdrawal::TooLate(_) if section.is_some_and(|each| each.mandate.broker.send) => {}
            Withdrawal::TooLate(count) => print(format_args!(
                "Orders of {portfolio} that have left the outbox, and stand: {count}. Cancel them at the broker."
            ))?,
        }
    }
    Ok(())
}
