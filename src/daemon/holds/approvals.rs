//! The approvals that wait in the state folder. Each is recorded as an event before it takes effect,
//! and is archived afterwards, so a kill in between only repeats it.

use jiff::civil::Date;

use super::of_orders;
use crate::daemon::Bookkeeper;
use crate::daemon::drop_folder::DropFolder;
use crate::engine::Record;
use crate::error::Result;
use crate::event::{Events, Kind};
use crate::report::WaitingDay;
use crate::store::{Approval, Approved};
use crate::symbol::MARKET_SYMBOL;

/// A file's approval is taken out of it once that has been dealt with.
pub(in crate::daemon) type Approvals = DropFolder<Option<Approval>>;

impl Approvals {
    /// Releases the held orders that are approved. This comes before any day is booked, so an
    /// approval never reaches orders that did not exist when it was given.
    pub fn release_orders(&mut self, bookkeeper: &mut Bookkeeper) -> Result<()> {
        for slot in self.contents_mut() {
            if let Some(approval) = slot
                && let Approved::Orders { portfolios } = &approval.subject
            {
                let mut holds = portfolios
                    .iter()
                    .flat_map(|name| of_orders(bookkeeper.totals(), name));
                if holds.any(|hold| hold.since == approval.date) {
                    record_use(approval, bookkeeper)?;
                    bookkeeper.release_orders(portfolios)?;
                } else {
                    record_lapse(approval, bookkeeper)?;
                }
                *slot = None;
            }
        }
        Ok(())
    }

    /// Takes the operator's last word on exactly these bars, if there is one.
    pub fn take_decision(
        &mut self,
        date: Date,
        held_fingerprint: &str,
        bookkeeper: &mut Bookkeeper,
    ) -> Result<Option<Approved>> {
        let mut decision = None;
        for slot in self.contents_mut() {
            if let Some(approval) = slot
                && let Approved::Bars { fingerprint, .. } = &approval.subject
                && approval.date == date
                && fingerprint == held_fingerprint
            {
                record_use(approval, bookkeeper)?;
                decision = slot.take().map(|approval| approval.subject);
            }
        }
        Ok(decision)
    }

    /// Drops the approvals whose bars have been replaced. One stays if its day has yet to be judged.
    pub fn drop_lapsed(
        &mut self,
        waiting_day: Option<&WaitingDay>,
        bookkeeper: &mut Bookkeeper,
    ) -> Result<()> {
        let may_yet_apply = |date: Date| {
            waiting_day.is_some_and(|day| day.date < date || (day.date == date && !day.is_held))
        };
        for slot in self.contents_mut() {
            if let Some(approval) = slot.take_if(|approval| !may_yet_apply(approval.date)) {
                record_lapse(&approval, bookkeeper)?;
            }
        }
        Ok(())
    }
}

fn record_use(approval: &Approval, bookkeeper: &mut Bookkeeper) -> Result<()> {
    tracing::info!("{approval}");
    bookkeeper.record_events(event_of(approval))
}

/// An approval of a day's bars is about the whole market. A rewind of that day knows it by this.
fn event_of(approval: &Approval) -> Events {
    let mut events = Events::default();
    match approval.subject {
        Approved::Bars { .. } => {
            events.about(&MARKET_SYMBOL.into(), Kind::Approved, approval.to_string())
        }
        _ => events.general(Kind::Approved, approval.to_string()),
    }
    events
}

/// Records that an approval came to nothing, unless it took effect before a kill.
fn record_lapse(approval: &Approval, bookkeeper: &mut Bookkeeper) -> Result<()> {
    let mut record = Record::new(approval.last_booked);
    record.add_events(None, event_of(approval));
    if bookkeeper.ledger().has_event(&record.rows.events[0])? {
        return Ok(());
    }
    let detail = format!("this has no effect, because they are no longer held: {approval}");
    tracing::warn!("{detail}");
    bookkeeper.record_event(Kind::ApprovalUnused, detail)
}
