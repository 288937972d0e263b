//! What a portfolio owns, and what that is worth.

use std::ops::Deref;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Money, Posting, PostingKind, Receivables};
use crate::actions::{PositionHistory, SplitShares};
use crate::event::Stake;

/// One portfolio's cash, shares and receivables.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Book {
    pub cash: Cash,
    pub shares: Shares,
    #[serde(default)]
    pub receivables: Receivables,
    /// The net asset value at the last close.
    pub nav: f64,
    /// The positions of the last few weeks, which say who is owed an action that comes late.
    #[serde(default)]
    pub history: PositionHistory,
    /// What today's splits have added, until the close goes into the history.
    #[serde(skip)]
    pub split_shares: SplitShares,
    /// Today's postings apart from fills, until the day is closed.
    #[serde(skip)]
    postings: Vec<Posting>,
}

/// A book's cash, which can be read anywhere, and changed only by [`Book::post`].
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Cash(Money);

impl Deref for Cash {
    type Target = Money;

    fn deref(&self) -> &Money {
        &self.0
    }
}

/// A book's shares by id, which can be read anywhere, and changed only by [`Book::post`]. A short position is negative.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Shares(#[serde(with = "crate::algebra::stored")] Vec<f64>);

impl Shares {
    pub fn make_room_for(&mut self, asset_count: usize) {
        self.0.resize(asset_count, 0.0);
    }
}

impl Deref for Shares {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl Book {
    /// A book with these shares by id. Its NAV is yet to be set.
    pub fn opening(cash: Money, shares: Vec<f64>) -> Self {
        Self {
            cash: Cash(cash),
            shares: Shares(shares),
            ..Self::default()
        }
    }

    /// Makes the change, and keeps it for the day's record. A fill has a record of its own.
    #[inline(always)]
    pub fn post(&mut self, posting: Posting) {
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
    pub fn take_postings(&mut self) -> Vec<Posting> {
        std::mem::take(&mut self.postings)
    }

    /// The dividends that have gone ex and are not yet paid. A short position owes them.
    pub fn dividends_receivable(&self) -> Money {
        self.receivables.total()
    }

    /// The last close at which the book was rolled.
    pub fn last_close(&self) -> Option<Date> {
        self.history.last_date()
    }

    /// Notes the positions at the close of `date`, after every fill.
    pub fn remember_positions(&mut self, date: Date) {
        let split_shares = std::mem::take(&mut self.split_shares);
        self.history.record(date, &self.shares, split_shares);
    }

    /// The size of what is at stake for this book, as a share of its last NAV.
    pub fn share_of_nav_at(&self, stake: Stake) -> f64 {
        let shares = self.history.on_eve_of(stake.held_before, stake.id);
        (shares * stake.per_share / self.nav).abs()
    }

    /// The cash, the unpaid dividends and the shares, at these prices by id.
    pub fn nav_at(&self, prices: impl Iterator<Item = f64>) -> f64 {
        let holdings = self.shares.iter().zip(prices);
        let net_value: f64 = holdings.map(|(shares, price)| shares * price).sum();
        self.cash_and_receivables().value() + net_value
    }

    pub fn cash_and_receivables(&self) -> Money {
        *self.cash + self.dividends_receivable()
    }

    /// The gross leverage: the value of the long and short positions together, over NAV.
    pub fn leverage(&self, prices: &[f64]) -> f64 {
        let holdings = self.shares.iter().zip(prices);
        let gross_value: f64 = holdings.map(|(shares, price)| shares.abs() * price).sum();
        gross_value / self.nav
    }
}
