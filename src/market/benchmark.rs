//! The market as a portfolio that could be held.
//!
//! At each close it gives every member that trades the same weight, in fractions of a share and at no
//! cost. An asset that is frozen cannot be traded, and keeps its drifted weight. So its return is that
//! of the policy `equal` with `ideal` fills and no costs, crashes and delistings included.

use serde::{Deserialize, Serialize};

use super::{Market, PresumedPayouts};
use crate::actions::{PositionHistory, SplitShares};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Benchmark {
    shares: Vec<f64>,
    cash: f64,
    /// The value at the last close.
    value: f64,
    history: PositionHistory,
    #[serde(default)]
    presumed_payouts: PresumedPayouts,
}

/// The benchmark holds any fraction of a share.
fn any_fraction(_id: usize) -> f64 {
    0.0
}

impl Benchmark {
    /// Invests one unit of cash at today's close.
    pub fn start(market: &Market) -> Self {
        let shares = vec![0.0; market.assets.len()];
        let mut benchmark = Self {
            shares,
            cash: 1.0,
            value: 1.0,
            history: PositionHistory::default(),
            presumed_payouts: PresumedPayouts::default(),
        };
        benchmark.rebalance(market);
        benchmark
    }

    /// The checkpoint stores this apart.
    pub fn history_mut(&mut self) -> &mut PositionHistory {
        &mut self.history
    }

    /// Takes the benchmark to the close at which `market` stands, and gives its return.
    pub fn advance(&mut self, market: &Market) -> f64 {
        self.shares.resize(market.assets.len(), 0.0);
        self.cash += self.cash * market.cash_return;
        self.reverse_payouts(market);
        self.apply_late_actions(market);
        let split_shares = self.apply_entitlements(market);
        self.apply_payouts(market);

        let holdings = self.shares.iter().zip(market.prices.close.iter());
        let value = self.cash + holdings.map(|(shares, price)| shares * price).sum::<f64>();
        let day_return = if self.value > 0.0 {
            value / self.value - 1.0
        } else {
            0.0
        };
        self.value = value;
        self.rebalance(market);
        if let Some(today) = market.date {
            self.history.record(today, &self.shares, split_shares);
        }
        day_return
    }

    fn reverse_payouts(&mut self, market: &Market) {
        for (id, payout) in self.presumed_payouts.take_reversed(market) {
            self.shares[id] += payout.shares;
            self.cash -= payout.shares * payout.cash_per_share;
            self.history.add_from(payout.date, id, payout.shares);
        }
    }

    fn apply_late_actions(&mut self, market: &Market) {
        for correction in &market.corrections {
            let adjustment = correction.adjust_position(&mut self.history, any_fraction);
            self.shares[correction.id] += adjustment.shares;
            self.cash += adjustment.cash_in_lieu;
            for dividend in adjustment.dividends {
                self.cash += dividend.sign * dividend.gross;
            }
            for (child_id, shares) in adjustment.spun_off {
                self.shares[child_id] += shares;
            }
        }
    }

    fn apply_entitlements(&mut self, market: &Market) -> SplitShares {
        let mut split_shares = Vec::new();
        let mut spun_off = Vec::new();
        for (id, entitlement) in market.entitlements() {
            let proceeds = entitlement.applied_to(id, self.shares[id], any_fraction);
            if proceeds.shares != self.shares[id] {
                split_shares.push((id, proceeds.shares - self.shares[id]));
            }
            self.shares[id] = proceeds.shares;
            self.cash += proceeds.dividend + proceeds.cash_in_lieu;
            spun_off.extend(proceeds.spun_off);
        }
        for (child_id, shares) in spun_off {
            self.shares[child_id] += shares;
        }
        split_shares
    }

    fn apply_payouts(&mut self, market: &Market) {
        for (id, payout) in market.payouts() {
            let shares = std::mem::take(&mut self.shares[id]);
            self.presumed_payouts.note(id, shares, market);
            self.cash += shares * payout.cash;
            if let Some(stock) = payout.stock {
                self.shares[stock.acquirer_id] += shares * stock.ratio;
            }
        }
    }

    fn rebalance(&mut self, market: &Market) {
        let mut budget = self.value;
        let mut tradable_members = 0_u32;
        for (id, shares) in self.shares.iter().enumerate() {
            if market.is_frozen(id) {
                budget -= shares * market.price(id);
            } else if market.assets[id].is_member {
                tradable_members += 1;
            }
        }
        let each = budget / f64::from(tradable_members.max(1));
        for (id, shares) in self.shares.iter_mut().enumerate() {
            if !market.is_frozen(id) {
                *shares = if market.assets[id].is_member {
                    each / market.price(id)
                } else {
                    0.0
                };
            }
        }
        self.cash = if tradable_members == 0 { budget } else { 0.0 };
    }
}
