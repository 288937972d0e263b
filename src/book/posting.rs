//! Postings, the only way in which a book's cash and shares change.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::{Activity, Book, Money};

/// Why cash or shares changed. The names are stored in the ledger.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum PostingKind {
    Fill,
    /// A dividend that becomes cash, with any tax on it.
    Dividend,
    /// Interest, less the fees for holding positions.
    Interest,
    Split,
    Spinoff,
    /// The cash for a fraction of a share, or for rights.
    CashInLieu,
    /// What a delisting or a merger takes and gives.
    Payout,
    PayoutReversal,
    /// A deposit or a withdrawal.
    Transfer,
    /// A transfer that the book's cash had already.
    TransferReversal,
    CashCorrection,
    ShareCorrection,
}

/// One change of a book's cash, of one position, or of both.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Posting {
    pub kind: PostingKind,
    pub cash: Money,
    pub position: Option<PositionChange>,
}

/// A position that is replaced, as in a split, has all its shares removed. The new one is then exact.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PositionChange {
    pub asset_id: usize,
    pub removed: f64,
    pub added: f64,
}

impl Posting {
    pub(super) fn of_cash(kind: PostingKind, cash: Money) -> Self {
        Self {
            kind,
            cash,
            position: None,
        }
    }

    pub(super) fn adding(kind: PostingKind, asset_id: usize, shares: f64) -> Self {
        Self::replacing(kind, asset_id, 0.0, shares)
    }

    pub(super) fn replacing(kind: PostingKind, asset_id: usize, removed: f64, added: f64) -> Self {
        let change = PositionChange {
            asset_id,
            removed,
            added,
        };
        Self {
            kind,
            cash: Money::ZERO,
            position: Some(change),
        }
    }

    pub(super) fn with_cash(self, cash: Money) -> Self {
        Self { cash, ..self }
    }
}

/// A book's cash, which can be read anywhere, and changed only here.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Cash(Money);

/// A book's shares by id, which can be read anywhere, and changed only here. A short position is negative.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Shares(#[serde(with = "crate::algebra::stored")] Vec<f64>);

impl Cash {
    pub(super) fn opening(amount: Money) -> Self {
        Self(amount)
    }
}

impl Shares {
    pub(super) fn opening(shares: Vec<f64>) -> Self {
        Self(shares)
    }

    pub(super) fn make_room_for(&mut self, asset_count: usize) {
        self.0.resize(asset_count, 0.0);
    }
}

impl Deref for Cash {
    type Target = Money;

    fn deref(&self) -> &Money {
        &self.0
    }
}

impl Deref for Shares {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl Book {
    /// Makes the change, and keeps it for the day's record. A fill has its own record, in [`Activity`].
    #[inline(always)]
    pub(super) fn post(&mut self, posting: Posting) {
        self.cash.0 += posting.cash;
        if let Some(change) = posting.position {
            let shares = &mut self.shares.0[change.asset_id];
            *shares = *shares - change.removed + change.added;
        }
        let is_empty = posting.cash == Money::ZERO && posting.position.is_none();
        if posting.kind != PostingKind::Fill && !is_empty {
            self.postings.push(posting);
        }
    }

    /// Ends the day, and gives its postings apart from fills.
    ///
    /// # Panics
    ///
    /// If the cash is not exactly the last close's, changed by what the day reports. The day is then not booked.
    pub fn close_postings(&mut self, activity: &Activity) -> Vec<Posting> {
        use PostingKind::{CashCorrection, ShareCorrection, Transfer, TransferReversal};

        let postings = std::mem::take(&mut self.postings);
        let adjustments = postings.iter().filter(|posting| {
            [Transfer, TransferReversal, CashCorrection, ShareCorrection].contains(&posting.kind)
        });
        let adjusted: Money = adjustments.map(|posting| posting.cash).sum();
        assert_eq!(
            self.cash_and_receivables(),
            activity.previous_cash_and_receivables + activity.net_income() + adjusted
                - activity.traded_value,
            "the book's cash does not follow from the day's postings"
        );
        postings
    }
}
