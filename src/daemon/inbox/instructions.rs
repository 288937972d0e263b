//! The folders of fills, positions, views, signals and commands. Their files wait there until a
//! booked day takes them in.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use jiff::civil::Date;

use super::folder::{DropFolder, ReadDelays};
use super::instruction_files::{InstructionKind, read_instructions};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed::ReadSettings;
use crate::market::Instruction;
use crate::settings::Settings;
use crate::store::{self, Ledger};

/// The subfolders of the inbox that in turn have a subfolder for each portfolio.
const PORTFOLIO_FOLDERS: [(InstructionKind, &str); 3] = [
    (InstructionKind::Fills, "fills"),
    (InstructionKind::Positions, "positions"),
    (InstructionKind::Views, "views"),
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
    files: DropFolder<Vec<Instruction>>,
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

    /// The time until the next unread file is due to be read, if any is unread.
    pub fn next_read_in(&self) -> Option<Duration> {
        self.folders
            .iter()
            .filter_map(|folder| folder.files.next_read_in())
            .min()
    }

    /// The instructions that are inputs of `date`: each key once, and none that the ledger has
    /// booked. An instruction that differs from the first with its key is added to `conflicts`.
    pub fn due(
        &self,
        date: Date,
        ledger: &Ledger,
        conflicts: &mut Events,
    ) -> Result<Vec<Instruction>> {
        let mut due = Vec::new();
        let mut digests_by_key = BTreeMap::<&str, String>::new();
        for instruction in self.waiting() {
            if is_dated_after(instruction, date) {
                continue;
            }
            let key = instruction.key.as_str();
            let digest = store::digest(instruction);
            let first_digest = match digests_by_key.get(key) {
                Some(first_digest) => Some(first_digest.clone()),
                None => ledger.instruction(key)?,
            };
            if first_digest.is_none() {
                digests_by_key.insert(key, digest);
                due.push(instruction.clone());
            } else if first_digest != Some(digest) {
                let detail = format!("{key} is sent again with other figures; the first stands");
                conflicts.general(Kind::FillConflict, detail);
            }
        }
        Ok(due)
    }

    /// Removes the instructions that the day just booked took in, or had no use for.
    pub fn remove_through(&mut self, date: Date) {
        for folder in &mut self.folders {
            for instructions in folder.files.contents_mut() {
                instructions.retain(|instruction| is_dated_after(instruction, date));
            }
        }
    }

    /// Moves to `done/` each file that has no instructions left.
    pub fn archive(&mut self) -> Result<()> {
        for folder in &mut self.folders {
            folder.files.archive(Vec::is_empty)?;
        }
        Ok(())
    }

    fn waiting(&self) -> impl Iterator<Item = &Instruction> {
        self.folders
            .iter()
            .flat_map(|folder| folder.files.contents().flatten())
    }
}

/// An instruction without a date is due on any day.
fn is_dated_after(instruction: &Instruction, date: Date) -> bool {
    instruction.date().is_some_and(|due_date| due_date > date)
}
