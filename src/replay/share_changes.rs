//! Reads from a stored event how it changed a position.
//!
//! Apart from fills, the ledger has a change of shares only as an event. So the wordings read here
//! are part of its format: a later revision may add to them, and must leave these readable.

use crate::event::Kind;

/// Shares of one asset that came or went without a fill.
#[derive(Debug, PartialEq)]
pub(super) struct ShareChange<'a> {
    pub symbol: &'a str,
    pub removed: f64,
    pub added: f64,
    /// What was paid for each share added. Only an operator's correction has a price.
    pub price: f64,
}

impl<'a> ShareChange<'a> {
    /// Most events change no position, and give nothing.
    pub fn of_event(kind: &str, symbol: &'a str, detail: &'a str) -> Vec<Self> {
        let as_splits = [Kind::Split, Kind::SpunOff, Kind::PayoutReversed].map(Kind::name);
        let changes = if as_splits.contains(&kind) {
            vec![Self::of_split(symbol, detail)]
        } else if kind == Kind::PaidOut.name() {
            vec![Self::of_payout(symbol, detail), Self::of_acquirer(detail)]
        } else if kind == Kind::Adjusted.name() {
            vec![Self::of_correction(symbol, detail)]
        } else {
            Vec::new()
        };
        changes.into_iter().flatten().collect()
    }

    /// "100 shares become 150, with 0.00 of cash in lieu"
    fn of_split(symbol: &'a str, detail: &str) -> Option<Self> {
        let (before, rest) = detail.split_once(" shares become ")?;
        Some(Self {
            symbol,
            removed: before.parse().ok()?,
            added: leading_number(rest)?,
            price: 0.0,
        })
    }

    /// "100 shares become 250.00 in cash"
    fn of_payout(symbol: &'a str, detail: &str) -> Option<Self> {
        Some(Self {
            symbol,
            removed: leading_number(detail)?,
            added: 0.0,
            price: 0.0,
        })
    }

    /// "100 shares become 250.00 in cash and 80 of NEW, with 0.00 of cash in lieu"
    fn of_acquirer(detail: &'a str) -> Option<Self> {
        let (_, stock) = detail.split_once(" in cash and ")?;
        let (shares, rest) = stock.split_once(" of ")?;
        let (symbol, _) = rest.rsplit_once(", with ")?;
        Some(Self {
            symbol,
            removed: 0.0,
            added: shares.parse().ok()?,
            price: 0.0,
        })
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
        Some(Self {
            symbol,
            removed: 0.0,
            added: shares.parse().ok()?,
            price,
        })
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
            "split",
            "A",
            "-101 shares become -151, with -5.00 of cash in lieu",
        );
        assert_eq!(found, [change("A", -101.0, -151.0, 0.0)]);
    }

    #[test]
    fn a_merger_changes_two_positions() {
        let detail = "77 shares become 192.50 in cash and 61 of B of C, with 3.00 of cash in lieu";
        let found = ShareChange::of_event("paid_out", "A", detail);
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
            "adjusted",
            "A",
            "shares are corrected by 5, at 12.5: missed, at 9",
        );
        assert_eq!(paid, [change("A", 0.0, 5.0, 12.5)]);
        let moved = ShareChange::of_event(
            "adjusted",
            "A",
            "shares are corrected by -5, as a flow: at 9",
        );
        assert_eq!(moved, [change("A", 0.0, -5.0, 0.0)]);
    }
}
