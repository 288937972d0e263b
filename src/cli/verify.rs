use super::Scope;
use super::arguments::SettingsArgs;
use super::output::print;
use crate::error::Result;
use crate::replay;
use crate::store::Ledger;

/// Work the ledger out again from its stored inputs, and audit the days of earlier engines; works while the daemon runs
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd verify -c desk/rebalancerd.toml")]
pub(super) struct VerifyArgs {
    #[command(flatten)]
    settings: SettingsArgs,
}

impl VerifyArgs {
    pub fn run(self) -> Result<()> {
        let ledger = Ledger::open_to_read(&self.settings.load(&Scope::AUDIT)?.state_folder())?;
        let checked = replay::verify(&ledger)?;
        if checked.audited_days > 0 {
            print(format_args!(
                "Audited: {} days were booked by an earlier revision of the engine. Their checksums \
                 hold, and their cash and positions follow from the fills, actions and flows.",
                checked.audited_days
            ))?;
        }
        if checked.recomputed_days == 0 {
            return print(
                "Verified: this revision has booked 0 days, so there is none to recompute.",
            );
        }
        print(format_args!(
            "Verified: a recomputation of {} days from their inputs gives the same results ({} rows) and the same engine state.",
            checked.recomputed_days, checked.recomputed_rows
        ))
    }
}
