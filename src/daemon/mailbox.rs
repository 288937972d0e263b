//! The folders of fills, positions, views, signals and commands, whose files wait there until a day takes them in.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::civil::Date;

use super::deliveries::refuse_the_future;
use super::inbox::{Inbox, Patience, stamp_of};
use crate::book::FillModel;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::feed::{self, ReadSettings};
use crate::market::{Instruction, Request};
use crate::settings::Settings;
use crate::store::{self, Ledger};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Slot {
    Fills,
    Positions,
    Views,
    Signals,
    Commands,
}

pub(super) struct Mailbox(Vec<(Slot, Option<String>, Inbox<Vec<Instruction>>)>);

/// Each folder, and the portfolio that it is for if it is one's own.
pub(super) fn folders(settings: &Settings) -> Vec<(Slot, Option<String>, PathBuf)> {
    let daemon = &settings.values.daemon;
    let mut folders = vec![(
        Slot::Commands,
        None,
        store::commands_folder(&settings.path(&daemon.state)),
    )];
    folders.push((
        Slot::Signals,
        None,
        settings.path(&daemon.inbox).join("signals"),
    ));
    for (slot, name) in [
        (Slot::Fills, "fills"),
        (Slot::Positions, "positions"),
        (Slot::Views, "views"),
    ] {
        let shared = settings.path(&daemon.inbox).join(name);
        let own = settings
            .values
            .portfolio
            .keys()
            .map(|portfolio| (slot, Some(portfolio.clone()), shared.join(portfolio)));
        folders.extend(std::iter::once((slot, None, shared.clone())).chain(own));
    }
    folders
}

/// A file's instructions. `owner` is the portfolio of those that name none.
pub(super) fn read(
    slot: Slot,
    path: &Path,
    owner: Option<&str>,
    settings: &Settings,
    reading: &ReadSettings,
) -> Result<Vec<Instruction>> {
    let of_this_file = |mut all: Vec<Instruction>| {
        let delivery = delivery(path);
        all.iter_mut()
            .for_each(|instruction| instruction.key += &delivery);
        all
    };
    let mut instructions = match slot {
        Slot::Commands => return store::read_command(path),
        Slot::Fills if settings.values.execution.fill != FillModel::Reported => {
            return Err(Error::in_file(
                path,
                "is of fills, but the books simulate their own; a ledger with execution.fill = \"reported\" takes them",
            ));
        }
        Slot::Fills => feed::read_fills(path, reading)?,
        Slot::Positions => positions(path, owner, settings, reading)?,
        // These two may be dated ahead, and then wait for their day.
        Slot::Signals => return feed::read_signals(path, reading).map(of_this_file),
        Slot::Views => {
            let mut addressed = settings
                .values
                .portfolio
                .iter()
                .filter(|(name, _)| owner.is_none_or(|own| own == *name));
            if !addressed.any(|(_, portfolio)| portfolio.policy.views().is_some()) {
                return Err(Error::in_file(
                    path,
                    "is of views, but no portfolio would read them; set returns = \"views\"",
                ));
            }
            return feed::read_views(
                path,
                (None, owner),
                settings.values.data.periods_per_year,
                reading,
            )
            .map(of_this_file);
        }
    };
    for instruction in &mut instructions {
        instruction.portfolio = instruction.portfolio.take().or(owner.map(String::from));
        instruction.date().map_or(Ok(()), |date| {
            refuse_the_future(path, &instruction.key, date)
        })?;
    }
    Ok(instructions)
}

/// The same positions or views may be sent on two days, so it is the file that tells them apart.
fn delivery(path: &Path) -> String {
    let modified =
        stamp_of(path).and_then(|(_, modified)| jiff::Timestamp::try_from(modified?).ok());
    format!(
        " in {} at {}",
        feed::own_name(path),
        modified.unwrap_or_default()
    )
}

pub(crate) fn positions(
    path: &Path,
    owner: Option<&str>,
    settings: &Settings,
    reading: &ReadSettings,
) -> Result<Vec<Instruction>> {
    let delivery = delivery(path);
    let instruction = |(named, positions): (Option<String>, _)| {
        let portfolio = settings
            .portfolio_named(named.as_deref().or(owner))
            .map_err(|error| Error::in_file(path, error))?;
        let key = format!("positions of {portfolio}{delivery}");
        Ok(Instruction::new(
            key,
            Some(portfolio),
            Request::Positions(positions),
        ))
    };
    feed::read_positions(path, reading)?
        .into_iter()
        .map(instruction)
        .collect()
}

impl Mailbox {
    pub fn new(settings: &Settings) -> Result<Self> {
        folders(settings)
            .into_iter()
            .map(|(slot, owner, folder)| Ok((slot, owner, Inbox::new(folder)?)))
            .collect::<Result<_>>()
            .map(Self)
    }

    pub fn scan(
        &mut self,
        patience: Patience,
        settings: &Settings,
        reading: &ReadSettings,
        reject: &mut dyn FnMut(Error) -> Result<()>,
    ) -> Result<()> {
        self.0.iter_mut().try_for_each(|(slot, owner, inbox)| {
            let patience = if *slot == Slot::Commands {
                Patience::default()
            } else {
                patience
            };
            inbox.scan(
                patience,
                |path| read(*slot, path, owner.as_deref(), settings, reading),
                reject,
            )
        })
    }

    pub fn unread_for(&self) -> Option<Duration> {
        self.0
            .iter()
            .filter_map(|(.., inbox)| inbox.unread_for())
            .min()
    }

    /// Those that are inputs of `date`: each once, and none that the ledger has booked. One that
    /// differs from the first with its key is an event.
    pub fn due(
        &self,
        date: Date,
        ledger: &Ledger,
        events: &mut Events,
    ) -> Result<Vec<Instruction>> {
        let (mut due, mut taken) = (Vec::new(), BTreeMap::new());
        for instruction in self
            .waiting()
            .filter(|instruction| instruction.date() <= Some(date))
        {
            let digest = store::digest(instruction);
            match taken.get(&instruction.key).cloned().map_or_else(
                || ledger.instruction(&instruction.key),
                |first| Ok(Some(first)),
            )? {
                Some(first) if first == digest => {}
                Some(_) => events.general(
                    Kind::FillConflict,
                    format!(
                        "{} is sent again with other figures; the first stands",
                        instruction.key
                    ),
                ),
                None => {
                    taken.insert(&instruction.key, digest);
                    due.push(instruction.clone());
                }
            }
        }
        Ok(due)
    }

    pub fn waiting(&self) -> impl Iterator<Item = &Instruction> {
        self.0
            .iter()
            .flat_map(|(.., inbox)| inbox.contents().flatten())
    }

    /// Drops what the day that has just been booked took in, or had no use for.
    pub fn forget(&mut self, date: Date) {
        let files = self
            .0
            .iter_mut()
            .flat_map(|(.., inbox)| inbox.contents_mut());
        files.for_each(|instructions| {
            instructions.retain(|instruction| instruction.date() > Some(date))
        });
    }

    pub fn archive(&mut self) -> Result<()> {
        self.0
            .iter_mut()
            .try_for_each(|(.., inbox)| inbox.archive(Vec::is_empty))
    }
}
