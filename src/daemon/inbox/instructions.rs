//! The folders of fills, positions, views, signals, targets and commands. Their files wait there until a
//! booked day takes them in.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use jiff::civil::Date;

use super::corrections::{busts_of_replaced_fills, with_free_key, without_idle_busts};
use super::dates::{is_misdated, misdated_cause};
use super::doubted_fills::DoubtedFills;
use super::folder::{DropFolder, ReadDelays};
use super::instruction_files::{InstructionFile, InstructionKind, read_instructions};
use crate::engine::State;
use crate::error::{Error, Result};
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

/// Where a folder of instructions is, and what it takes.
pub(super) struct FolderLocation {
    pub kind: InstructionKind,
    /// The portfolio that the folder is for, or `None` if all portfolios share it.
    pub portfolio: Option<String>,
    pub path: PathBuf,
}

/// Every folder of instructions, in the order in which a day takes them in.
pub(super) fn locations(settings: &Settings) -> Vec<FolderLocation> {
    let inbox = settings.path(&settings.values.daemon.inbox);
    let mut locations = vec![
        FolderLocation {
            kind: InstructionKind::Commands,
            portfolio: None,
            path: store::commands_folder(&settings.state_folder()),
        },
        FolderLocation {
            kind: InstructionKind::Signals,
            portfolio: None,
            path: inbox.join("signals"),
        },
    ];
    for (kind, subfolder) in PORTFOLIO_FOLDERS {
        let shared = inbox.join(subfolder);
        locations.push(FolderLocation {
            kind,
            portfolio: None,
            path: shared.clone(),
        });
        for name in settings.values.portfolio.keys() {
            locations.push(FolderLocation {
                kind,
                portfolio: Some(name.clone()),
                path: shared.join(name),
            });
        }
    }
    locations
}

pub(super) struct InstructionFolders {
    folders: Vec<InstructionFolder>,
}

struct InstructionFolder {
    kind: InstructionKind,
    portfolio: Option<String>,
    files: DropFolder<InstructionFile>,
}

impl InstructionFolders {
    pub fn new(settings: &Settings) -> Result<Self> {
        let mut folders = Vec::new();
        for location in locations(settings) {
            folders.push(InstructionFolder {
                kind: location.kind,
                portfolio: location.portfolio,
                files: DropFolder::new(location.path)?,
            });
        }
        Ok(Self { folders })
    }

