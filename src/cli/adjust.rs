//! The `adjust` command, which queues a cash flow or a correction of the book.

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use super::queue::{known_symbol, queue_instructions, read_engine_state};
use crate::daemon::queued_instructions;
use crate::engine::State;
use crate::error::{Error, Result};
use crate::market::{Instruction, Request};
use crate::settings::Settings;
use crate::store::Ledger;

/// The largest magnitude that an amount, a price or a number of shares may have.
const MAX_MAGNITUDE: f64 = 1e15;

/// Book a deposit, a withdrawal or a correction; works while the daemon runs
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, group = clap::ArgGroup::new("change").required(true))]
#[command(
    after_help = "Example:\n  rebalancerd adjust --portfolio core --symbol AAPL --shares -5 --price 190.25"
)]
pub(super) struct AdjustArgs {
    #[command(flatten)]
    settings: SettingsArgs,
    /// [default: the only one]
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
    /// Cash paid in: a flow, and not a return
    #[arg(long, value_name = "AMOUNT", group = "change", value_parser = parse_positive)]
    deposit: Option<f64>,
    /// Cash taken out
    #[arg(long, value_name = "AMOUNT", group = "change", value_parser = parse_positive)]
    withdraw: Option<f64>,
    /// A gain or, if negative, a loss that the book has missed, such as a fee
    #[arg(long, value_name = "AMOUNT", group = "change", value_parser = parse_signed)]
    correct_cash: Option<f64>,
    /// Shares to add to --symbol or, if negative, to take off
    #[arg(long, value_name = "CHANGE", group = "change", requires = "symbol", value_parser = parse_signed)]
    shares: Option<f64>,
    #[arg(long, requires = "shares")]
    symbol: Option<String>,
    /// What those shares were traded at; without it they are a transfer, and a flow
    #[arg(long, requires = "shares", value_parser = parse_signed)]
    price: Option<f64>,
    /// A name of your choice, such as the transfer's reference; under it the change counts only once
    #[arg(long, value_name = "TEXT")]
    id: Option<String>,
    /// Why, for the events table
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

impl AdjustArgs {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load(&Scope::OPERATE)?;
        let engine_state = read_engine_state(&settings)?;
        let portfolio = settings.portfolio_named(self.portfolio.as_deref())?;
        self.validate(&portfolio, &engine_state)?;

        let request = self.request(&engine_state)?;
        let key = (self.id.as_ref()).map(|id| format!("adjustment {id} of {portfolio}"));
        if let Some(key) = &key
            && is_given_already(key, &settings)?
        {
            return print(format_args!(
                "The {key} has been given already, and counts once."
            ));
        }
        let mut instruction = Instruction::new(key.unwrap_or_default(), Some(portfolio), request);
        instruction.note = self.note;
        queue_instructions(&settings, &engine_state, vec![instruction])
    }

    fn validate(&self, name: &str, engine_state: &State) -> Result<()> {
        if let Some(amount) = self.withdraw
            && let Some(portfolio) = engine_state.portfolios.get(name)
            && amount >= portfolio.trader.book.nav
        {
            return Err(Error::input(format!(
                "{amount} is not less than the NAV of {name}, {:.2}; withdraw less",
                portfolio.trader.book.nav
            )));
        }
        if self.price.is_some_and(|price| price < 0.0) {
            return Err(Error::input(
                "--price cannot be negative; to take shares off, make --shares negative",
            ));
        }
        Ok(())
    }

    /// The parser has made sure that exactly one kind of change is given.
    fn request(&self, engine_state: &State) -> Result<Request> {
        if let Some(symbol) = &self.symbol
            && let Some(quantity) = self.shares
        {
            return Ok(Request::ShareCorrection {
                symbol: known_symbol(engine_state, symbol)?,
                quantity,
                price: self.price,
            });
        }
        if let Some(amount) = self.correct_cash {
            return Ok(Request::CashCorrection(amount));
        }
        let flow = self.deposit.unwrap_or(0.0) - self.withdraw.unwrap_or(0.0);
        Ok(Request::Flow(flow))
    }
}

fn is_given_already(key: &str, settings: &Settings) -> Result<bool> {
    let state_folder = settings.state_folder();
    let is_queued = queued_instructions(&state_folder)
        .iter()
        .any(|queued| queued.key == key);
    Ok(is_queued
        || Ledger::open_to_read(&state_folder)?
            .instruction(key)?
            .is_some())
}

fn parse_signed(text: &str) -> Result<f64, &'static str> {
    match text.parse::<f64>() {
        Ok(number) if number.abs() <= MAX_MAGNITUDE => Ok(number),
        _ => Err("it must be a number such as 1234.5"),
    }
}

fn parse_positive(text: &str) -> Result<f64, &'static str> {
    match parse_signed(text) {
        Ok(number) if number > 0.0 => Ok(number),
        _ => Err("it must be a number above 0, such as 1234.5"),
    }
}
