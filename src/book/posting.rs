//! Postings, the only way in which a book's cash and shares change.

use super::Money;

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
    pub fn of_cash(kind: PostingKind, cash: Money) -> Self {
        Self {
            kind,
            cash,
            position: None,
        }
    }

    pub fn adding(kind: PostingKind, asset_id: usize, shares: f64) -> Self {
        Self::replacing(kind, asset_id, 0.0, shares)
    }

    pub fn replacing(kind: PostingKind, asset_id: usize, removed: f64, added: f64) -> Self {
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

    pub fn with_cash(self, cash: Money) -> Self {
        Self { cash, ..self }
    }
}
