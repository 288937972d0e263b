//! The administrator, who backs up, restores, copies an old ledger back, and rewinds.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use super::auditor::Checked;
use super::chance::Fault;
use super::courier;
use super::desk::{Desk, HISTORY_DAYS};
use super::guard::Guard;
use super::machine::{LEDGER, files_under};

const MISHAPS: [(Fault, f64); 4] = [
    (Fault::Restore, 0.04),
    (Fault::OldLedger, 0.04),
    (Fault::Rewind, 0.06),
    (Fault::RewindOfUnsentOrders, 0.03),
];

pub(super) struct Backup {
    path: PathBuf,
    last_day: Date,
    /// The files that had been archived when it was made.
    archived: BTreeSet<PathBuf>,
}

pub(super) fn work(desk: &mut Desk) -> Checked {
    match desk.chance.draw(&MISHAPS) {
        Some(Fault::Rewind) => rewind(desk)?,
        Some(Fault::RewindOfUnsentOrders) if desk.alpaca.is_some() => {}
        Some(Fault::RewindOfUnsentOrders) => stop_orders_and_rewind(desk)?,
        Some(fault) => go_back_to_backup(fault, desk)?,
        None => {}
    }
    if desk.chance.goes_wrong(0.25) {
        back_up(desk)?;
    }
    Ok(())
}

fn back_up(desk: &mut Desk) -> Checked {
    let path = desk
        .machine
        .path(&format!("backup-{}.sqlite", desk.market.today()));
    let line = format!("rebalancerd backup --out {}", path.display());
    // A backup that was killed at its very end is whole, and a second one leaves it alone.
    if let Err(error) = desk.command(&line)?
        && !path.exists()
    {
        return Err(error.into());
    }
    desk.backup = Some(Backup {
        path,
        last_day: last_booked_day(desk)?,
        archived: archived_files(desk),
    });
    Ok(())
}

/// Follows the runbook for a restore, or does the same with a plain copy in place of the command.
fn go_back_to_backup(fault: Fault, desk: &mut Desk) -> Checked {
    let last_day = last_booked_day(desk)?;
    let Some(backup) = desk.backup.take_if(|backup| backup.last_day < last_day) else {
        return Ok(());
    };
    desk.chance
        .count(fault, format_args!("back to {}", backup.last_day));
    if fault == Fault::Restore {
        desk.command(&format!("rebalancerd restore {}", backup.path.display()))??;
    } else {
        for ending in ["-wal", "-shm"] {
            fs::remove_file(desk.machine.path(&format!("{LEDGER}{ending}"))).ok();
        }
        fs::copy(&backup.path, desk.machine.path(LEDGER)).unwrap();
    }
    if desk.machine.removed_guard == Some(Guard::OutboxMemory) {
        desk.machine.lose_journal();
    }
    for file in archived_files(desk).difference(&backup.archived) {
        put_back(file);
    }
    desk.run_daemon()
}

/// Takes back the last few days, and has the vendor send them again.
fn rewind(desk: &mut Desk) -> Checked {
    let last_day = last_booked_day(desk)?;
    let last = desk.market.day_of(last_day).unwrap();
    let kept = last - desk.chance.among(1..4);
    if kept < HISTORY_DAYS {
        return Ok(());
    }
    let line = format!("rebalancerd rewind --to {}", desk.market.date(kept));
    match desk.command(&line)? {
        Ok(_) => desk.chance.count(Fault::Rewind, "no order had been taken"),
        Err(error) if error.to_string().contains("--orders-sent") => {
            desk.command(&format!("{line} --orders-sent"))??;
            desk.chance.count(Fault::RewindOfSentOrders, "they stand");
        }
        Err(error) => return Err(error.into()),
    }
    book_again(kept + 1..=last, desk)
}

/// Throws the last day's orders away on their way to the broker, and takes that day back.
fn stop_orders_and_rewind(desk: &mut Desk) -> Checked {
    let last_day = last_booked_day(desk)?;
    let last = desk.market.day_of(last_day).unwrap();
    if last <= HISTORY_DAYS || desk.courier.waiting_dates() != [last_day] {
        return Ok(());
    }
    let stopped = courier::take_orders(desk).len();
    let kept = desk.market.date(last - 1);
    desk.command(&format!("rebalancerd rewind --to {kept} --orders-not-sent"))??;
    desk.chance.count(
        Fault::RewindOfUnsentOrders,
        format_args!("{stopped} of them"),
    );
    book_again(last..=last, desk)
}

fn book_again(days: impl Iterator<Item = usize>, desk: &mut Desk) -> Checked {
    for day in days {
        desk.vendor
            .send_right_bars(day, &desk.market, &mut desk.machine);
    }
    desk.run_daemon()
}

fn last_booked_day(desk: &Desk) -> Checked<Date> {
    Ok(desk.machine.engine_state()?.market.date.unwrap())
}

fn archived_files(desk: &Desk) -> BTreeSet<PathBuf> {
    let mut files = files_under(&desk.machine.path("inbox"));
    files.extend(files_under(&desk.machine.path("state/commands")));
    files.retain(|file| archive_of(file).is_some());
    files.into_iter().collect()
}

/// The folder named `done` that the file is in.
fn archive_of(file: &Path) -> Option<&Path> {
    file.ancestors().find(|folder| folder.ends_with("done"))
}

/// Copies an archived file to where it was dropped, as `cp -p` does.
fn put_back(file: &Path) {
    let copy = archive_of(file)
        .unwrap()
        .with_file_name(file.file_name().unwrap());
    fs::copy(file, &copy).unwrap();
    let modified = file.metadata().unwrap().modified().unwrap();
    File::open(copy).unwrap().set_modified(modified).unwrap();
}
