//! Reads one file of fills, positions, views, signals, targets or commands into instructions for the engine.

use std::path::Path;

use crate::brokers::BrokerFile;
use crate::daemon::drop_folder::FileStamp;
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
        InstructionKind::Signals => with_key_suffix(feed::read_signals(path, read_settings)?, path),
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
    let file = brokers::read_positions(path, settings.accounts(portfolio), read_settings)?;
    let mut instructions = Vec::new();
    for (name_in_file, positions) in file.content {
        let name = settings
            .portfolio_named(name_in_file.as_deref().or(portfolio))
            .map_err(|error| Error::in_file(path, error))?;
        let key = format!("positions of {name}");
        let request = Request::Positions(positions);
        instructions.push(Instruction::new(key, Some(name), request));
    }
    Ok(InstructionFile {
        content: with_key_suffix(instructions, path),
        remarks: file.remarks,
    })
}

fn read_views(
    path: &Path,
    portfolio: Option<&str>,
    settings: &Settings,
    read_settings: &ReadSettings,
) -> Result<Vec<Instruction>> {
    let mut readers = settings
        .values
        .portfolio
        .iter()
        .filter(|(_, section)| section.policy.views().is_some());
    if !readers.any(|(name, _)| portfolio.is_none_or(|wanted| wanted == name)) {
        return Err(Error::in_file(
            path,
            "is of views, but no portfolio would read them; set returns = \"views\"",
        ));
    }
    let periods_per_year = settings.periods_per_year()?;
    let views = feed::read_views(path, (None, portfolio), periods_per_year, read_settings)?;
    Ok(with_key_suffix(views, path))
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
        let key = format!("targets of {name} for {date}");
        let request = Request::Targets(Targets::of_table(&table, date));
        instructions.push(Instruction::new(key, Some(name.into()), request));
    }
    Ok(with_key_suffix(instructions, path))
}

/// Ends each key with the file's name and time. The same positions or views may be sent on two days, and
/// then only the file tells them apart.
fn with_key_suffix(mut instructions: Vec<Instruction>, path: &Path) -> Vec<Instruction> {
    let modified = FileStamp::of(path).and_then(|stamp| stamp.modified);
    let name = feed::original_file_name(path);
    let suffix = format!(" in {name} at {}", modified.unwrap_or_default());
    for instruction in &mut instructions {
        instruction.key += &suffix;
    }
    instructions
}
