//! The events that say which assets lack an input, and which input is old.

use crate::event::{Events, Kind};
use crate::forecast::Freshness;

/// One event lists at most this many symbols.
const MAX_LISTED_SYMBOLS: usize = 5;

/// Adds one event for all of `symbols`, if there are any. `predicate` ends the sentence that begins
/// "3 of the assets (A, B, C)".
pub(in crate::policy) fn report_missing_input<'a>(
    symbols: impl Iterator<Item = &'a str>,
    predicate: &str,
    events: &mut Events,
) {
    let symbols: Vec<&str> = symbols.collect();
    let count = symbols.len();
    if count == 0 {
        return;
    }
    let mut listed = symbols[..count.min(MAX_LISTED_SYMBOLS)].join(", ");
    if count > MAX_LISTED_SYMBOLS {
        listed.push_str(", ...");
    }
    let detail = format!("{count} of the assets ({listed}) {predicate}");
    events.general(Kind::MissingInput, detail);
}

/// Adds an event if the file of predictions at `path`, whose latest rows are `age` trading days old, has
/// fallen behind its pace.
pub(in crate::policy) fn report_stale_file(
    path: &str,
    age: usize,
    freshness: Freshness,
    events: &mut Events,
) {
    let consequence = match freshness {
        Freshness::Overdue if age > 0 => "",
        Freshness::Expired => ", and have expired",
        Freshness::Current | Freshness::Overdue => return,
    };
    let detail = format!("the latest rows of {path} are {age} trading days old{consequence}");
    events.general(Kind::StaleInput, detail);
}
