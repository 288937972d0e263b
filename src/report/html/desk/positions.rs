//! A portfolio's positions against their targets.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use maud::{Markup, html};

use super::folding::{ROWS_SHOWN, folded};
use crate::engine::tables::Table;
use crate::error::Result;
use crate::report::figures::percent;
use crate::report::html::layout;
use crate::report::quantities::shares;
use crate::report::{Attention, AttentionKind};
use crate::store::Ledger;

pub(super) struct Position {
    symbol: String,
    shares: f64,
    held: f64,
    target: f64,
}

impl Position {
    fn gap(&self) -> f64 {
        self.target - self.held
    }

    /// The gap in whole basis points, so that rounding does not decide the order of the rows.
    fn distance(&self) -> f64 {
        (1e4 * self.gap()).abs().round()
    }
}

/// Each portfolio's positions, the furthest from its target first, and then the largest.
pub(super) fn read(ledger: &Ledger, date: Date) -> Result<BTreeMap<String, Vec<Position>>> {
    let mut by_portfolio = BTreeMap::<String, Vec<Position>>::new();
    ledger.visit_day(Table::Weights, date, |cells| {
        let cell = |column| Table::Weights.cell(cells, column);
        let portfolio = cell("portfolio").text().into();
        by_portfolio.entry(portfolio).or_default().push(Position {
            symbol: cell("symbol").text().into(),
            shares: cell("shares").number(),
            held: cell("held").number(),
            target: cell("target").number(),
        });
        Ok(())
    })?;
    for positions in by_portfolio.values_mut() {
        positions.sort_by(|one, other| {
            let by_distance = other.distance().total_cmp(&one.distance());
            by_distance.then(other.held.abs().total_cmp(&one.held.abs()))
        });
    }
    Ok(by_portfolio)
}

pub(super) fn section(portfolio: &str, positions: &[Position], attention: &[Attention]) -> Markup {
    let locked: BTreeSet<&str> = attention
        .iter()
        .filter(|item| item.portfolio.as_deref() == Some(portfolio))
        .filter(|item| item.kind != AttentionKind::Paused)
        .filter_map(|item| Some(item.symbol.as_ref()?.as_str()))
        .collect();
    let total_gap: f64 = positions.iter().map(|position| position.gap().abs()).sum();
    let lead = if positions.is_empty() {
        "Nothing is held or wanted.".into()
    } else {
        format!(
            "{} held or wanted, with gaps of {} of NAV in all.",
            positions.len(),
            percent(total_gap)
        )
    };
    let mut locked_first: Vec<&Position> = positions.iter().collect();
    locked_first.sort_by_key(|position| !locked.contains(position.symbol.as_str()));
    let where_to_find_all = format!("/v1/portfolios/{portfolio}/targets has them all.");
    html! {
        h3 { "Positions against targets" }
        (layout::note(lead))
        (folded(&locked_first, ROWS_SHOWN, &where_to_find_all, |some| table(some, &locked)))
    }
}

pub(crate) fn table(positions: &[&Position], locked: &BTreeSet<&str>) -> Markup {
    let rows = html! {
        @for position in positions {
            tr {
                td {
                    (position.symbol)
                    @if locked.contains(position.symbol.as_str()) { " " span.tag.held { "locked" } }
                }
                td { (shares(position.shares)) }
                td { (percent(position.held)) }
                td { (percent(position.target)) }
                td { (percent(position.gap())) }
            }
        }
    };
    layout::table_with_rows(["Symbol", "Shares", "Held", "Target", "Gap"], rows)
}
