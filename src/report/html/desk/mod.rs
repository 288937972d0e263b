//! The desk page: what needs attention, and then how each portfolio stands.
//!
//! It runs no script, so its charts are SVG, and its long lists fold with `details`.

mod folding;
mod history;
mod orders;
mod performance;
mod plot;
mod positions;

use std::collections::BTreeMap;

use maud::{Markup, PreEscaped, Render, html};

use folding::folded;
use history::History;
use orders::OrderLine;

use super::layout;
use crate::engine::tables::Table;
use crate::error::Result;
use crate::json::number;
use crate::report::status::{backlog_lines, footnotes, headline, in_words};
use crate::report::{Attention, AttentionKind, DaemonStatus};
use crate::store::{Ledger, LedgerRow, Outbox};

const ATTENTION_SHOWN: usize = 3;

/// What the page shows of the ledger. The maps are by portfolio.
#[derive(Default)]
pub(crate) struct DeskFigures {
    histories: BTreeMap<String, History>,
    orders: BTreeMap<String, Vec<OrderLine>>,
    weights: Vec<LedgerRow>,
    periods_per_year: f64,
}

impl DeskFigures {
    /// Reads the ledger up to the last day of `status`, though a later one may be booked by now.
    pub fn read(ledger: &Ledger, outbox: &Outbox, status: &DaemonStatus) -> Result<Self> {
        let Some(last_day) = status.last_day else {
            return Ok(Self::default());
        };
        let (_, settings) = ledger.settings_on(last_day)?;
        Ok(Self {
            histories: history::read(ledger, last_day)?,
            orders: orders::read(ledger, outbox, status, last_day)?,
            weights: ledger.rows_on(Table::Weights, last_day)?,
            periods_per_year: number(&settings["periods_per_year"]),
        })
    }
}

pub(crate) fn desk_page(status: &DaemonStatus, figures: &DeskFigures) -> String {
    let footnotes = footnotes(status);
    let head = html! { meta http-equiv="refresh" content="300"; };
    let body = html! {
        style { (PreEscaped(include_str!("desk.css"))) }
        (attention(status))
        @for line in backlog_lines(status) { (layout::note(line)) }
        @if status.portfolios.len() > 1 {
            nav {
                @for (index, name) in status.portfolios.keys().enumerate() {
                    a href={ "#portfolio-" (index) } { (name) }
                }
            }
        }
        @for (index, name) in status.portfolios.keys().enumerate() {
            section.portfolio id={ "portfolio-" (index) } { (portfolio(name, status, figures)) }
        }
        @if !footnotes.is_empty() {
            footer { @for footnote in footnotes { (layout::note(footnote)) } }
        }
    };
    let title = match status.attention.len() {
        0 => "Desk".into(),
        count => format!("Desk: {count} to look at"),
    };
    layout::page(&title, &headline(status), head, body)
}

fn attention(status: &DaemonStatus) -> Markup {
    html! {
        section #attention {
            @if status.last_day.is_none() {
                p.item { "The daemon is warming up." }
            } @else if status.attention.is_empty() {
                p.item.quiet { "Nothing needs attention." }
            }
            @for of_one_kind in status.attention.chunk_by(|one, next| one.kind == next.kind) {
                (folded(of_one_kind, ATTENTION_SHOWN, "`rebalancerd status --json` has them all.", |items| html! {
                    @for item in items { (item) }
                }))
            }
        }
    }
}

impl Render for Attention {
    fn render(&self) -> Markup {
        html! {
            div.item.urgent[self.kind <= AttentionKind::Ruined].calm[self.kind >= AttentionKind::WaitingDay] {
                strong { (self.heading()) }
                p { (self.message) }
                @for command in &self.commands { (command_line(command)) }
            }
        }
    }
}

/// A narrow screen would otherwise break a flag after its hyphens.
fn command_line(command: &str) -> Markup {
    html! {
        code {
            @for (index, word) in command.split(' ').enumerate() {
                @if index > 0 { " " }
                @if word.starts_with("--") { span.flag { (word) } } @else { (word) }
            }
        }
    }
}

fn portfolio(name: &str, status: &DaemonStatus, figures: &DeskFigures) -> Markup {
    let standing = &status.portfolios[name];
    let Some(history) = figures.histories.get(name) else {
        return html! { h2 { (name) } (layout::note("It has no booked day yet.")) };
    };
    let orders = figures.orders.get(name).map_or(&[][..], Vec::as_slice);
    html! {
        h2 {
            (name)
            @if standing.mode != "trading" { " " span.tag.held { (in_words(standing.mode)) } }
        }
        (performance::cards(standing, history))
        (performance::against_the_market(history))
        (layout::side_by_side([
            orders::section(name, orders, status.last_day),
            positions::section(name, &figures.weights, &status.attention),
            performance::costs(history),
            performance::risk(history, figures.periods_per_year),
        ]))
    }
}
