//! How a daemon stands, as text and as a page.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::html::markup::{self, Html};
use super::{money, percent, table};
use crate::analysis::CostFit;
use crate::market::{Mode, Symbol};

/// What `status`, `/v1/status`, the page and the metrics all show.
#[derive(Serialize)]
pub(crate) struct Status {
    pub version: &'static str,
    pub running: bool,
    pub last_day: Option<Date>,
    /// The next trading day, and when it becomes late, where a calendar says.
    pub next_day: Option<Date>,
    pub next_cutoff: Option<Timestamp>,
    pub late_seconds: f64,
    /// Why the earliest day in the inbox is not booked. Only the daemon itself knows.
    pub waiting: Option<String>,
    pub waiting_files: usize,
    pub waiting_commands: usize,
    pub rejected_files: usize,
    /// Of the last day, by portfolio and kind.
    pub events: BTreeMap<String, BTreeMap<String, u64>>,
    pub portfolios: BTreeMap<String, PortfolioStatus>,
}

#[derive(Serialize)]
pub(crate) struct PortfolioStatus {
    pub nav: f64,
    pub cash: f64,
    pub last_return: f64,
    pub drawdown: f64,
    pub turnover: f64,
    pub mode: &'static str,
    pub paused_symbols: BTreeMap<Symbol, Mode>,
    /// The book's shares, and the broker's.
    pub breaks: BTreeMap<Symbol, [f64; 2]>,
    pub orders: u64,
    pub pending_orders: u64,
    /// Since the first decision: what the model expected, and what was paid.
    pub expected_costs: f64,
    pub costs: f64,
    pub commission: f64,
    pub slippage: f64,
    pub cost_fit: Option<CostFit>,
}

type Figure = (&'static str, fn(&PortfolioStatus) -> String);

const FIGURES: [Figure; 12] = [
    ("Mode", |of| of.mode.replace('_', " ")),
    ("NAV", |of| money(of.nav)),
    ("Cash", |of| money(of.cash)),
    ("Last return", |of| percent(of.last_return)),
    ("Drawdown", |of| percent(of.drawdown)),
    ("Last turnover", |of| percent(of.turnover)),
    ("Last orders", |of| of.orders.to_string()),
    ("Pending orders", |of| of.pending_orders.to_string()),
    ("Costs so far, expected", |of| money(of.expected_costs)),
    ("Costs so far, paid", |of| money(of.costs)),
    ("Of which commission and tax", |of| money(of.commission)),
    ("Slippage so far", |of| money(of.slippage)),
];

fn headline(status: &Status) -> String {
    let booked = status
        .last_day
        .map_or("Nothing is booked yet.".into(), |date| {
            format!("Booked up to {date}.")
        });
    let next = status
        .next_day
        .zip(status.next_cutoff)
        .map(|(date, cutoff)| format!(" {date} is due by {}.", cutoff.strftime("%F %R UTC")));
    format!(
        "{booked}{} The daemon is {}.",
        next.unwrap_or_default(),
        if status.running {
            "running"
        } else {
            "not running"
        }
    )
}

/// What an operator should look at.
fn concerns(status: &Status) -> Vec<String> {
    let hours = (status.late_seconds / 3600.0).ceil() as usize;
    let counted = [
        if hours > 48 {
            (hours / 24, "The next day is # days late.")
        } else {
            (hours, "The next day is late by up to # hours.")
        },
        (
            status.rejected_files,
            "Rejected files: #. Each lies in a folder named rejected, with its reason.",
        ),
        (status.waiting_files, "Files waiting for the next day: #."),
        (
            status.waiting_commands,
            "Commands waiting for the next day: #.",
        ),
    ];
    let counted = counted
        .into_iter()
        .filter(|(count, _)| *count > 0)
        .map(|(count, text)| text.replace('#', &count.to_string()));
    let mut lines: Vec<String> = status.waiting.iter().cloned().chain(counted).collect();
    for (name, of) in &status.portfolios {
        lines.extend(of.breaks.iter().map(|(symbol, [ours, theirs])| {
            format!(
                "{name}: {symbol} is locked by a break. The book has {ours} shares, and the broker {theirs}."
            )
        }));
        lines.extend(of.paused_symbols.iter().map(|(symbol, mode)| {
            format!(
                "{name}: {symbol} is {}.",
                <&str>::from(mode).replace('_', " ")
            )
        }));
    }
    lines
}

fn details(status: &Status) -> Vec<String> {
    let mut lines = Vec::new();
    for (owner, kinds) in &status.events {
        let counts: Vec<String> = kinds
            .iter()
            .map(|(kind, count)| format!("{kind} {count}"))
            .collect();
        lines.push(format!(
            "Last day's events of {}: {}",
            if owner.is_empty() {
                "the market and the daemon"
            } else {
                owner
            },
            counts.join(", ")
        ));
    }
    for (name, fit) in status
        .portfolios
        .iter()
        .filter_map(|(name, of)| Some((name, of.cost_fit.as_ref()?)))
    {
        let ([spread, error], impact) = (
            fit.half_spread_bps,
            fit.impact
                .map(|[impact, error]| format!("impact = {impact:.2} ± {error:.2}, ")),
        );
        lines.push(format!(
            "The {} fills of {name} fit half_spread_bps = {spread:.1} ± {error:.1}, {}and commission_per_share = {:.4} or commission_bps = {:.2}.",
            fit.fills, impact.unwrap_or_default(), fit.commission_per_share, fit.commission_bps
        ));
    }
    lines
}

fn rows(status: &Status) -> (Vec<String>, Vec<Vec<String>>) {
    let row = |(name, figure): Figure| {
        std::iter::once(name.into())
            .chain(status.portfolios.values().map(figure))
            .collect()
    };
    (
        std::iter::once(String::new())
            .chain(status.portfolios.keys().cloned())
            .collect(),
        FIGURES.map(row).into(),
    )
}

pub(crate) fn status_text(status: &Status) -> String {
    let (header, body) = rows(status);
    [
        vec![headline(status)],
        concerns(status),
        vec![table(header, body)],
        details(status),
    ]
    .concat()
    .join("\n")
}

pub(crate) fn status_page(status: &Status) -> String {
    let (header, body) = rows(status);
    let parts = [
        markup::warnings(concerns(status)),
        markup::section("Portfolios", "", markup::table(header, body)),
        details(status).into_iter().map(markup::note).collect(),
    ];
    let refresh = Html::raw("<meta http-equiv=refresh content=60>");
    markup::page(
        "Status",
        &headline(status),
        refresh,
        parts.into_iter().collect(),
    )
}
