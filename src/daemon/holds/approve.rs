//! Finds what is held of a date, and queues its approval. It only reads the ledger, so it works
//! whether or not the daemon is running.

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Deserialize;

use super::{Held, Hold, list};
use crate::daemon::inbox::InboxMemory;
use crate::daemon::monitor::RunningTotals;
use crate::error::{Error, Result};
use crate::market::{Instruction, Request};
use crate::settings::Settings;
use crate::store::{self, Approval, Approved, Ledger, RUNNING_TOTALS};

const AT_NEXT_POLL: &str = "at the daemon's next poll, or by `run --once`";

/// The arguments of `approve`, and the body of `POST /v1/approve`.
#[derive(clap::Args, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ApprovalRequest {
    /// The trading day, as YYYY-MM-DD
    date: Date,
    /// Approve the day's bars, and nothing else
    #[arg(long)]
    #[serde(default)]
    bars: bool,
    /// Approve the day's orders, and nothing else
    #[arg(long)]
    #[serde(default)]
    orders: bool,
    /// Approve only this portfolio's orders or fills [default: every portfolio's]
    #[arg(long, value_name = "NAME")]
    portfolio: Option<String>,
    /// Approve only the held fill that has this key
    #[arg(long, value_name = "KEY", allow_hyphen_values = true)]
    fill: Option<String>,
    /// Discard the day's held bars, and go on without them
    #[arg(long, conflicts_with_all = ["portfolio", "fill"])]
    #[serde(default)]
    skip: bool,
    /// Why, for the events table
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
}

/// Approves what the request names, and says what will happen. If it names nothing, that is the day's
/// bars, or else its orders, or else its fills. `giver` names who or what asks.
pub(crate) fn approve(
    settings: &Settings,
    request: &ApprovalRequest,
    giver: &str,
) -> Result<String> {
    request.validate(settings)?;
    let ApprovalRequest { date, skip, .. } = *request;
    let state_folder = settings.state_folder();
    let ledger = Ledger::open_to_read(&state_folder)?;
    let totals: RunningTotals = ledger.checkpoint(RUNNING_TOTALS)?;
    let holds = list(&totals);
    let named: Vec<&Hold> = holds.iter().filter(|hold| request.names(hold)).collect();

    let signature = request.signature(giver);
    let queue = |subject| {
        let approval = Approval {
            date,
            subject,
            signature: signature.clone(),
            last_booked: totals.last_day.unwrap_or(Date::MIN),
        };
        store::queue_approval(&state_folder, approval)
    };

    if named.iter().any(|hold| hold.subject == Held::Bars) {
        if request.portfolio.is_some() {
            return Err(Error::input(format!(
                "the bars of {date} are held, and every portfolio shares them; name no portfolio"
            )));
        }
        let held = InboxMemory::read(&ledger)?.held_days.remove(&date);
        let held = held.ok_or_else(|| request.nothing_held(&holds))?;
        let fingerprint = held.fingerprint;
        queue(Approved::Bars { fingerprint, skip })?;
        let fate = if skip { "discarded" } else { "booked" };
        return Ok(format!(
            "The held bars of {date} will be {fate} {AT_NEXT_POLL}."
        ));
    }
    // The command that approved the bars must release nothing when it is run again.
    if request.kinds_named() == 0 && totals.were_bars_held && totals.last_day == Some(date) {
        return Err(Error::input(format!(
            "the bars of {date} were held, and are booked now; to approve more of that day, name its orders or a fill, as `rebalancerd status` does"
        )));
    }

    let mut portfolios = Vec::new();
    for hold in named.iter().filter(|hold| hold.subject == Held::Orders) {
        portfolios.extend(hold.portfolio.map(String::from));
    }
    if !portfolios.is_empty() {
        let names = portfolios.join(", ");
        queue(Approved::Orders { portfolios })?;
        let mut message =
            format!("The orders of {date} for {names} will be released {AT_NEXT_POLL}.");
        let mut reached = holds.iter().filter(|hold| request.reaches(hold));
        if reached.any(|hold| matches!(hold.subject, Held::Fill(..))) {
            message += " That day's held fills stay held; approve each by its key.";
        }
        return Ok(message);
    }

    let mut keys = Vec::new();
    let mut instructions = Vec::new();
    for hold in named {
        if let Held::Fill(key, _) = hold.subject {
            let portfolio = hold.portfolio.map(String::from);
            // The queue gives the approval a key of its own, since its fill's is taken.
            let mut approval = Instruction::new("", portfolio, Request::ApproveFill(key.into()));
            approval.note = Some(signature.clone());
            instructions.push(approval);
            keys.push(key);
        }
    }
    if keys.is_empty() {
        return Err(request.nothing_held(&holds));
    }
    store::queue_command(&state_folder, instructions)?;
    let keys = keys.join(", ");
    Ok(format!(
        "These fills will be booked with the next trading day: {keys}."
    ))
}

impl ApprovalRequest {
    fn validate(&self, settings: &Settings) -> Result<()> {
        if self.skip && (self.portfolio.is_some() || self.fill.is_some()) {
            return Err(Error::input(
                "skip discards a whole day's bars, so it takes no portfolio and no fill",
            ));
        }
        if self.kinds_named() > 1 {
            return Err(Error::input(
                "bars, orders and fills are approved apart; name one of them",
            ));
        }
        if let Some(name) = &self.portfolio {
            settings.portfolio_named(Some(name))?;
        }
        Ok(())
    }

    fn signature(&self, giver: &str) -> String {
        let now = Timestamp::now();
        match &self.note {
            Some(note) => format!("{giver} at {now:.3}: {note}"),
            None => format!("{giver} at {now:.3}"),
        }
    }

    fn kinds_named(&self) -> usize {
        let named = [self.bars || self.skip, self.orders, self.fill.is_some()];
        named.into_iter().filter(|is_named| *is_named).count()
    }

    /// Whether the hold is of the request's date and portfolio.
    fn reaches(&self, hold: &Hold) -> bool {
        let portfolios = self.portfolio.as_deref().zip(hold.portfolio);
        hold.since == self.date && portfolios.is_none_or(|(named, own)| named == own)
    }

    fn names(&self, hold: &Hold) -> bool {
        let is_named = match hold.subject {
            Held::Bars => self.bars || self.skip,
            Held::Orders => self.orders,
            Held::Fill(key, _) => self.fill.as_deref() == Some(key),
        };
        self.reaches(hold) && (is_named || self.kinds_named() == 0)
    }

    /// The error for a request that finds nothing. It lists what is held.
    fn nothing_held(&self, holds: &[Hold]) -> Error {
        let subject = match &self.fill {
            Some(key) => &format!("no fill {key:?} is"),
            None if self.bars || self.skip => "no bars are",
            None if self.orders => "no orders are",
            None => "nothing is",
        };
        let others = if holds.is_empty() {
            "nor is anything else; a file is judged only once the daemon has read it".into()
        } else {
            let held: Vec<String> = holds.iter().map(Hold::to_string).collect();
            format!("but these are: {}", held.join("; "))
        };
        let scope = match &self.portfolio {
            Some(name) => format!("{} for {name}", self.date),
            None => self.date.to_string(),
        };
        Error::input(format!("{subject} held of {scope}, {others}"))
    }
}
