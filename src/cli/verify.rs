use super::{SettingsArgs, print};
use crate::error::Result;
use crate::replay;
use crate::store::Ledger;

/// Work the whole ledger out again from its stored inputs, and compare; works while the daemon runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd verify -c desk/rebalancerd.toml")]
pub(super) struct Verify {
    #[command(flatten)]
    settings: SettingsArgs,
}

impl Verify {
    pub fn run(self) -> Result<()> {
        let (days, rows) = replay::verify(&Ledger::open_to_read(&self.settings.load()?.state())?)?;
        print(format_args!(
            "Verified: the {rows} rows of {days} days, and the engine's state, are just as the inputs give them."
        ))
    }
}
