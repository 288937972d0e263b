//! The folders of fills, positions, views, signals, targets and commands. Their files wait there until a
//! booked day takes them in.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::corrections::{busts_of_replaced_fills, with_free_key, without_idle_busts};
use super::dates::misdating;
use super::instruction_files::{InstructionFile, InstructionKind, read_instructions};
use crate::daemon::drop_folder::{DONE_FOLDER, DropFolder, FaultyFile, ReadDelays};
use crate::daemon::holds::{DoubtedFills, digests_of_held_fills};
use crate::engine::State;
use crate::error::Result;
use crate::event::{Events, Kind};
use crate::feed::ReadSettings;
use crate::market::{Instruction, Request};
use crate::settings::Settings;
use crate::store::{self, Ledger};

/// The subfolders of the inbox that in turn have a subfolder for each portfolio.
const PORTFOLIO_FOLDERS: [(InstructionKind, &str); 4] = [
    (InstructionKind::Fills, "fills"),
    (InstructionKind::Positions, "positions"),
    (InstructionKind::Views, "views"),
    (InstructionKind::Targets, "targets"),
];

/// Every folder of instructions, in the order in which a day takes them in.
pub(super) struct InstructionFolders(pub Vec<InstructionFolder>);

pub(super) struct InstructionFolder {
    pub kind: InstructionKind,
    /// The portfolio that the folder is for, or `None` if all portfolios share it.
    portfolio: Option<String>,
    pub files: DropFolder<InstructionFile>,
}

impl InstructionFolders {
    pub fn new(settings: &Settings) -> Self {
        let folder = |kind, portfolio: Option<&String>, path| InstructionFolder {
            kind,
            portfolio: portfolio.cloned(),
            files: DropFolder::new(path),
        };
        let inbox = settings.inbox();
        let commands = store::commands_folder(&settings.state_folder());
        let mut folders = vec![
            folder(InstructionKind::Commands, None, commands),
            folder(InstructionKind::Signals, None, inbox.join("signals")),
        ];
        for (kind, subfolder) in PORTFOLIO_FOLDERS {
            folders.push(folder(kind, None, inbox.join(subfolder)));
            for name in settings.values.portfolio.keys() {
                folders.push(folder(kind, Some(name), inbox.join(subfolder).join(name)));
            }
        }
        Self(folders)
    }

    /// Scans each folder, as [`DropFolder::scan`] does.
    pub fn scan(
        &mut self,
        delays: ReadDelays,
        settings: &Settings,
        read_settings: &ReadSettings,
    ) -> Result<Vec<FaultyFile>> {
        let mut faulty = Vec::new();
        for folder in &mut self.0 {
            // A command's file appears whole, so it can be read at once.
            let delays = match folder.kind {
                InstructionKind::Commands => ReadDelays::default(),
                _ => delays,
            };
            let (kind, portfolio) = (folder.kind, folder.portfolio.as_deref());
            let read = |path: &_| read_instructions(kind, path, portfolio, settings, read_settings);
            faulty.extend(folder.files.scan(delays, read)?);
        }
        Ok(faulty)
    }

    /// Takes an event for each remark on the files that have been read since the last call.
    pub fn take_remarks(&mut self) -> Events {
        let mut events = Events::default();
        for remark in self.files_mut().flat_map(|file| file.remarks.drain(..)) {
            tracing::warn!("{remark}");
            events.general(Kind::RowsLeftOut, remark);
        }
        events
    }

    fn files_mut(&mut self) -> impl Iterator<Item = &mut InstructionFile> {
        self.0.iter_mut().flat_map(|each| each.files.contents_mut())
    }

