//! The daemon's status, and its text for the terminal.

use std::collections::BTreeMap;
use std::iter::once;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Attention, money, percent, text_table};
use crate::analysis::CostFit;
use crate::execution::UnconfirmedSplit;
use crate::market::{Symbol, TradingMode};

/// The text lists at most this many things of one kind that need attention.
const MOST_OF_ONE_KIND: usize = 10;

/// What the `status` command, `/v1/status`, the page and the metrics all show. The names of its
/// fields are the keys of the JSON.
#[derive(Serialize)]
pub(crate) struct DaemonStatus {
    pub version: &'static str,
    pub running: bool,
    /// What an operator should look at, the most urgent first.
    pub attention: Vec<Attention>,
    /// The last booked trading day.
    pub last_day: Option<Date>,
    /// The next trading day, if a calendar gives it.
    pub next_day: Option<Date>,
    /// When that day becomes late.
    pub next_cutoff: Option<Timestamp>,
    pub late_seconds: f64,
    /// Why the earliest day in the inbox is not booked.
    pub waiting: Option<String>,
    /// When that day will be booked without anybody's help, if it will.
    pub waiting_until: Option<Timestamp>,
    pub waiting_files: usize,
    pub waiting_commands: usize,
    pub rejected_files: usize,
    /// The number of the last day's events, by portfolio and then by kind.
    pub events: BTreeMap<String, BTreeMap<String, u64>>,
    pub portfolios: BTreeMap<String, PortfolioStatus>,
    /// How each portfolio that is connected to its broker stands with it.
    pub brokers: BTreeMap<String, BrokerStatus>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct BrokerStatus {
    /// Why the last round with the broker failed, if it did.
    pub failure: Option<String>,
    /// The number of the last day's orders that the broker is working on.
    pub open_orders: usize,
    /// The number that have yet to be sent, and what the first of them waits for.
    pub unsent_orders: usize,
    pub unsent_wait_for: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct PortfolioStatus {
    pub nav: f64,
    pub cash: f64,
    pub last_return: f64,
    pub drawdown: f64,
    pub turnover: f64,
    pub mode: &'static str,
    pub paused_symbols: BTreeMap<Symbol, TradingMode>,
    /// The book's shares and the broker's, where they differ.
    pub breaks: BTreeMap<Symbol, [f64; 2]>,
    /// The splits that only the prices point to, whose symbols are not traded.
    pub unconfirmed_splits: BTreeMap<Symbol, UnconfirmedSplit>,
    /// The number of the last day's orders.
    pub orders: u64,
    /// Why those wait for approval, if they do.
    pub held_orders: Option<String>,
    pub pending_orders: u64,
    /// The shares pending of each earlier day's order that has any, by the order's id.
    pub pending_shares: BTreeMap<String, f64>,
    /// The costs that the model expected, since the first decision.
    pub expected_costs: f64,
    /// The costs that were paid, since the first decision.
    pub costs: f64,
    pub commission: f64,
    pub slippage: f64,
    pub cost_fit: Option<CostFit>,
}

pub(crate) fn status_text(status: &DaemonStatus) -> String {
    let mut lines = Vec::new();
    for of_one_kind in status.attention.chunk_by(|one, next| one.kind == next.kind) {
        for item in of_one_kind.iter().take(MOST_OF_ONE_KIND) {
            lines.extend(attention_lines(item));
            lines.push(String::new());
        }
        if of_one_kind.len() > MOST_OF_ONE_KIND {
            let count = of_one_kind.len() - MOST_OF_ONE_KIND;
            lines.push(format!(
                "And {count} more of that kind. `status --json` lists them all.\n"
            ));
        }
    }
    lines.push(headline(status));
    lines.extend(backlog_lines(status));
    lines.push(portfolio_table(status));
    lines.extend(footnotes(status));
    lines.join("\n")
}

pub(super) fn headline(status: &DaemonStatus) -> String {
    let mut text = match status.last_day {
        Some(date) => format!("Booked up to {date}."),
        None => "Nothing is booked yet.".into(),
    };
    if let Some(date) = status.next_day
        && let Some(cutoff) = status.next_cutoff
    {
        text += &format!(" {date} is due by {}.", cutoff.strftime("%F %R UTC"));
    }
    if status.running {
        text + " The daemon is running."
    } else {
        text + " The daemon is not running."
    }
}

/// A heading and a message, and below them each command on a line of its own.
fn attention_lines(item: &Attention) -> Vec<String> {
    let mut lines = vec![format!("{}: {}", item.heading(), item.message)];
    lines.extend(item.commands.iter().map(|command| format!("    {command}")));
    lines.iter().map(|line| printable(line)).collect()
}

/// Spells out control characters, so that text from a file cannot steer the terminal.
pub(super) fn printable(text: &str) -> String {
    let mut printable = String::new();
    for character in text.chars() {
        if character.is_control() {
            printable.extend(character.escape_default());
        } else {
            printable.push(character);
        }
    }
    printable
}

pub(super) fn backlog_lines(status: &DaemonStatus) -> Vec<String> {
    let mut lines = Vec::new();
    if status.waiting_files > 0 {
        let count = status.waiting_files;
        lines.push(format!("Files waiting for the next day: {count}."));
    }
    if status.waiting_commands > 0 {
        let count = status.waiting_commands;
        lines.push(format!("Commands waiting for the next day: {count}."));
    }
    lines
}

/// The table has a column of labels, and then a column for each portfolio.
fn portfolio_table(status: &DaemonStatus) -> String {
    let row = |label: &str, figure: fn(&PortfolioStatus) -> String| {
        let figures = status.portfolios.values().map(figure);
        Vec::from_iter(once(label.to_owned()).chain(figures))
    };
    let rows = [
        row("Mode", |each| in_words(each.mode)),
        row("NAV", |each| money(each.nav)),
        row("Cash", |each| money(each.cash)),
        row("Last return", |each| percent(each.last_return)),
        row("Drawdown", |each| percent(each.drawdown)),
        row("Last turnover", |each| percent(each.turnover)),
        row("Last orders", |each| each.orders.to_string()),
        row("Pending at the broker", |each| {
            each.pending_orders.to_string()
        }),
        row("Costs so far, expected", |each| money(each.expected_costs)),
        row("Costs so far, paid", |each| money(each.costs)),
        row("Of which commission and tax", |each| money(each.commission)),
        row("Slippage so far", |each| money(each.slippage)),
    ];
    let names = status.portfolios.keys().cloned();
    text_table(Vec::from_iter(once(String::new()).chain(names)), rows)
}

/// The lines below the table: the last day's events, and the cost settings that fit the fills.
pub(super) fn footnotes(status: &DaemonStatus) -> Vec<String> {
    let mut lines = Vec::new();
    for (portfolio, counts_by_kind) in &status.events {
        lines.push(describe_events(portfolio, counts_by_kind));
    }
    for (name, portfolio) in &status.portfolios {
        if let Some(fit) = &portfolio.cost_fit {
            lines.push(describe_cost_fit(name, fit));
        }
    }
    lines
}

fn describe_events(portfolio: &str, counts_by_kind: &BTreeMap<String, u64>) -> String {
    let subject = if portfolio.is_empty() {
        "the market and the daemon"
    } else {
        portfolio
    };
    let counts: Vec<String> = counts_by_kind
        .iter()
        .map(|(kind, count)| format!("{kind} {count}"))
        .collect();
    format!("Last day's events of {subject}: {}", counts.join(", "))
}

fn describe_cost_fit(portfolio: &str, fit: &CostFit) -> String {
    let [spread, spread_error] = fit.half_spread_bps;
    let impact = match fit.impact {
        Some([impact, error]) => format!("impact = {impact:.2} ± {error:.2}, "),
        None => String::new(),
    };
    format!(
        "The {} fills of {portfolio} fit half_spread_bps = {spread:.1} ± {spread_error:.1}, {impact}and commission_per_share = {:.4} or commission_bps = {:.2}.",
        fit.fills, fit.commission_per_share, fit.commission_bps
    )
}

/// Turns a name such as `reduce_only` into words.
pub(super) fn in_words(name: &str) -> String {
    name.replace('_', " ")
}

/// A day whose bars are in the inbox, and are not booked yet.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct WaitingDay {
    pub date: Date,
    /// What it waits for, as a sentence that begins with the date.
    pub reason: String,
    /// When it will be booked without anybody's help, if it will.
    pub until: Option<jiff::Timestamp>,
    /// Whether its bars are doubted, so that only a new file or `approve` ends the wait.
    pub is_held: bool,
    /// Whether it waits only for a connected broker's reports.
    #[serde(default)]
    pub awaits_broker: bool,
}

impl WaitingDay {
    pub fn new(date: Date, reason: String, until: Option<Timestamp>) -> Self {
        Self {
            date,
            reason,
            until,
            is_held: false,
            awaits_broker: false,
        }
    }
}
