//! Finds what is held of a date, and queues its approval. It only reads the ledger, so it works
//! whether or not the daemon is running.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Deserialize;

use super::memory::InboxMemory;
use crate::daemon::monitor::{PortfolioTotals, RunningTotals};
use crate::error::{Error, Result};
use crate::market::{Instruction, Request};
use crate::settings::Settings;
use crate::store::{self, Approval, Approved, Ledger, RUNNING_TOTALS};

/// The arguments of `approve`, and the body of `POST /v1/approve`.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ApprovalRequest {
    pub date: Date,
    /// Whether only bars are approved.
    #[serde(default)]
    pub bars: bool,
    /// Whether only orders are approved.
    #[serde(default)]
    pub orders: bool,
    pub portfolio: Option<String>,
    /// The key of one held fill.
    pub fill: Option<String>,
    /// Whether a held day's bars are to be discarded.
    #[serde(default)]
    pub skip: bool,
    pub note: Option<String>,
}

/// Approves what the request names, and says what will happen. If it names nothing, that is the day's
/// bars, or else its orders, or else its fills. `giver` names who or what asks.
pub(crate) fn approve(
    settings: &Settings,
    request: &ApprovalRequest,
    giver: &str,
) -> Result<String> {
    if request.skip && (request.portfolio.is_some() || request.fill.is_some()) {
        return Err(Error::input(
            "skip discards a whole day's bars, so it takes no portfolio and no fill",
        ));
    }
    let names_bars = request.bars || request.skip;
    let named = [names_bars, request.orders, request.fill.is_some()];
    let named_count = named.into_iter().filter(|is_named| *is_named).count();
    if named_count > 1 {
        return Err(Error::input(
            "bars, orders and fills are approved apart; name one of them",
        ));
    }
    if let Some(name) = &request.portfolio {
        settings.portfolio_named(Some(name))?;
    }
    let ledger = Ledger::open_to_read(&settings.state_folder())?;
    let approver = Approver {
        settings,
        request,
        signature: format!("{giver} at {:.3}", Timestamp::now()),
        totals: ledger.checkpoint(RUNNING_TOTALS)?,
    };

    let is_bare = named_count == 0;
    if (names_bars || is_bare) && approver.held_day() == Some(request.date) {
        return approver.approve_bars(&ledger);
    }
    if names_bars {
        return Err(approver.nothing_held("no bars are"));
    }
    // The command that approved the bars must release nothing when it is run again.
    if is_bare && approver.totals.were_bars_held && approver.totals.last_day == Some(request.date) {
        return Err(Error::input(format!(
            "the bars of {} were held, and are booked now; to approve more of that day, name its orders or a fill, as `rebalancerd status` does",
            request.date
        )));
    }
    let portfolios = approver.portfolios_with_held_orders();
    if (request.orders || is_bare) && !portfolios.is_empty() {
        return approver.approve_orders(portfolios);
    }
    if request.orders {
        return Err(approver.nothing_held("no orders are"));
    }
    approver.approve_fills()
}

struct Approver<'a> {
    settings: &'a Settings,
    request: &'a ApprovalRequest,
    /// Who gives the approval, and when.
    signature: String,
    totals: RunningTotals,
}