    /// The instructions that are inputs of `date`: each key once, and none that the ledger has
    /// booked. An instruction that differs from the first with its key leaves an event, unless the
    /// first is a fill that was held. `doubted` loses the fills that now go to the engine.
    pub fn due(
        &self,
        date: Date,
        ledger: &Ledger,
        doubted: &mut DoubtedFills,
        events: &mut Events,
    ) -> Result<Vec<Instruction>> {
        let files = self.0.iter().flat_map(|folder| folder.files.contents());
        let mut candidates: Vec<&Instruction> = files.flat_map(|file| &file.content).collect();
        candidates.retain(|instruction| !is_dated_after(instruction, date));
        // After a rewind, a wrong fill and its correction wait together, and the correction must win.
        candidates.sort_by_cached_key(|instruction| doubted.has(instruction));

        let mut due = Vec::new();
        let mut digests_by_key = BTreeMap::<String, String>::new();
        for instruction in candidates {
            let instruction = &with_free_key(instruction, &due, ledger)?;
            let key = instruction.key.as_str();
            let digest = store::digest(instruction);
            let first_digest = match digests_by_key.get(key) {
                Some(first_digest) => Some(first_digest.clone()),
                None => ledger.instruction(key)?,
            };
            if let Some(first_digest) = first_digest {
                if first_digest == digest || doubted.has(instruction) {
                    continue;
                }
                if !doubted.has_digest(key, &first_digest) {
                    let detail =
                        format!("{key} is sent again with other figures; the first stands");
                    events.general(Kind::FillConflict, detail);
                    continue;
                }
            }
            doubted.forget(key, &digest);
            digests_by_key.insert(key.into(), digest);
            due.push(instruction.clone());
        }
        let mut due = without_idle_busts(&due, ledger)?;
        due.extend(busts_of_replaced_fills(&due, ledger)?);
        put_approvals_last(due, ledger, doubted, events)
    }

    /// Removes the instructions that the day just booked took in, or had no use for. The correction
    /// of a fill that this very day has held stays for the next.
    pub fn remove_through(&mut self, date: Date, state: &State, doubted: &DoubtedFills) {
        let held = digests_of_held_fills(state);
        let is_correction = |fill: &Instruction| {
            let digest = held.get(fill.key.as_str());
            digest.is_some_and(|digest| *digest != store::digest(fill) && !doubted.has(fill))
        };
        for file in self.files_mut() {
            file.content
                .retain(|each| is_correction(each) || is_dated_after(each, date));
        }
    }

    /// Takes out each file of fills or positions of which only misdated rows are left. Views and
    /// signals may be dated ahead.
    pub fn take_misdated(&mut self, last_booked: Date) -> Vec<FaultyFile> {
        let fault_of = |file: &InstructionFile| {
            let earliest = file.content.iter().min_by_key(|each| each.date())?;
            misdating(&earliest.key, earliest.date()?, last_booked)
        };
        let mut faulty = Vec::new();
        for folder in &mut self.0 {
            if let InstructionKind::Fills | InstructionKind::Positions = folder.kind {
                faulty.extend(folder.files.take_faulty(fault_of));
            }
        }
        faulty
    }

    /// Moves to `done/` each file that has no instructions left.
    pub fn archive(&mut self) -> Result<()> {
        for folder in &mut self.0 {
            folder
                .files
                .archive(DONE_FOLDER, |file| file.content.is_empty())?;
        }
        Ok(())
    }
}

/// An approval is for the figures that were held, so it gives way to a correction of the same day.
fn put_approvals_last(
    mut due: Vec<Instruction>,
    ledger: &Ledger,
    doubted: &mut DoubtedFills,
    events: &mut Events,
) -> Result<Vec<Instruction>> {
    let is_approval = |each: &mut Instruction| matches!(each.request, Request::ApproveFill(_));
    let approvals: Vec<Instruction> = due.extract_if(.., is_approval).collect();
    for approval in approvals {
        let Request::ApproveFill(key) = &approval.request else {
            continue;
        };
        let signature = approval.note.as_deref().unwrap_or("the operator");
        let detail = format!("the fill {key} is approved by {signature}");
        if let Some(held_digest) = ledger.instruction(key)? {
            if due.iter().any(|instruction| instruction.key == *key) {
                let detail = format!("this has no effect, because a correction has come: {detail}");
                events.general(Kind::ApprovalUnused, detail);
                continue;
            }
            doubted.forget(key, &held_digest);
        }
        events.general(Kind::Approved, detail);
        due.push(approval);
    }
    Ok(due)
}

/// An instruction without a date is due on any day.
fn is_dated_after(instruction: &Instruction, date: Date) -> bool {
    instruction.date().is_some_and(|due_date| due_date > date)
}
