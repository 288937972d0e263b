//! Which portfolio each of the day's instructions is for.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::absence::may_revive;
use super::{Config, State};
use crate::event::{Events, Kind};
use crate::market::{BrokerReport, Instruction, Request};

#[derive(Default)]
pub(super) struct Routes<'a> {
    by_portfolio: BTreeMap<String, Vec<&'a Instruction>>,
    /// The keys of the instructions that no portfolio took. They count if they are sent again.
    pub refused: Vec<String>,
}

impl<'a> Routes<'a> {
    /// The instructions for one portfolio, in the order in which they came.
    pub fn of(&self, portfolio: &str) -> &[&'a Instruction] {
        self.by_portfolio.get(portfolio).map_or(&[], Vec::as_slice)
    }
}

pub(super) fn route<'a>(
    instructions: &'a [Instruction],
    config: &Config,
    state: &State,
    events: &mut Events,
) -> Routes<'a> {
    let mut routes = Routes::default();
    let mut router = Router {
        config,
        state,
        filled_orders: BTreeSet::new(),
    };
    for instruction in instructions {
        match &instruction.request {
            Request::Settings(changes) => events.general(Kind::SettingsChanged, changes),
            // The market and the forecasts take these in, for every portfolio.
            Request::Views(_) | Request::Signals(_) | Request::History(_) => {}
            _ => match router.recipients(instruction) {
                Ok(names) => {
                    for name in names {
                        routes
                            .by_portfolio
                            .entry(name.into())
                            .or_default()
                            .push(instruction);
                    }
                }
                Err(cause) => {
                    let detail = format!("{} is not booked, because {cause}", instruction.key);
                    events.general(Kind::FillUnmatched, detail);
                    routes.refused.push(instruction.key.clone());
                }
            },
        }
    }
    routes
}

struct Router<'a> {
    config: &'a Config,
    state: &'a State,
    /// The portfolio and asset of each order that one of today's reports has filled exactly. Two
    /// portfolios may have the same order, and then each must get one of the fills.
    filled_orders: BTreeSet<(&'a str, usize)>,
}

/// How well a broker's report fits one portfolio's order. Earlier fields weigh more.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Claim<'a> {
    is_unfilled_today: bool,
    has_room: bool,
    is_exact: bool,
    /// A tie goes to the first portfolio by name.
    portfolio: Reverse<&'a str>,
}

impl<'a> Router<'a> {
    /// A broker's report goes to one portfolio, and a command to all that it addresses.
    fn recipients(&mut self, instruction: &Instruction) -> Result<Vec<&'a str>, String> {
        let candidates = self.addressed_portfolios(instruction);
        if candidates.is_empty() {
            return Err("its portfolio is not running".into());
        }
        match &instruction.request {
            Request::Report(report) => Ok(vec![self.owner_of(report, &candidates)?]),
            _ => Ok(candidates),
        }
    }

    /// The running portfolio that the instruction names, or without a name all that are running.
    fn addressed_portfolios(&self, instruction: &Instruction) -> Vec<&'a str> {
        let mut names = Vec::new();
        for name in self.config.portfolios.keys() {
            let is_ruined = self
                .state
                .portfolios
                .get(name)
                .is_some_and(|portfolio| portfolio.ruined);
            let is_addressed = instruction
                .portfolio
                .as_ref()
                .is_none_or(|named| named == name);
            // A ruined portfolio takes only a correction that is meant for it alone.
            let is_for_it_alone =
                instruction.portfolio.is_some() || self.config.portfolios.len() == 1;
            if is_addressed && (!is_ruined || is_for_it_alone && may_revive(instruction)) {
                names.push(name.as_str());
            }
        }
        names
    }

    /// The candidate whose order the report fits best. A lone candidate gets it even without an order.
    fn owner_of(
        &mut self,
        report: &BrokerReport,
        candidates: &[&'a str],
    ) -> Result<&'a str, String> {
        let Some(id) = self.state.market.find_by_any_name(&report.symbol) else {
            return Err(format!("{} has no bars", report.symbol));
        };
        let claims = candidates
            .iter()
            .filter_map(|name| self.claim(name, id, report));
        if let Some(best) = claims.max() {
            let Reverse(owner) = best.portfolio;
            if best.is_exact {
                self.filled_orders.insert((owner, id));
            }
            return Ok(owner);
        }
        match candidates {
            [only] => Ok(only),
            _ => Err(format!(
                "no portfolio ordered {} of {}; send it again in inbox/fills/PORTFOLIO/",
                report.quantity, report.symbol
            )),
        }
    }

    fn claim(&self, name: &'a str, id: usize, report: &BrokerReport) -> Option<Claim<'a>> {
        let (has_room, is_exact) = self
            .state
            .portfolios
            .get(name)?
            .book
            .match_report(id, report)?;
        Some(Claim {
            is_unfilled_today: !self.filled_orders.contains(&(name, id)),
            has_room,
            is_exact,
            portfolio: Reverse(name),
        })
    }
}
