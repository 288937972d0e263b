use std::path::PathBuf;

use jiff::civil::Date;

use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::error::{Error, Result};
use crate::market::Symbol;
use crate::store::Ledger;
use crate::{replay, report, store};

/// Tell the story of a day's trade: bar, forecast, target, limits, order and fill
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd explain 2024-01-31 AAPL -c desk/rebalancerd.toml")]
pub(super) struct ExplainArgs {
    /// A booked day
    date: Date,
    /// Without it, the day's portfolios and all of its events
    symbol: Option<String>,
    #[command(flatten)]
    settings: SettingsArgs,
    /// Also work the day out again, and save each optimiser's problem in DIR/problems
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl ExplainArgs {
    pub fn run(self) -> Result<()> {
        let ledger = Ledger::open_to_read(&self.settings.load(&Scope::AUDIT)?.state_folder())?;
        print(report::explain(
            &ledger,
            self.date,
            self.symbol.as_deref().map(Symbol::from).as_ref(),
        )?)?;
        let Some(out) = &self.out else { return Ok(()) };
        let record = replay::problems_of(&ledger, self.date)?;
        if record.problems.is_empty() {
            return Err(Error::input(format!(
                "no portfolio optimised on {}, so there is no problem to save",
                self.date
            )));
        }
        store::save_problems(out, &record)?;
        for (name, _) in &record.problems {
            print(out.join("problems").join(name).display())?;
        }
        Ok(())
    }
}
