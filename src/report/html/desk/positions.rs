//! A portfolio's positions against their targets.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use maud::{Markup, html};

use super::folding::{ROWS_SHOWN, folded};
use crate::report::figures::percent;
use crate::report::html::layout;
use crate::report::quantities::shares;
use crate::report::{Attention, AttentionKind};
use crate::store::LedgerRow;

fn gap(position: &LedgerRow) -> f64 {
    position.number("target") - position.number("held")
}

/// The furthest from its target comes first, and then the largest.
fn furthest_first(one: &LedgerRow, other: &LedgerRow) -> Ordering {
    // It is in whole basis points, so that rounding does not decide the order of the rows.
    let distance = |position| (1e4 * gap(position)).abs().round();
    let size = |position: &LedgerRow| position.number("held").abs();
    let by_distance = distance(other).total_cmp(&distance(one));
    by_distance.then(size(other).total_cmp(&size(one)))
}

/// `weights` has the last day's rows of that table.
pub(super) fn section(portfolio: &str, weights: &[LedgerRow], attention: &[Attention]) -> Markup {
    let mut positions = Vec::from_iter(weights);
    positions.retain(|row| row.text("portfolio") == portfolio);
    positions.sort_by(|one, other| furthest_first(one, other));
    let locked: BTreeSet<&str> = attention
        .iter()
        .filter(|item| item.portfolio.as_deref() == Some(portfolio))
        .filter(|item| item.kind != AttentionKind::Paused)
        .filter_map(|item| Some(item.symbol.as_ref()?.as_str()))
        .collect();
    let total_gap: f64 = positions.iter().map(|position| gap(position).abs()).sum();
    let lead = if positions.is_empty() {
        "Nothing is held or wanted.".into()
    } else {
        format!(
            "{} held or wanted, with gaps of {} of NAV in all.",
            positions.len(),
            percent(total_gap)
        )
    };
    positions.sort_by_key(|position| !locked.contains(position.text("symbol")));
    let where_to_find_all = format!("/v1/portfolios/{portfolio}/targets has them all.");
    html! {
        h3 { "Positions against targets" }
        (layout::note(lead))
        (folded(&positions, ROWS_SHOWN, &where_to_find_all, |some| table(some, &locked)))
    }
}

fn table(positions: &[&LedgerRow], locked: &BTreeSet<&str>) -> Markup {
    let rows = html! {
        @for position in positions {
            tr {
                td {
                    (position.text("symbol"))
                    @if locked.contains(position.text("symbol")) { " " span.tag.held { "locked" } }
                }
                td { (shares(position.number("shares"))) }
                td { (percent(position.number("held"))) }
                td { (percent(position.number("target"))) }
                td { (percent(gap(position))) }
            }
        }
    };
    layout::table_with_rows(["Symbol", "Shares", "Held", "Target", "Gap"], rows)
}
