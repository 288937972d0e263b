//! The kinds of event that raise an alert.

use crate::event::Kind;
use crate::report::AttentionKind;

/// Kinds of events that need attention until the next day is booked.
pub(super) struct EventAlert {
    pub(super) item: AttentionKind,
    events: &'static [Kind],
    /// So many events of one kind are ordinary.
    pub(super) tolerated: u64,
    pub(super) remedy: &'static str,
}

const EVENT_ALERTS: [EventAlert; 8] = [
    EventAlert {
        item: AttentionKind::OrdersWithheld,
        // Each withholding comes with these, which name the limits.
        events: &[Kind::LimitBreach],
        tolerated: 0,
        remedy: "All of the day's orders are withheld. If they were right, raise the limit and restart",
    },
    EventAlert {
        item: AttentionKind::OrdersNotPlaced,
        events: &[Kind::OrderNotPlaced],
        tolerated: 0,
        remedy: "Mend the cause at the broker, or pause the symbol",
    },
    EventAlert {
        item: AttentionKind::ActionMissing,
        events: &[Kind::ActionMissing],
        tolerated: 0,
        remedy: "Until then the book may differ from the account",
    },
    EventAlert {
        item: AttentionKind::FillsUnexplained,
        events: &[Kind::FillUnordered, Kind::FillUnmatched, Kind::FillConflict],
        tolerated: 0,
        remedy: "Compare the book with the broker's positions, by `rebalancerd reconcile`",
    },
    EventAlert {
        item: AttentionKind::SolveFailed,
        events: &[Kind::SolveFailed, Kind::LimitsSoftened],
        tolerated: 0,
        remedy: "Check that the portfolio's limits can all be kept",
    },
    EventAlert {
        item: AttentionKind::SolveFailed,
        events: &[Kind::Held],
        tolerated: 0,
        remedy: "The portfolio decides once its policy has what it lacks",
    },
    EventAlert {
        item: AttentionKind::FetchFailed,
        events: &[Kind::FetchFailed],
        tolerated: 2,
        remedy: "Mend the source, or drop the day's bars in the inbox",
    },
    EventAlert {
        item: AttentionKind::SuspectData,
        events: &[
            Kind::SuspectPrice,
            Kind::JumpConfirmed,
            Kind::ActionRefused,
            Kind::MissingDay,
            Kind::HolidayBars,
            Kind::LateBar,
            Kind::Delisted,
            Kind::StaleInput,
            Kind::FitFailed,
            Kind::UndeclaredSplit,
            Kind::LargeMove,
            Kind::ColumnMissing,
            Kind::Suspended,
            Kind::NewCompany,
            Kind::ActionWaiting,
            Kind::DoubtfulDay,
        ],
        tolerated: 0,
        remedy: "Check it against another source",
    },
];

pub(super) fn alert_of(event_kind: &str) -> Option<&'static EventAlert> {
    EVENT_ALERTS
        .iter()
        .find(|alert| alert.events.iter().any(|kind| kind.name() == event_kind))
}
