//! A titled part of an explanation.

use super::rows::Row;

/// A heading, and the sentences under it.
pub(super) struct Chapter {
    pub(super) heading: String,
    pub(super) lines: Vec<String>,
}

/// As in "Event split of A: 2-for-1."
pub(super) fn event_sentence(event: &Row) -> String {
    let subject = match event.text("symbol") {
        "" => String::new(),
        symbol => format!(" of {symbol}"),
    };
    let kind = event.text("kind");
    match event.text("detail") {
        "" => format!("Event {kind}{subject}."),
        detail => format!("Event {kind}{subject}: {detail}."),
    }
}
