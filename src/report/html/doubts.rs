//! The report's section on the doubts about the data.

use maud::{Markup, html};
use serde_json::Value;

use super::layout::{note, section, table};
use crate::json::{items, text};
use crate::report::figures::percent;

/// The doubts after these are folded away.
const DOUBTS_SHOWN: usize = 15;

/// The section is left out for a summary that has no list of doubts.
pub(super) fn doubts(summary: &Value) -> Markup {
    if summary["doubts"].is_null() {
        return html! {};
    }
    let all = items(&summary["doubts"]);
    let (shown, folded) = all.split_at(all.len().min(DOUBTS_SHOWN));
    let content = html! {
        @if all.is_empty() { (note("There are none.")) }
        (doubts_table(shown))
        @if !folded.is_empty() {
            details {
                summary { (folded.len()) " more" }
                (doubts_table(folded))
            }
        }
    };
    let lead = "Verdicts on the prices that might be wrong, and holes in the dates. \
                The effect is the largest share of any portfolio's NAV that hangs on the verdict.";
    section("Doubts about the data", lead, content)
}

fn doubts_table(doubts: &[Value]) -> Markup {
    let header = ["Date", "Symbol", "Kind", "Effect on NAV", "What was seen"];
    let rows = doubts.iter().map(|doubt| {
        let effect = doubt["nav_effect"].as_f64().map(percent);
        [
            text(&doubt["date"]),
            text(&doubt["symbol"]),
            text(&doubt["kind"]).replace('_', " "),
            effect.unwrap_or_default(),
            text(&doubt["detail"]),
        ]
    });
    html! { div.prose { (table(header, rows)) } }
}