    /// Scans each folder, as [`DropFolder::scan`] does.
    pub fn scan(
        &mut self,
        delays: ReadDelays,
        settings: &Settings,
        read_settings: &ReadSettings,
        on_reject: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<()> {
        for folder in &mut self.folders {
            // A command's file appears whole, so it can be read at once.
            let delays = match folder.kind {
                InstructionKind::Commands => ReadDelays::NONE,
                _ => delays,
            };
            let portfolio = folder.portfolio.as_deref();
            folder.files.scan(
                delays,
                |path| read_instructions(folder.kind, path, portfolio, settings, read_settings),
                on_reject,
            )?;
        }
        Ok(())
    }

    /// Takes an event for each remark on the files that have been read since the last call.
    pub fn take_remarks(&mut self) -> Events {
        let mut events = Events::default();
        for folder in &mut self.folders {
            for file in folder.files.contents_mut() {
                for remark in file.remarks.drain(..) {
                    tracing::warn!("{remark}");
                    events.general(Kind::RowsLeftOut, remark);
                }
            }
        }
        events
    }

    /// The time until the next unread file is due to be read, if any is unread.
    pub fn next_read_in(&self) -> Option<Duration> {
        self.folders
            .iter()
            .filter_map(|folder| folder.files.next_read_in())
            .min()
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
        let mut candidates: Vec<&Instruction> = self.waiting().collect();
        candidates.retain(|instruction| !is_dated_after(instruction, date));
        // After a rewind, a wrong fill and its correction wait together, and the correction must win.
        candidates.sort_by_cached_key(|instruction| was_doubted(instruction, doubted));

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
            #[cfg(test)]
            if crate::sabotage::is_removed(crate::sabotage::Guard::FillKeys) {
                due.push(instruction.clone());
                continue;
            }
            if let Some(first_digest) = first_digest {
                if first_digest == digest || was_doubted(instruction, doubted) {
                    continue;
                }
                let was_first_held = doubted
                    .get(key)
                    .is_some_and(|held| held.contains(&first_digest));
                if !was_first_held {
                    let detail =
                        format!("{key} is sent again with other figures; the first stands");
                    events.general(Kind::FillConflict, detail);
                    continue;
                }
            }
            forget_doubt(key, &digest, doubted);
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
        let held = held_fills(state);
        for folder in &mut self.folders {
            for file in folder.files.contents_mut() {
                file.content.retain(|instruction| {
                    let is_correction = held.get(instruction.key.as_str()).is_some_and(|digest| {
                        *digest != store::digest(instruction) && !was_doubted(instruction, doubted)
                    });
                    is_correction || is_dated_after(instruction, date)
                });
            }
        }
    }

    /// Rejects each file of fills or positions of which only misdated rows are left. Views and
    /// signals may be dated ahead.
    pub fn reject_misdated(
        &mut self,
        last_booked: Date,
        on_reject: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<()> {
        for folder in &mut self.folders {
            if matches!(
                folder.kind,
                InstructionKind::Fills | InstructionKind::Positions
            ) {
                folder
                    .files
                    .reject_faulty(|file| misdating(&file.content, last_booked), on_reject)?;
            }
        }
        Ok(())
    }

    /// Moves to `done/` each file that has no instructions left.
    pub fn archive(&mut self) -> Result<()> {
        for folder in &mut self.folders {
            folder.files.archive(|file| file.content.is_empty())?;
        }
        Ok(())
    }

    fn waiting(&self) -> impl Iterator<Item = &Instruction> {
        self.folders
            .iter()
            .flat_map(|folder| folder.files.contents())
            .flat_map(|file| &file.content)
    }
}

/// Adds the fills that are held now to those that have been.
pub(super) fn note_held_fills(state: &State, doubted: &mut DoubtedFills) {
    for (key, digest) in held_fills(state) {
        doubted.entry(key.into()).or_default().insert(digest);
    }
}

/// The digest of each held fill, by key.
fn held_fills(state: &State) -> BTreeMap<&str, String> {
    let mut digests = BTreeMap::new();
    for portfolio in state.portfolios.values() {
        for (key, held) in &portfolio.trader.controls.held_fills {
            let fill = Instruction::new(key, None, Request::Report(held.report.clone()));
            digests.insert(key.as_str(), store::digest(&fill));
        }
    }
    digests
}

fn was_doubted(instruction: &Instruction, doubted: &DoubtedFills) -> bool {
    let digests = doubted.get(&instruction.key);
    digests.is_some_and(|digests| digests.contains(&store::digest(instruction)))
}

fn forget_doubt(key: &str, digest: &str, doubted: &mut DoubtedFills) {
    if let Some(digests) = doubted.get_mut(key) {
        digests.remove(digest);
    }
}

/// An approval is for the figures that were held, so it gives way to a correction of the same day.
fn put_approvals_last(
    mut due: Vec<Instruction>,
    ledger: &Ledger,
    doubted: &mut DoubtedFills,
    events: &mut Events,
) -> Result<Vec<Instruction>> {
    let approvals: Vec<Instruction> = due
        .extract_if(.., |instruction| {
            matches!(instruction.request, Request::ApproveFill(_))
        })
        .collect();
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
            forget_doubt(key, &held_digest, doubted);
        }
        events.general(Kind::Approved, detail);
        due.push(approval);
    }
    Ok(due)
}

/// Why a file is to be rejected, if all its `instructions` are misdated.
fn misdating(instructions: &[Instruction], last_booked: Date) -> Option<String> {
    let earliest = instructions
        .iter()
        .min_by_key(|instruction| instruction.date())?;
    let date = earliest.date()?;
    is_misdated(date, last_booked, Timestamp::now()).then(|| misdated_cause(&earliest.key, date))
}

/// An instruction without a date is due on any day.
fn is_dated_after(instruction: &Instruction, date: Date) -> bool {
    instruction.date().is_some_and(|due_date| due_date > date)
}
