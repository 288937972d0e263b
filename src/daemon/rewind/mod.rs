//! Takes back the days after a date.
//!
//! The ledger goes back first, in one transaction, and the outbox after it. A kill between the two
//! leaves a ledger that is behind its outbox, which is safe: the published orders stand. The same
//! command then finishes the job.

mod files_to_deliver;
mod orders;
mod unbooking;

use std::path::PathBuf;

use jiff::civil::Date;

pub(crate) use orders::{Answer, Fate, PublishedOrders};

use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::store::{Ledger, PUBLISHED_THROUGH};

/// What [`rewind`] did.
pub(crate) struct Rewound {
    pub unbooked_dates: Vec<Date>,
    pub requeued_instructions: usize,
    pub orders: Vec<PublishedOrders>,
    /// The files in `done/` that have bars of the unbooked days.
    pub files_to_deliver: Vec<PathBuf>,
}

/// Unbooks the days after `date`. `answer` says what became of orders that have left the outbox.
pub(crate) fn rewind(settings: &Settings, date: Date, answer: Option<Answer>) -> Result<Rewound> {
    let state_folder = settings.state_folder();
    if Ledger::is_locked(&state_folder) {
        return Err(Error::failure(format!(
            "the daemon is running on {}; stop it, and then rewind",
            state_folder.display()
        )));
    }
    let lock = Ledger::lock(&state_folder)?;
    let mut ledger = Ledger::open_existing(&lock)?;
    let outbox = settings.outbox();
    unbooking::require_within_reach(&ledger, date)?;
    if let Some(restored_through) = ledger.document(PUBLISHED_THROUGH)? {
        outbox.assume_published_through(restored_through)?;
    }

    let days = unbooking::days_after(&ledger, date)?;
    let plan = orders::Plan::new(&ledger, &outbox, date, &days, answer)?;
    plan.complete_journal(&outbox)?;
    let requeued_instructions = unbooking::unbook(&mut ledger, date, &days)?;
    let orders = plan.carry_out(&outbox)?;

    let unbooked_dates: Vec<Date> = days.into_keys().collect();
    Ok(Rewound {
        files_to_deliver: files_to_deliver::find(settings, &unbooked_dates),
        unbooked_dates,
        requeued_instructions,
        orders,
    })
}
