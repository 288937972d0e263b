//! Notices a row that is added to the actions file too late to be booked.
//!
//! A day carries only the actions of the last few weeks, so the engine never sees such a row. The ledger
//! therefore keeps a digest of every row that the file has had.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use crate::daemon::bookkeeper::Bookkeeper;
use crate::error::Result;
use crate::event::{Events, Kind};
use crate::market::{ACTION_LOOKBACK_DAYS, CorporateAction, Market, day_number};
use crate::store::sha256;

/// The name of the ledger's document.
const DOCUMENT: &str = "known actions";
const DIGEST_LENGTH: usize = 12;

/// Leaves an event for each symbol with new rows of `actions` that the day of `date` will not carry.
pub(super) fn report_too_late(
    actions: &[CorporateAction],
    date: Date,
    bookkeeper: &mut Bookkeeper,
) -> Result<()> {
    let stored: Option<BTreeSet<String>> = bookkeeper.ledger().document(DOCUMENT)?;
    let is_first_reading = stored.is_none();
    let mut known = stored.unwrap_or_default();
    let count_before = known.len();
    let mut missed_dates: BTreeMap<_, BTreeSet<Date>> = BTreeMap::new();
    for action in actions {
        let is_new = known.insert(digest(action));
        if is_new && !is_first_reading && is_missed(action, date, bookkeeper.market()) {
            let dates = missed_dates.entry(&action.symbol).or_default();
            dates.insert(action.date);
        }
    }
    let mut events = Events::default();
    for (symbol, dates) in missed_dates {
        let dates: Vec<String> = dates.iter().map(Date::to_string).collect();
        let detail = format!(
            "a new or changed action is not booked, since it is {ACTION_LOOKBACK_DAYS} days old or more: {}; unless the bars already booked it, correct the book with `adjust`",
            dates.join(", ")
        );
        tracing::warn!("{symbol}: {detail}");
        events.about(symbol, Kind::RowsLeftOut, detail);
    }
    bookkeeper.record_events(events)?;
    if is_first_reading || known.len() > count_before {
        bookkeeper.save_document(DOCUMENT, &known)?;
    }
    Ok(())
}

/// Whether the action would have been booked had it come in time, and now cannot be.
fn is_missed(action: &CorporateAction, date: Date, market: &Market) -> bool {
    day_number(date) - day_number(action.date) >= ACTION_LOOKBACK_DAYS
        && Some(action.date) > market.first_date
        && market.find_by_any_name(&action.symbol).is_some()
}

/// A day of payment that is filled in later makes no other action.
fn digest(action: &CorporateAction) -> String {
    let terms = serde_json::json!([action.date, action.symbol, action.change]);
    sha256(terms.to_string())[..DIGEST_LENGTH].into()
}
