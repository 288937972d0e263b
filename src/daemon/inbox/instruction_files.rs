//! Reads one file of fills, positions, views, signals, targets or commands into instructions for the engine.

use std::path::Path;

use jiff::Timestamp;

use super::folder::FileStamp;
use crate::brokers::BrokerFile;
use crate::error::{Error, Result};
use crate::execution::FillModel;
use crate::feed::ReadSettings;
use crate::market::{Instruction, Request, TableKind, Targets};
use crate::settings::Settings;
use crate::{brokers, feed, store};

/// What a file holds. Its folder says which kind it is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum InstructionKind {
    Fills,
    Positions,
    Views,
    Signals,
    Targets,
    Commands,
}

/// A file's instructions, and remarks on the rows that gave none.
pub(crate) type InstructionFile = BrokerFile<Vec<Instruction>>;

/// Reads a file's instructions. Those that name no portfolio are for `portfolio`.
pub(super) fn read_instructions(
    kind: InstructionKind,
    path: &Path,
    portfolio: Option<&str>,
    settings: &Settings,
    read_settings: &ReadSettings,
) -> Result<InstructionFile> {
    let content = match kind {
        InstructionKind::Fills => return read_fills(path, portfolio, settings, read_settings),
        InstructionKind::Positions => {
            return read_positions(path, portfolio, settings, read_settings);
        }
        InstructionKind::Commands => store::read_command(path)?,
        InstructionKind::Views => read_views(path, portfolio, settings, read_settings)?,
        InstructionKind::Targets => read_targets(path, portfolio, settings, read_settings)?,
        InstructionKind::Signals => {
            let mut signals = feed::read_signals(path, read_settings)?;
            add_key_suffix(&mut signals, path);
            signals
        }
    };
    Ok(InstructionFile {
        content,
        remarks: Vec::new(),
    })
}

/// Reads a broker's fills. Those that name no portfolio are for `portfolio`.
pub(in crate::daemon) fn read_fills(
    path: &Path,
    portfolio: Option<&str>,
    settings: &Settings,
    read_settings: &ReadSettings,
) -> Result<InstructionFile> {
    if settings.values.execution.fill != FillModel::Reported {
        return Err(Error::in_file(
            path,
            "is of fills, but the books simulate their own; a ledger with execution.fill = \"reported\" takes them",
        ));
    }
    brokers::read_fills(path, settings.accounts(portfolio), read_settings)
}

/// Reads a broker's positions, as one instruction for each portfolio. Those that name no portfolio
/// are for `portfolio`, or else for the only one.
pub(crate) fn read_positions(
    path: &Path,
    portfolio: Option<&str>,
    settings: &Settings,
    read_settings: &ReadSettings,
) -> Result<InstructionFile> {
    let suffix = key_suffix(path);
    let file = brokers::read_positions(path, settings.accounts(portfolio), read_settings)?;
    let mut instructions = Vec::new();
    for (name_in_file, positions) in file.content {
        let name = settings
            .portfolio_named(name_in_file.as_deref().or(portfolio))
            .map_err(|error| Error::in_file(path, error))?;
        let key = format!("positions of {name}{suffix}");
        let request = Request::Positions(positions);
        instructions.push(Instruction::new(key, Some(name), request));
    }
    Ok(InstructionFile {
        content: instructions,
        remarks: file.remarks,
    })
}

fn read_views(
    path: &Path,
    portfolio: Option<&str>,
    settings: &Settings,
    read_settings: &ReadSettings,
) -> Result<Vec<Instruction>> {
    if !uses_views(portfolio, settings) {
        return Err(Error::in_file(
            path,
            "is of views, but no portfolio would read them; set returns = \"views\"",
        ));
    }
    let periods_per_year = settings.periods_per_year()?;
    let mut views = feed::read_views(path, (None, portfolio), periods_per_year, read_settings)?;
    add_key_suffix(&mut views, path);
    Ok(views)
}

/// Gives an instruction for each date. A file outside a portfolio's folder is for the only external one.
fn read_targets(
    path: &Path,
    portfolio: Option<&str>,
    settings: &Settings,
    read_settings: &ReadSettings,
) -> Result<Vec<Instruction>> {
    let mut external = Vec::new();
    for (name, section) in &settings.values.portfolio {
        if section.policy.is_external() && portfolio.is_none_or(|wanted| wanted == name) {
            external.push(name.as_str());
        }
    }
    let name = match external[..] {
        [only] => only,
        [] => {
            return Err(Error::in_file(
                path,
                "is of targets, but no portfolio would read them; set policy = \"external\"",
            ));
        }
        _ => {
            let cause = format!(
                "may be for any of {}; put it in inbox/targets/PORTFOLIO/",
                external.join(", ")
            );
            return Err(Error::in_file(path, cause));
        }
    };
    let mut instructions = Vec::new();
    for (date, table) in feed::read_point_in_time_tables(path, TableKind::Weights, read_settings)? {
        let date = date.ok_or_else(|| Error::in_file(path, "has no column of dates; add one"))?;
        let key = format!("targets of {name} for {date}{}", key_suffix(path));
        let request = Request::Targets(Targets::of_table(&table, date));
        instructions.push(Instruction::new(key, Some(name.into()), request));
    }
    Ok(instructions)
}

/// Whether `portfolio` uses views or, if it is `None`, whether any portfolio does.
fn uses_views(portfolio: Option<&str>, settings: &Settings) -> bool {
    settings
        .values
        .portfolio
        .iter()
        .filter(|(name, _)| portfolio.is_none_or(|wanted| wanted == *name))
        .any(|(_, section)| section.policy.views().is_some())
}

fn add_key_suffix(instructions: &mut [Instruction], path: &Path) {
    let suffix = key_suffix(path);
    for instruction in instructions {
        instruction.key += &suffix;
    }
}

/// The file's name and time, for the end of a key. The same positions or views may be sent on two
/// days, and then only the file tells them apart.
fn key_suffix(path: &Path) -> String {
    let modified = modification_time(path).unwrap_or_default();
    format!(" in {} at {modified}", feed::original_file_name(path))
}

fn modification_time(path: &Path) -> Option<Timestamp> {
    let modified = FileStamp::of(path)?.modified?;
    Timestamp::try_from(modified).ok()
}
