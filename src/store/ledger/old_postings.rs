//! Gives the days of ledger formats 1 to 3 their renames, and their postings that change shares.
//!
//! Those formats have both only in the words of events. The wordings here are theirs, and do not follow today's.

use super::connection::Ledger;
use super::rows::LedgerRow;
use crate::actions::Rename;
use crate::book::PostingKind;
use crate::engine::PostingRow;
use crate::engine::tables::Table;
use crate::error::Result;

pub(super) fn insert_from_events(ledger: &Ledger) -> Result<()> {
    for date in ledger.booked_dates()? {
        let events = ledger.rows_on(Table::Events, date)?;
        let postings = Vec::from_iter(events.iter().flat_map(postings_of));
        let renames = Vec::from_iter(events.iter().filter_map(rename_of));
        ledger.insert_postings(date, &postings, &renames)?;
    }
    Ok(())
}

fn rename_of(event: &LedgerRow) -> Option<Rename> {
    (event.text("kind") == "renamed").then(|| Rename {
        old: event.text("detail").trim_start_matches("was ").into(),
        new: event.text("symbol").into(),
    })
}

fn postings_of(event: &LedgerRow) -> Vec<PostingRow> {
    let kind = match event.text("kind") {
        "split" => PostingKind::Split,
        "spun_off" => PostingKind::Spinoff,
        "payout_reversed" => PostingKind::PayoutReversal,
        "paid_out" => PostingKind::Payout,
        "adjusted" => PostingKind::ShareCorrection,
        _ => return Vec::new(),
    };
    let changes = ShareChange::of_event(kind, event.text("symbol"), event.text("detail"));
    let posting = |change: ShareChange| PostingRow {
        portfolio: event.text("portfolio").into(),
        kind,
        symbol: Some(change.symbol.into()),
        shares_removed: change.removed,
        shares_added: change.added,
        cash: -change.added * change.price,
    };
    changes.into_iter().map(posting).collect()
}

/// Shares of one asset that came or went without a fill.
#[derive(Debug, PartialEq)]
struct ShareChange<'a> {
    symbol: &'a str,
    removed: f64,
    added: f64,
    /// What was paid for each share added. Only an operator's correction has a price.
    price: f64,
}

impl<'a> ShareChange<'a> {
    fn new(symbol: &'a str, removed: f64, added: f64, price: f64) -> Self {
        Self {
            symbol,
            removed,
            added,
            price,
        }
    }

    fn of_event(kind: PostingKind, symbol: &'a str, detail: &'a str) -> Vec<Self> {
        let changes = match kind {
            PostingKind::Payout => vec![Self::of_payout(symbol, detail), Self::of_acquirer(detail)],
            PostingKind::ShareCorrection => vec![Self::of_correction(symbol, detail)],
            _ => vec![Self::of_split(symbol, detail)],
        };
        changes.into_iter().flatten().collect()
    }

    /// "100 shares become 150, with 0.00 of cash in lieu"
    fn of_split(symbol: &'a str, detail: &str) -> Option<Self> {
        let (before, rest) = detail.split_once(" shares become ")?;
        Some(Self::new(
            symbol,
            before.parse().ok()?,
            leading_number(rest)?,
            0.0,
        ))
    }

    /// "100 shares become 250.00 in cash"
    fn of_payout(symbol: &'a str, detail: &str) -> Option<Self> {
        Some(Self::new(symbol, leading_number(detail)?, 0.0, 0.0))
    }

    /// "100 shares become 250.00 in cash and 80 of NEW, with 0.00 of cash in lieu"
    fn of_acquirer(detail: &'a str) -> Option<Self> {
        let (_, stock) = detail.split_once(" in cash and ")?;
        let (shares, rest) = stock.split_once(" of ")?;
        let (symbol, _) = rest.rsplit_once(", with ")?;
        Some(Self::new(symbol, 0.0, shares.parse().ok()?, 0.0))
    }

    /// "shares are corrected by 5, at 12.5", or "by 5, as a flow". The operator's note may follow.
    fn of_correction(symbol: &'a str, detail: &str) -> Option<Self> {
        let (shares, terms) = detail
            .strip_prefix("shares are corrected by ")?
            .split_once(", ")?;
        let price = match terms.strip_prefix("at ") {
            Some(price) => leading_number(price)?,
            None => 0.0,
        };
        Some(Self::new(symbol, 0.0, shares.parse().ok()?, price))
    }
}

fn leading_number(text: &str) -> Option<f64> {
    text.split([' ', ',', ':']).next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn change(symbol: &str, removed: f64, added: f64, price: f64) -> ShareChange<'_> {
        ShareChange {
            symbol,
            removed,
            added,
            price,
        }
    }

    #[test]
    fn a_split_of_a_short_position_is_read() {
        let found = ShareChange::of_event(
            PostingKind::Split,
            "A",
            "-101 shares become -151, with -5.00 of cash in lieu",
        );
        assert_eq!(found, [change("A", -101.0, -151.0, 0.0)]);
    }

    #[test]
    fn a_merger_changes_two_positions() {
        let detail = "77 shares become 192.50 in cash and 61 of B of C, with 3.00 of cash in lieu";
        let found = ShareChange::of_event(PostingKind::Payout, "A", detail);
        assert_eq!(
            found,
            [
                change("A", 77.0, 0.0, 0.0),
                change("B of C", 0.0, 61.0, 0.0)
            ]
        );
    }

    #[test]
    fn an_operators_note_is_not_taken_for_a_price() {
        let paid = ShareChange::of_event(
            PostingKind::ShareCorrection,
            "A",
            "shares are corrected by 5, at 12.5: missed, at 9",
        );
        assert_eq!(paid, [change("A", 0.0, 5.0, 12.5)]);
        let moved = ShareChange::of_event(
            PostingKind::ShareCorrection,
            "A",
            "shares are corrected by -5, as a flow: at 9",
        );
        assert_eq!(moved, [change("A", 0.0, -5.0, 0.0)]);
    }
}
