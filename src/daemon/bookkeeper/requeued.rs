//! Gives a day the instructions that `rewind` has queued again.

use jiff::civil::Date;

use crate::error::Result;
use crate::market::Instruction;
use crate::store::{Ledger, digest};

/// The instructions that are queued up to `date`, and then those that have been `delivered`.
///
/// Of several with one key the last stands, so a file that is sent again corrects what was queued.
pub(super) fn with_requeued(
    delivered: &[Instruction],
    date: Date,
    ledger: &Ledger,
) -> Result<Vec<Instruction>> {
    let mut queued: Vec<Instruction> = Vec::new();
    for instruction in ledger.requeued_through(date)? {
        let is_booked = ledger.instruction(&instruction.key)? == Some(digest(&instruction));
        if !is_booked {
            queued.retain(|earlier| earlier.key != instruction.key);
            queued.push(instruction);
        }
    }

    let mut others = Vec::new();
    for instruction in delivered {
        match queued.iter_mut().find(|old| old.key == instruction.key) {
            Some(old) => old.clone_from(instruction),
            None => others.push(instruction.clone()),
        }
    }
    queued.extend(others);
    Ok(queued)
}
