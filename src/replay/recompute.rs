//! Runs a ledger's stored inputs through a fresh engine, under the settings of each day.

use jiff::civil::Date;
use strum::VariantArray;

use crate::engine::tables::{Cell, Table};
use crate::engine::{Engine, Record, State};
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::settings::restore_config;
use crate::store::{ENGINE, Ledger};

/// Hands each day's record up to `last` to `take`. On that day every problem is kept.
pub(crate) fn recompute(
    ledger: &Ledger,
    last: Date,
    mut take: impl FnMut(Record) -> Result<()>,
) -> Result<Engine> {
    let first = ledger.input_after(None)?.map_or(last, |day| day.date);
    let mut engine = Engine::new(
        restore_config(ledger.settings_on(first)?.1)?,
        State::default(),
    );
    while let Some(day) = ledger
        .input_after(engine.state().market.last_input)?
        .filter(|day| day.date <= last)
    {
        if day
            .instructions
            .iter()
            .any(|instruction| matches!(instruction.request, crate::market::Request::Settings(_)))
        {
            engine.reconfigure(restore_config(ledger.settings_on(day.date)?.1)?)?;
        }
        engine.keeps_problems = day.date == last;
        take(engine.step(&day)?)?;
    }
    Ok(engine)
}

/// Gives the days and the rows that were found to be just as the inputs make them.
pub(crate) fn verify(ledger: &Ledger) -> Result<(u64, u64)> {
    ledger.check_integrity()?;
    let differs = |what: String| {
        Error::failure(format!(
            "the ledger is not what its inputs give: {what}; restore a backup, or use the version that wrote it"
        ))
    };
    let (mut days, mut rows) = (0, 0);
    let engine = recompute(ledger, Date::MAX, |record| {
        for &table in Table::VARIANTS {
            let (mut stored, mut computed) = (Vec::new(), Vec::new());
            ledger.visit_day(table, record.date, |cells| {
                rows += 1;
                stored.extend((!is_the_daemons(table, cells)).then(|| fingerprint(cells)));
                Ok(())
            })?;
            record.rows.visit(table, |cells| {
                computed.push(fingerprint(cells));
                Ok::<_, Error>(())
            })?;
            if let Some(index) = (0..stored.len().max(computed.len()))
                .find(|&index| stored.get(index) != computed.get(index))
            {
                let [stored, computed] = [&stored, &computed]
                    .map(|rows| rows.get(index).map_or("nothing", String::as_str));
                return Err(differs(format!(
                    "on {}, {} has {stored}, and should have {computed}",
                    record.date,
                    table.name()
                )));
            }
        }
        days += 1;
        Ok(())
    })?;
    if Table::VARIANTS
        .iter()
        .map(|&table| ledger.count(table))
        .sum::<Result<u64>>()?
        != rows
    {
        return Err(differs("it has rows for days that have no input".into()));
    }
    let stored: State = ledger.checkpoint(ENGINE)?;
    if rmp_serde::to_vec(&stored).ok() != rmp_serde::to_vec(engine.state()).ok() {
        return Err(differs("the engine's state differs".into()));
    }
    Ok((days, rows))
}

fn is_the_daemons(table: Table, cells: &[Cell]) -> bool {
    table == Table::Events
        && Kind::OF_THE_DAEMON.iter().any(
            |kind| matches!(table.cell(cells, "kind"), Cell::Text(name) if name == kind.name()),
        )
}

/// Numbers are written with every digit that tells them apart.
fn fingerprint(cells: &[Cell]) -> String {
    let mut text = String::new();
    crate::store::push_row(&mut text, cells);
    text.trim_end().into()
}
