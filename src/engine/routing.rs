//! Which portfolio each of the day's instructions is for.

use std::collections::{BTreeMap, BTreeSet};

use super::absence::may_revive;
use super::{Config, State, holders_of_account};
use crate::event::{Events, Kind};
use crate::market::{BrokerReport, BrokerReportKind, Instruction, Request};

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
        order_totals: totals_by_broker_order(instructions),
        owners_of_orders: BTreeMap::new(),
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
    /// The shares that today's fills add up to, by the broker's own order id.
    order_totals: BTreeMap<&'a str, f64>,
    /// The portfolio that was found for each of those ids.
    owners_of_orders: BTreeMap<String, &'a str>,
}

fn totals_by_broker_order(instructions: &[Instruction]) -> BTreeMap<&str, f64> {
    let mut totals = BTreeMap::new();
    for instruction in instructions {
        if let Request::Report(report) = &instruction.request
            && report.kind == BrokerReportKind::Fill
            && let Some(order_id) = &report.origin.broker_order_id
        {
            *totals.entry(order_id.as_str()).or_default() += report.quantity;
        }
    }
    totals
}

impl<'a> Router<'a> {
    /// A broker's report goes to one portfolio, and a command to all that it addresses.
    fn recipients(&mut self, instruction: &Instruction) -> Result<Vec<&'a str>, String> {
        let candidates = self.addressed_portfolios(instruction);
        if candidates.is_empty() {
            return Err("its portfolio is not running".into());
        }
        match &instruction.request {
            Request::Report(report) => Ok(vec![self.owner_of(report, candidates)?]),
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

    /// The candidate whose order the report is about. A lone candidate gets it even without an order.
    fn owner_of(
        &mut self,
        report: &BrokerReport,
        mut candidates: Vec<&'a str>,
    ) -> Result<&'a str, String> {
        let Some(id) = self.state.market.assets.find_by_any_name(&report.symbol) else {
            return Err(format!("{} has no bars", report.symbol));
        };
        if let Some(account) = &report.origin.account {
            candidates = holders_of_account(account, candidates, &self.config.portfolios);
        }
        let order_id = report.origin.broker_order_id.as_deref();
        if let Some(&owner) = order_id.and_then(|order_id| self.owners_of_orders.get(order_id))
            && candidates.contains(&owner)
        {
            return Ok(owner);
        }
        let owner = self.best_claim(id, report, &candidates)?;
        if let Some(order_id) = order_id {
            self.owners_of_orders.insert(order_id.into(), owner);
        }
        Ok(owner)
    }

    /// An order of exactly the shares reported decides. Otherwise only one order may be possible.
    fn best_claim(
        &mut self,
        id: usize,
        report: &BrokerReport,
        candidates: &[&'a str],
    ) -> Result<&'a str, String> {
        let order_id = report.origin.broker_order_id.as_deref();
        let quantity = match order_id.and_then(|order_id| self.order_totals.get(order_id)) {
            Some(&total) if report.kind == BrokerReportKind::Fill => total,
            _ => report.quantity,
        };
        let mut with_order = Vec::new();
        let mut with_room = Vec::new();
        for &name in candidates {
            let trader = self.state.portfolios.get(name).map(|found| &found.trader);
            let Some(fit) = trader.and_then(|trader| trader.match_report(id, report, quantity))
            else {
                continue;
            };
            with_order.push(name);
            if self.filled_orders.contains(&(name, id)) {
                continue;
            }
            if fit.is_exact {
                self.filled_orders.insert((name, id));
                return Ok(name);
            }
            if fit.has_room {
                with_room.push(name);
            }
        }
        let remedy = "send it again in inbox/fills/PORTFOLIO/";
        let terms = format!("{} of {}", report.quantity, report.symbol);
        match (&with_room[..], &with_order[..], candidates) {
            ([only], _, _) | ([], [only], _) | ([], [], [only]) => Ok(only),
            ([], [], _) => Err(format!("no portfolio ordered {terms}; {remedy}")),
            _ => Err(format!(
                "{terms} may be for any of {}; {remedy}",
                with_order.join(", ")
            )),
        }
    }
}
