//! Puts the ledger back as it was at the close of a date.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use crate::daemon::monitor::RunningTotals;
use crate::engine::Engine;
use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::market::{Instruction, Request};
use crate::replay::recompute_days;
use crate::store::{Ledger, PUBLISHED_THROUGH, RUNNING_TOTALS};

/// The instructions of each day that is to be unbooked.
pub(super) type BookedDays = BTreeMap<Date, Vec<Instruction>>;

/// What the ledger stored at the close that it goes back to.
struct Close {
    engine: Engine,
    totals: RunningTotals,
    /// The instructions whose keys an unbooked day used again, each with its day.
    superseded: Vec<(Date, Instruction)>,
}

pub(super) fn require_within_reach(ledger: &Ledger, date: Date) -> Result<()> {
    let Some(first_decision) = ledger.first_date_in(Table::Daily)? else {
        return Err(Error::input(
            "no decision has been made yet, so there is none to go back to; correct data.bars, and start with a new daemon.state",
        ));
    };
    if date < first_decision {
        return Err(Error::input(format!(
            "cannot go back before the first decision, on {first_decision}; rewind to that day or a later one, \
             or correct data.bars and start with a new daemon.state and daemon.outbox"
        )));
    }
    if let Some(handover) = ledger.handover()?
        && date < handover.last_day
    {
        return Err(Error::input(format!(
            "an earlier revision of the engine booked the days up to {}, and this one cannot work them \
             out again; rewind to that day or a later one, or restore a backup",
            handover.last_day
        )));
    }
    Ok(())
}

pub(super) fn days_after(ledger: &Ledger, date: Date) -> Result<BookedDays> {
    let mut days = BookedDays::new();
    let mut previous = date;
    while let Some(day) = ledger.input_after(Some(previous))? {
        previous = day.date;
        days.insert(day.date, day.instructions);
    }
    Ok(days)
}

/// Unbooks `days`, which are those after `date`, and gives the number of instructions queued again.
pub(super) fn unbook(ledger: &mut Ledger, date: Date, days: &BookedDays) -> Result<usize> {
    let mut close = None;
    if !days.is_empty() {
        close = Some(recompute_close(ledger, date, days)?);
    }
    let booking = ledger.begin()?;
    // The outbox has this by now, and the rewind is about to lower it there.
    booking.remove_document(PUBLISHED_THROUGH)?;
    if let Some(mut close) = close {
        booking.unbook_after(date)?;
        for (booked_on, instruction) in &close.superseded {
            booking.add_key(*booked_on, instruction)?;
        }
        if let Some(last_day) = close.totals.last_day {
            booking.restore_retracted_orders(last_day)?;
            booking.unbook_holds_after(last_day)?;
        }
        booking.save_whole_state(&mut close.engine)?;
        booking.save_checkpoint(RUNNING_TOTALS, &close.totals)?;
    }

    let mut count = 0;
    for (&booked_on, instructions) in days {
        for instruction in instructions.iter().filter(|each| is_to_requeue(each)) {
            booking.requeue(booked_on, instruction)?;
            count += 1;
        }
    }
    booking.commit()?;
    Ok(count)
}

/// The daemon makes some instructions itself, and reads others from the files that the settings
/// name. It does both afresh.
fn is_to_requeue(instruction: &Instruction) -> bool {
    match &instruction.request {
        // A function is asked again.
        Request::Targets(targets) => !targets.is_from_function,
        Request::Settings(_)
        | Request::RetractOrders(_)
        | Request::WithdrawOrders { .. }
        | Request::SentOrders { .. } => false,
        // Only the key of one that came through the inbox names a file.
        Request::Views(_) | Request::Signals(_) => instruction.key.contains(" in "),
        _ => true,
    }
}

fn recompute_close(ledger: &Ledger, date: Date, unbooked: &BookedDays) -> Result<Close> {
    let handover = ledger.handover()?;
    let mut totals = RunningTotals::default();
    if handover.is_some() {
        totals = ledger.checkpoint_at_handover(RUNNING_TOTALS)?;
    }
    let instructions = unbooked.values().flatten();
    let unbooked_keys: BTreeSet<&String> = instructions.map(|each| &each.key).collect();

    let mut superseded = Vec::new();
    let engine = recompute_days(ledger, handover, date, |day, record, state| {
        totals.add_day(&record, state);
        // The daemon added these events after the day was booked.
        ledger.visit_day(Table::Events, day.date, |cells| {
            let name = Table::Events.cell(cells, "kind").text();
            if Kind::OF_THE_DAEMON.map(Kind::name).contains(&name) {
                totals.add_event(None, name, String::new);
            }
            Ok(())
        })?;
        for instruction in day.instructions {
            let key = &instruction.key;
            if unbooked_keys.contains(key) && !record.refused.contains(key) {
                superseded.push((day.date, instruction));
            }
        }
        Ok(())
    })?;

    // Orders that were approved are held no longer.
    let last_day = totals.last_day.unwrap_or(date);
    for (name, portfolio) in &mut totals.portfolios {
        if !ledger.has_kept_orders_back(name, last_day)? {
            portfolio.held_orders = None;
        }
    }
    totals.waiting_day = None;
    for kind in ledger.kinds_of_holds_after(last_day)? {
        totals.take_back_event(&kind);
    }
    Ok(Close {
        engine,
        totals,
        superseded,
    })
}
