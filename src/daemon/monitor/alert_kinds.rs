//! The kinds of event that raise an alert.

use crate::event::Kind;
use crate::report::AttentionKind;

/// For a kind of event that needs attention until the next day is booked, its item and its remedy.
pub(super) fn alert_of(event_kind: &str) -> Option<(AttentionKind, &'static str)> {
    Some(match event_kind.parse().ok()? {
        // Each withholding comes with these, which name the limits.
        Kind::LimitBreach => (
            AttentionKind::OrdersWithheld,
            "All of the day's orders are withheld. If they were right, raise the limit and restart",
        ),
        Kind::OrderNotPlaced => (
            AttentionKind::OrdersNotPlaced,
            "Mend the cause at the broker, or pause the symbol",
        ),
        Kind::ActionMissing => (
            AttentionKind::ActionMissing,
            "Until then the book may differ from the account",
        ),
        Kind::FillUnordered | Kind::FillUnmatched | Kind::FillConflict => (
            AttentionKind::FillsUnexplained,
            "Compare the book with the broker's positions, by `rebalancerd reconcile`",
        ),
        Kind::SolveFailed | Kind::LimitsSoftened => (
            AttentionKind::SolveFailed,
            "Check that the portfolio's limits can all be kept",
        ),
        Kind::Held => (
            AttentionKind::SolveFailed,
            "The portfolio decides once its policy has what it lacks",
        ),
        Kind::FetchFailed => (
            AttentionKind::FetchFailed,
            "Mend the source, or drop the day's bars in the inbox",
        ),
        Kind::SuspectPrice
        | Kind::JumpConfirmed
        | Kind::ActionRefused
        | Kind::MissingDay
        | Kind::HolidayBars
        | Kind::LateBar
        | Kind::Delisted
        | Kind::StaleInput
        | Kind::FitFailed
        | Kind::UndeclaredSplit
        | Kind::LargeMove
        | Kind::ColumnMissing
        | Kind::Suspended
        | Kind::NewCompany
        | Kind::ActionWaiting
        | Kind::DoubtfulDay => (
            AttentionKind::SuspectData,
            "Check it against another source",
        ),
        _ => return None,
    })
}
