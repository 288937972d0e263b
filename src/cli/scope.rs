//! Which settings each command reads, so that an override of any other is refused.

use crate::error::{Error, Result};
use crate::settings::{Override, Settings};
use crate::store::Ledger;

/// The sections and keys that a command reads.
pub(super) struct Scope {
    keys: &'static [&'static [&'static str]],
    /// Whether the command shows what the ledger has booked, whatever the settings now say.
    shows_ledger: bool,
}

/// What decides the results of a day.
const ENGINE: &[&str] = &[
    "data",
    "forecast",
    "execution",
    "costs",
    "portfolio",
    "evaluation.benchmark",
];
const CALENDAR: &[&str] = &[
    "data.calendar",
    "data.holidays",
    "data.trading_days",
    "data.time_zone",
    "data.close_time",
    "data.calendar_valid_through",
];
/// Where the bars come from, and how they are read. The ledger has the bars themselves.
const SOURCES: &[&str] = &["data.bars", "data.read", "data.source"];
const STATE: &[&str] = &["daemon.state"];

impl Scope {
    pub const CHECK: Self = Self::of(&[ENGINE, &["evaluation", "output", "sweep", "daemon"]]);
    pub const REPLAY: Self = Self::of(&[ENGINE, STATE, &["evaluation", "output"]]);
    pub const SWEEP: Self = Self::of(&[ENGINE, &["evaluation", "sweep"]]);
    pub const RUN: Self = Self::of(&[ENGINE, &["output", "daemon"]]);
    pub const DOWNLOAD: Self = Self::of(&[&[
        "data",
        "forecast.window",
        "portfolio",
        "evaluation.benchmark",
        "daemon",
    ]]);
    pub const IMPORT: Self = Self::of(&[&["data.read", "data.calendar", "data.time_zone"]]);
    pub const PROFILE: Self = Self::of(&[&["data"]]);
    /// The commands that instruct a daemon, or show or move its files.
    pub const OPERATE: Self = Self::of(&[CALENDAR, SOURCES, &["daemon", "data.actions"]]);
    pub const RECONCILE: Self = Self::of(&[CALENDAR, STATE, &["data.read", "portfolio"]]);
    pub const BACKUP: Self = Self::of(&[STATE]);
    pub const AUDIT: Self = Self {
        keys: &[STATE],
        shows_ledger: true,
    };
    pub const EXPORT: Self = Self {
        keys: &[
            STATE,
            &["output", "data.read", "data.periods_per_year"],
            &["evaluation.factors", "evaluation.factors_in_percent"],
        ],
        shows_ledger: true,
    };

    const fn of(keys: &'static [&'static [&'static str]]) -> Self {
        Self {
            keys,
            shows_ledger: false,
        }
    }

    /// Refuses a flag that the command would ignore, unless the ledger was booked under that value.
    ///
    /// A variable is shared by all of a desk's commands, as its file is. So it is refused only where
    /// it would seem to have changed what is shown of the ledger.
    pub fn require_obeyed(&self, flags: &[Override], settings: &Settings) -> Result<()> {
        let mut variables = Override::from_environment();
        variables.retain(|given| {
            self.shows_ledger && overlaps_any(given, ENGINE) && !overlaps_any(given, SOURCES)
        });
        let keys = self.keys.concat();
        for given in variables.iter().chain(flags) {
            if !overlaps_any(given, &keys) && !is_booked_under(given, settings)? {
                let remedy = if self.shows_ledger {
                    "It works from the settings that the ledger was booked under; for others, use `rebalancerd replay`".into()
                } else {
                    format!("It reads {}", keys.join(", "))
                };
                return Err(Error::input(format!(
                    "{}: this command would ignore it, so take it out. {remedy}",
                    given.origin()
                )));
            }
        }
        Ok(())
    }
}

fn overlaps_any(given: &Override, keys: &[&str]) -> bool {
    keys.iter().any(|key| given.overlaps(key))
}

fn is_booked_under(given: &Override, settings: &Settings) -> Result<bool> {
    let folder = settings.state_folder();
    if !Ledger::exists(&folder) {
        return Ok(false);
    }
    let booked = Ledger::open_to_read(&folder)?.provenance()?.settings;
    Ok(given.value_in(&booked) == given.value_in(&settings.resolved()?))
}
