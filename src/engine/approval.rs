//! Which orders wait for the operator's approval.
//!
//! The engine books held orders like any others, and only says that they are held. The daemon keeps
//! their files back. If the next day comes before the approval, it retracts them, and the portfolio
//! decides afresh. A replay has nobody to ask, and so trades them.

use serde::{Deserialize, Serialize};

use super::mandate::Mandate;
use crate::book::{Book, ExecutionContext};

/// The setting `approval`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Approval {
    LargeSales,
    Always,
}

/// Why the book's orders of today are held, if they are. `has_new_settings` says that no decision
/// under the present settings has gone through yet.
pub(super) fn reason_to_hold(
    book: &Book,
    mandate: &Mandate,
    has_new_settings: bool,
    execution: &ExecutionContext,
) -> Option<String> {
    // An ideal order has filled by the time that anybody could look at it.
    if book.orders.is_empty() || execution.is_ideal() {
        return None;
    }
    let sold =
        book.share_sold(|id| has_new_settings || !execution.market.assets[id].may_be_named());
    if mandate.max_unapproved_sale > 0.0 && sold > mandate.max_unapproved_sale {
        let cause = if has_new_settings {
            "a change of settings"
        } else {
            "a change of the universe"
        };
        return Some(format!(
            "after {cause}, they would sell {:.0}% of the book",
            100.0 * sold
        ));
    }
    (mandate.approval == Approval::Always).then(|| "approval is \"always\"".into())
}
