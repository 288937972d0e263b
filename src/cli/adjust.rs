use super::{SettingsArgs, instruct};
use crate::error::{Error, Result};
use crate::market::{Instruction, Request};

const LARGEST: f64 = 1e15;

/// Book a deposit, a withdrawal or a correction; works while the daemon runs
#[derive(clap::Args)]
#[command(allow_negative_numbers = true, group = clap::ArgGroup::new("change").required(true))]
#[command(
    after_help = "Example:\n  rebalancerd adjust --portfolio core --symbol AAPL --shares -5 --price 190.25"
)]
pub(super) struct Adjust {
    #[command(flatten)]
    settings: SettingsArgs,
    /// [default: the only one]
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
    /// Cash paid in: a flow, and not a return
    #[arg(long, value_name = "AMOUNT", group = "change", value_parser = positive)]
    deposit: Option<f64>,
    /// Cash taken out
    #[arg(long, value_name = "AMOUNT", group = "change", value_parser = positive)]
    withdraw: Option<f64>,
    /// A gain or, if negative, a loss that the book has missed, such as a fee
    #[arg(long, value_name = "AMOUNT", group = "change", value_parser = signed)]
    correct_cash: Option<f64>,
    /// Shares to add to --symbol or, if negative, to take off
    #[arg(long, value_name = "CHANGE", group = "change", requires = "symbol", value_parser = signed)]
    shares: Option<f64>,
    #[arg(long, requires = "shares")]
    symbol: Option<String>,
    /// What those shares were traded at; without it they are a transfer, and a flow
    #[arg(long, requires = "shares", value_parser = signed)]
    price: Option<f64>,
    /// Why, for the events table
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

impl Adjust {
    pub fn run(self) -> Result<()> {
        let settings = self.settings.load()?;
        let (state, name) = (
            instruct::state(&settings)?,
            settings.portfolio_named(self.portfolio.as_deref())?,
        );
        let nav = state
            .portfolios
            .get(&name)
            .map(|portfolio| portfolio.book.nav);
        if let Some((amount, nav)) = self.withdraw.zip(nav).filter(|(amount, nav)| amount >= nav) {
            return Err(Error::input(format!(
                "{amount} is not less than the NAV of {name}, {nav:.2}; withdraw less"
            )));
        }
        if self.price.is_some_and(|price| price < 0.0) {
            return Err(Error::input(
                "--price cannot be negative; to take shares off, make --shares negative",
            ));
        }
        let request = match (self.symbol.zip(self.shares), self.correct_cash) {
            (Some((text, quantity)), _) => Request::Shares {
                symbol: instruct::known_symbol(&state, &text)?,
                quantity,
                price: self.price,
            },
            (None, Some(amount)) => Request::Cash(amount),
            (None, None) => {
                Request::Flow(self.deposit.unwrap_or(0.0) - self.withdraw.unwrap_or(0.0))
            }
        };
        instruct::queue(
            &settings,
            &state,
            vec![Instruction {
                note: self.note,
                ..Instruction::new("", Some(name), request)
            }],
        )
    }
}

fn signed(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|number: &f64| number.abs() <= LARGEST)
        .ok_or("it must be a number such as 1234.5")
}

fn positive(text: &str) -> Result<f64, &'static str> {
    signed(text)
        .ok()
        .filter(|&number| number > 0.0)
        .ok_or("it must be a number above 0, such as 1234.5")
}
