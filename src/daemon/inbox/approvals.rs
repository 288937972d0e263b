//! The approvals that wait in the state folder. Each is recorded as an event before it takes effect,
//! and is archived afterwards, so a kill in between only repeats it.

use jiff::civil::Date;

use super::folder::{DropFolder, ReadDelays};
use crate::daemon::Bookkeeper;
use crate::engine::Record;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::report::WaitingDay;
use crate::settings::Settings;
use crate::store::{self, Approval, Approved};
use crate::symbol::MARKET_SYMBOL;

/// What the operator has decided about a held day's bars.
#[derive(Clone, Copy)]
pub(super) enum Decision {
    Book,
    Skip,
}

pub(super) struct Approvals {
    /// A file's approval is taken out of it once that has been dealt with.
    files: DropFolder<Option<Approval>>,
}

impl Approvals {
    pub fn new(settings: &Settings) -> Result<Self> {
        let files = DropFolder::new(store::approvals_folder(&settings.state_folder()))?;
        Ok(Self { files })
    }

    pub fn scan(&mut self, on_reject: &mut dyn FnMut(Error) -> Result<()>) -> Result<()> {
        self.files.scan(
            ReadDelays::NONE,
            |path| store::read_approval(path).map(Some),
            on_reject,
        )
    }

    /// Releases the held orders that are approved. This comes before any day is booked, so an
    /// approval never reaches orders that did not exist when it was given.
    pub fn release_orders(&mut self, bookkeeper: &mut Bookkeeper) -> Result<()> {
        for slot in self.files.contents_mut() {
            let Some(approval) = slot else {
                continue;
            };
            let Approved::Orders { portfolios } = &approval.subject else {
                continue;
            };
            let is_held = |name: &String| bookkeeper.holds_orders(approval.date, name);
            if portfolios.iter().any(is_held) {
                record_use(approval, bookkeeper)?;
                for name in portfolios {
                    bookkeeper.approve_orders(approval.date, Some(name))?;
                }
            } else {
                record_lapse(approval, bookkeeper)?;
            }
            *slot = None;
        }
        Ok(())
    }

    /// Takes the operator's last word on exactly these bars, if there is one.
    pub fn take_decision(
        &mut self,
        date: Date,
        held_fingerprint: &str,
        bookkeeper: &mut Bookkeeper,
    ) -> Result<Option<Decision>> {
        let mut decision = None;
        for slot in self.files.contents_mut() {
            if let Some(approval) = slot
                && let Approved::Bars { fingerprint, skip } = &approval.subject
                && approval.date == date
                && fingerprint == held_fingerprint
            {
                decision = Some(if *skip {
                    Decision::Skip
                } else {
                    Decision::Book
                });
                record_use(approval, bookkeeper)?;
                *slot = None;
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
        for slot in self.files.contents_mut() {
            let Some(approval) = slot else {
                continue;
            };
            let may_yet_apply = waiting_day.is_some_and(|waiting| {
                waiting.date < approval.date || (waiting.date == approval.date && !waiting.is_held)
            });
            if !may_yet_apply {
                record_lapse(approval, bookkeeper)?;
                *slot = None;
            }
        }
        Ok(())
    }

    pub fn archive(&mut self) -> Result<()> {
        self.files.archive(Option::is_none)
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
