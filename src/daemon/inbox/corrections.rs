//! Fills that take the place of earlier ones, and transfers that are cancelled. An earlier file may have
//! brought what they undo.

use crate::error::Result;
use crate::market::{BUST_KEY_SUFFIX, BrokerReport, BrokerReportKind, Instruction, Request};
use crate::store::{self, Ledger};

/// The instruction, under another key if it is a new fill that has the id of the one it replaces.
/// `due` has what the day has taken so far.
pub(super) fn with_free_key(
    instruction: &Instruction,
    due: &[Instruction],
    ledger: &Ledger,
) -> Result<Instruction> {
    let mut instruction = instruction.clone();
    let Some(fill) = report_of(&instruction) else {
        return Ok(instruction);
    };
    let is_later_version = execution_of(&instruction).is_some_and(|found| found.version > 1);
    if fill.origin.follows_bust.is_none() && !is_later_version {
        return Ok(instruction);
    }
    let due_under = |key: &str| due.iter().find(|other| other.key == key);
    if due_under(&instruction.key) == Some(&instruction) {
        return Ok(instruction);
    }
    let taken_digest = |key: &str| match due_under(key) {
        Some(other) => Ok(Some(store::digest(other))),
        None => ledger.instruction(key),
    };
    let Some(first_digest) = taken_digest(&instruction.key)? else {
        return Ok(instruction);
    };

    if let Some(bust_key) = &fill.origin.follows_bust {
        let second_key = format!("{}/2", instruction.key);
        // A fill that was booked before the bust came is the first. One that came with it is this.
        if ledger.instruction(bust_key)?.is_none() || taken_digest(&second_key)?.is_some() {
            instruction.key = second_key;
        }
    } else if first_digest != store::digest(&instruction)
        && let Some(execution_id) = &fill.origin.execution_id
    {
        instruction.key = execution_id.clone();
    }
    Ok(instruction)
}

/// A bust for each fill that another replaces, unless the broker has sent one itself. Either of the two
/// may be among those `due`, since files can come in any order.
pub(super) fn busts_of_replaced_fills(
    due: &[Instruction],
    ledger: &Ledger,
) -> Result<Vec<Instruction>> {
    let versioned = due
        .iter()
        .filter(|each| is_correction(each) || execution_of(each).is_some());
    let Some(earliest) = versioned.filter_map(Instruction::date).min() else {
        return Ok(Vec::new());
    };
    let mut known = due.to_vec();
    let mut last_read = earliest.yesterday().ok();
    while let Some(day) = ledger.input_after(last_read)? {
        last_read = Some(day.date);
        known.extend(day.instructions);
    }

    let corrections: Vec<&Instruction> = known.iter().filter(|each| is_correction(each)).collect();
    let mut busts: Vec<Instruction> = Vec::new();
    for earlier in &known {
        let is_replaced = corrections.iter().any(|new| replaces(new, earlier));
        let Some(fill) = report_of(earlier).filter(|_| is_replaced) else {
            continue;
        };
        let key = format!("{}{BUST_KEY_SUFFIX}", earlier.key);
        let is_its_bust = |other: &Instruction| {
            other.key == key || report_of(other).is_some_and(|report| report.undoes(fill))
        };
        if !known.iter().chain(&busts).any(is_its_bust) {
            let bust = BrokerReport {
                kind: BrokerReportKind::Bust,
                ..fill.clone()
            };
            let portfolio = earlier.portfolio.clone();
            busts.push(Instruction::new(key, portfolio, Request::Report(bust)));
        }
    }
    Ok(busts)
}

/// `due`, without the bust of any transfer that was cancelled before the book had heard of it.
pub(super) fn without_idle_busts(due: &[Instruction], ledger: &Ledger) -> Result<Vec<Instruction>> {
    let mut kept = Vec::new();
    for instruction in due {
        if let Request::Flow(_) = instruction.request
            && let Some(transfer) = instruction.key.strip_suffix(BUST_KEY_SUFFIX)
            && !due.iter().any(|other| other.key == transfer)
            && ledger.instruction(transfer)?.is_none()
        {
            continue;
        }
        kept.push(instruction.clone());
    }
    Ok(kept)
}

fn report_of(instruction: &Instruction) -> Option<&BrokerReport> {
    match &instruction.request {
        Request::Report(report) => Some(report),
        _ => None,
    }
}

/// Interactive Brokers' id of an execution, such as `0000e0d5.6576fd38.01.02`.
struct Execution<'a> {
    /// All but the last part, which every version shares.
    stem: &'a str,
    version: u32,
}

fn execution_of(instruction: &Instruction) -> Option<Execution<'_>> {
    let fill = report_of(instruction).filter(|report| report.kind == BrokerReportKind::Fill)?;
    let id = fill
        .origin
        .execution_id
        .as_ref()
        .unwrap_or(&instruction.key);
    let (stem, last_part) = id.rsplit_once('.')?;
    let is_hexadecimal = stem
        .chars()
        .all(|sign| sign == '.' || sign.is_ascii_hexdigit());
    if !is_hexadecimal || stem.split('.').count() < 3 || last_part.len() != 2 {
        return None;
    }
    let version = last_part.parse().ok()?;
    Some(Execution { stem, version })
}

fn is_correction(instruction: &Instruction) -> bool {
    execution_of(instruction).is_some_and(|execution| execution.version > 1)
        || report_of(instruction).is_some_and(|report| report.origin.corrects.is_some())
}

fn replaces(correction: &Instruction, earlier: &Instruction) -> bool {
    let named = report_of(correction).and_then(|report| report.origin.corrects.as_ref());
    let versions = execution_of(correction).zip(execution_of(earlier));
    named == Some(&earlier.key)
        || versions.is_some_and(|(new, old)| new.stem == old.stem && new.version > old.version)
}
