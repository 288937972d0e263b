//! Which portfolio each of the day's instructions is for.

use std::collections::{BTreeMap, BTreeSet};

use super::Config;
use super::portfolio::Portfolio;
use crate::event::{Events, Kind};
use crate::market::{Instruction, Market, Report, Request};

#[derive(Default)]
pub(super) struct Routes<'a> {
    pub by_portfolio: BTreeMap<String, Vec<&'a Instruction>>,
    /// The keys of those that no portfolio took. They count if they are sent again.
    pub refused: Vec<String>,
}

pub(super) fn route<'a>(
    instructions: &'a [Instruction],
    config: &Config,
    portfolios: &BTreeMap<String, Portfolio>,
    market: &Market,
    events: &mut Events,
) -> Routes<'a> {
    let mut routes = Routes::default();
    // Two portfolios may have the same order, and then each must get one of the fills.
    let mut completed = BTreeSet::new();
    for instruction in instructions {
        let is_running = |name: &&String| {
            !portfolios
                .get(*name)
                .is_some_and(|portfolio| portfolio.ruined)
        };
        let is_addressed = |name: &&String| {
            instruction
                .portfolio
                .as_ref()
                .is_none_or(|own| own == *name)
        };
        let mut owners: Vec<&String> = config
            .portfolios
            .keys()
            .filter(is_running)
            .filter(is_addressed)
            .collect();
        let outcome = match &instruction.request {
            Request::Settings(changes) => {
                events.general(Kind::SettingsChanged, changes);
                continue;
            }
            Request::Views(_) | Request::Signals(_) => continue,
            _ if owners.is_empty() => Err("its portfolio is not running".into()),
            Request::Report(report) => owner(report, &owners, portfolios, market, &mut completed)
                .map(|index| owners = vec![owners[index]]),
            _ => Ok(()),
        };
        match outcome {
            Ok(()) => owners.into_iter().for_each(|name| {
                routes
                    .by_portfolio
                    .entry(name.clone())
                    .or_default()
                    .push(instruction)
            }),
            Err(cause) => {
                events.general(
                    Kind::FillUnmatched,
                    format!("{} is not booked, because {cause}", instruction.key),
                );
                routes.refused.push(instruction.key.clone());
            }
        }
    }
    routes
}

fn owner(
    report: &Report,
    owners: &[&String],
    portfolios: &BTreeMap<String, Portfolio>,
    market: &Market,
    completed: &mut BTreeSet<(String, usize)>,
) -> Result<usize, String> {
    let asset = market
        .find_by_any_name(&report.symbol)
        .ok_or_else(|| format!("{} has no bars", report.symbol))?;
    let fit = |(index, name): (usize, &&String)| {
        Some((
            portfolios.get(*name)?.book.fit(asset, report)?,
            std::cmp::Reverse(index),
        ))
        .map(|fit| (!completed.contains(&((*name).clone(), asset)), fit))
    };
    match (owners.iter().enumerate().filter_map(fit).max(), owners) {
        (Some((_, ((_, is_exact), std::cmp::Reverse(index)))), _) => {
            completed.extend(is_exact.then(|| (owners[index].clone(), asset)));
            Ok(index)
        }
        (None, [_]) => Ok(0),
        (None, _) => Err(format!(
            "no portfolio ordered {} of {}; send it again in inbox/fills/PORTFOLIO/",
            report.quantity, report.symbol
        )),
    }
}