impl Approver<'_> {
    fn approve_bars(&self, ledger: &Ledger) -> Result<String> {
        let ApprovalRequest { date, skip, .. } = *self.request;
        if self.request.portfolio.is_some() {
            return Err(Error::input(format!(
                "the bars of {date} are held, and every portfolio shares them; name no portfolio"
            )));
        }
        let Some(held) = InboxMemory::read(ledger)?.held_days.remove(&date) else {
            return Err(self.nothing_held("no bars are"));
        };
        let fingerprint = held.fingerprint;
        self.queue(Approved::Bars { fingerprint, skip })?;
        let fate = if skip { "discarded" } else { "booked" };
        Ok(format!(
            "The held bars of {date} will be {fate} at the daemon's next poll, or by `run --once`."
        ))
    }

    fn approve_orders(&self, portfolios: Vec<String>) -> Result<String> {
        let mut message = format!(
            "The orders of {} for {} will be released at the daemon's next poll, or by `run --once`.",
            self.request.date,
            portfolios.join(", ")
        );
        self.queue(Approved::Orders { portfolios })?;
        if !self.fill_approvals().is_empty() {
            message += " That day's held fills stay held; approve each by its key.";
        }
        Ok(message)
    }

    fn approve_fills(&self) -> Result<String> {
        let mut instructions = self.fill_approvals();
        if instructions.is_empty() {
            return Err(match &self.request.fill {
                Some(key) => self.nothing_held(&format!("no fill {key:?} is")),
                None => self.nothing_held("nothing is"),
            });
        }
        let keys: Vec<&str> = instructions.iter().map(|fill| fill.key.as_str()).collect();
        let message = format!(
            "These fills will be booked with the next trading day: {}.",
            keys.join(", ")
        );
        // Each approval gets a key of its own, since its fill's is taken.
        for approval in &mut instructions {
            approval.key.clear();
        }
        store::queue_command(&self.settings.state_folder(), instructions)?;
        Ok(message)
    }

    fn queue(&self, subject: Approved) -> Result<()> {
        let approval = Approval {
            date: self.request.date,
            subject,
            signature: self.signature_and_note(),
            last_booked: self.totals.last_day.unwrap_or(Date::MIN),
        };
        store::queue_approval(&self.settings.state_folder(), approval)
    }

    fn signature_and_note(&self) -> String {
        match &self.request.note {
            Some(note) => format!("{}: {note}", self.signature),
            None => self.signature.clone(),
        }
    }

    fn held_day(&self) -> Option<Date> {
        let waiting = self.totals.waiting_day.as_ref()?;
        waiting.is_held.then_some(waiting.date)
    }

    fn addressed_portfolios(&self) -> impl Iterator<Item = (&String, &PortfolioTotals)> {
        let named = self.request.portfolio.as_ref();
        let portfolios = self.totals.portfolios.iter();
        portfolios.filter(move |(name, _)| named.is_none_or(|named| named == *name))
    }

    fn portfolios_with_held_orders(&self) -> Vec<String> {
        if self.totals.last_day != Some(self.request.date) {
            return Vec::new();
        }
        self.addressed_portfolios()
            .filter(|(_, totals)| totals.held_orders.is_some())
            .map(|(name, _)| name.clone())
            .collect()
    }

    /// An instruction for each held fill that the request is about, under that fill's key.
    fn fill_approvals(&self) -> Vec<Instruction> {
        let mut instructions = Vec::new();
        for (name, totals) in self.addressed_portfolios() {
            for (key, held) in &totals.controls.held_fills {
                let is_named = self.request.fill.as_ref().is_none_or(|named| named == key);
                if is_named && held.held_on == self.request.date {
                    let request = Request::ApproveFill(key.clone());
                    let mut instruction = Instruction::new(key, Some(name.clone()), request);
                    instruction.note = Some(self.signature_and_note());
                    instructions.push(instruction);
                }
            }
        }
        instructions
    }

    /// The error for a request that finds nothing. It lists what is held.
    fn nothing_held(&self, subject: &str) -> Error {
        let mut held = Vec::new();
        if let Some(date) = self.held_day() {
            held.push(format!("the bars of {date}"));
        }
        for (name, totals) in &self.totals.portfolios {
            if let Some(date) = self.totals.last_day
                && totals.held_orders.is_some()
            {
                held.push(format!("the orders of {date} for {name}"));
            }
            for (key, fill) in &totals.controls.held_fills {
                held.push(format!("the fill {key:?} of {} for {name}", fill.held_on));
            }
        }
        let others = if held.is_empty() {
            "nor is anything else; a file is judged only once the daemon has read it".into()
        } else {
            format!("but these are: {}", held.join("; "))
        };
        let scope = match &self.request.portfolio {
            Some(name) => format!("{} for {name}", self.request.date),
            None => self.request.date.to_string(),
        };
        Error::input(format!("{subject} held of {scope}, {others}"))
    }
}
