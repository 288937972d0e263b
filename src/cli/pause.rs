use super::{SettingsArgs, instruct};
use crate::error::Result;
use crate::market::{Instruction, Mode, Request};

/// Stop the orders of every portfolio, of one, or of one symbol; works while the daemon runs
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  rebalancerd pause --portfolio core --symbol AAPL --note 'takeover bid'"
)]
pub(super) struct Pause {
    #[command(flatten)]
    scope: Scope,
    /// Still allow orders that make a position smaller
    #[arg(long)]
    reduce_only: bool,
}

/// Undo a pause of the same scope, or unlock a symbol that has a break; works while the daemon runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd resume --portfolio core --symbol AAPL")]
pub(super) struct Resume {
    #[command(flatten)]
    scope: Scope,
}

#[derive(clap::Args)]
struct Scope {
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

impl Pause {
    pub fn run(self) -> Result<()> {
        self.scope.set(if self.reduce_only {
            Mode::ReduceOnly
        } else {
            Mode::Paused
        })
    }
}

impl Resume {
    pub fn run(self) -> Result<()> {
        self.scope.set(Mode::Trading)
    }
}

impl Scope {
    fn set(self, mode: Mode) -> Result<()> {
        let settings = self.settings.load()?;
        let state = instruct::state(&settings)?;
        let portfolio = self
            .portfolio
            .map(|name| settings.portfolio_named(Some(&name)))
            .transpose()?;
        let symbol = self
            .symbol
            .map(|text| instruct::known_symbol(&state, &text))
            .transpose()?;
        instruct::queue(
            &settings,
            &state,
            vec![Instruction {
                note: self.note,
                ..Instruction::new("", portfolio, Request::Mode { symbol, mode })
            }],
        )
    }
}
