//! Checks a whole ledger. This revision's days are recomputed to the bit, and earlier ones are audited.

use jiff::civil::Date;
use strum::VariantArray;

use super::audit::{audit, mismatch, require_checksum};
use super::recompute::recompute_days;
use crate::csv_row::push_row;
use crate::engine::Record;
use crate::engine::tables::{Cell, Table};
use crate::error::{Error, Result};
use crate::store::Ledger;

/// How much of the ledger had each check.
#[derive(Default)]
pub(crate) struct Checked {
    pub audited_days: u64,
    pub recomputed_days: u64,
    pub recomputed_rows: u64,
}

pub(crate) fn verify(ledger: &Ledger) -> Result<Checked> {
    ledger.check_integrity()?;
    let mut checked = Checked::default();
    let mut posted = ledger.posted_days()?;
    let handover = ledger.handover()?;
    if let Some(handover) = &handover {
        checked.audited_days = audit(ledger, handover, &mut posted)?;
    }
    let engine = recompute_days(ledger, handover, Date::MAX, |_, record, _| {
        for &table in Table::VARIANTS {
            checked.recomputed_rows += compare_rows(ledger, table, &record)?;
        }
        let stored = posted.remove(&record.date).unwrap_or_default();
        if stored.postings != record.postings || stored.renames != record.renames {
            return Err(mismatch(format!("on {}, the postings differ", record.date)));
        }
        checked.recomputed_days += 1;
        require_checksum(ledger, record.date)
    })?;
    if ledger.has_rows_without_input()? {
        return Err(mismatch("it has rows for days that have no input"));
    }
    let stored = ledger.engine_state()?;
    if rmp_serde::to_vec_named(&stored).ok() != rmp_serde::to_vec_named(engine.state()).ok() {
        return Err(mismatch("the engine's state differs"));
    }
    Ok(checked)
}

/// Requires the stored rows of one table and day to be the record's, and gives their number.
fn compare_rows(ledger: &Ledger, table: Table, record: &Record) -> Result<u64> {
    let mut count = 0;
    let mut stored = Vec::new();
    ledger.visit_day(table, record.date, |cells| {
        count += 1;
        if !table.is_event_of_the_daemon(cells) {
            stored.push(row_text(table, cells));
        }
        Ok(())
    })?;
    let mut computed = Vec::new();
    record.rows.visit(table, |cells| {
        computed.push(row_text(table, cells));
        Ok::<_, Error>(())
    })?;
    for index in 0..stored.len().max(computed.len()) {
        let found = stored.get(index).map_or("nothing", String::as_str);
        let expected = computed.get(index).map_or("nothing", String::as_str);
        if found != expected {
            return Err(mismatch(format!(
                "on {}, {} has {found}, and should have {expected}",
                record.date,
                table.name()
            )));
        }
    }
    Ok(count)
}

/// The row as a line of CSV, whose numbers have every digit that tells them apart. An event's text is left out,
/// since a later version may word it otherwise. The day's checksum covers it.
fn row_text(table: Table, cells: &[Cell]) -> String {
    let named = cells.iter().zip(table.columns());
    let compared = named.filter(|(_, (name, _))| (table, *name) != (Table::Events, "detail"));
    let mut text = String::new();
    push_row(&mut text, &Vec::from_iter(compared.map(|(&cell, _)| cell)));
    text.trim_end().into()
}
