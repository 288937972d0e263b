//! Gives the shares of a fill that is reported late what they would have got since its date.
//!
//! A broker rounds a split for the whole position, and not for each fill. So every ex-date is worked
//! through twice, without the fill and with it, and the book takes the difference.

use jiff::civil::Date;

use crate::actions::{DividendEntry, Payout};
use crate::book::Money;
use crate::event::Events;
use crate::execution::orders::NEGLIGIBLE_SHARES;
use crate::execution::{Activity, ExecutionContext, Trader};
use crate::market::Market;

/// A trade of an earlier day that has just been posted. Its quantities are negative for a sale.
pub(crate) struct LateTrade {
    pub id: usize,
    pub date: Date,
    /// The quantity in the shares of its own day.
    pub traded: f64,
    /// The quantity that was posted, which is `traded` times the splits since, unrounded.
    pub posted: f64,
}

impl Trader {
    /// Shares that a broker's fill brings or takes after their delisting get what the others got.
    /// `payout_of` gives an asset's payout, if the other shares have had it already.
    pub fn pay_out_fills_of_delisted(
        &mut self,
        payout_of: fn(&Market, usize) -> Option<Payout>,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let assets = &execution.market.assets;
        for index in 0..activity.fills.len() {
            let mut id = activity.fills[index].asset_id;
            // The acquirer may have been delisted in its turn.
            while self.book.shares[id] != 0.0
                && let Some(payout) = payout_of(execution.market, id)
            {
                let Some(stock) = payout.stock else {
                    self.pay_out(id, payout, execution, activity, events);
                    break;
                };
                let held_before = self.book.shares[stock.acquirer_id];
                self.pay_out(id, payout, execution, activity, events);
                let received = self.book.shares[stock.acquirer_id] - held_before;
                let exchange = LateTrade {
                    id: stock.acquirer_id,
                    date: assets[id].merged_on.unwrap_or(execution.today()),
                    traded: received,
                    posted: received,
                };
                if exchange.date < execution.today() {
                    self.catch_up_on_entitlements(&exchange, execution, activity, events);
                }
                id = stock.acquirer_id;
            }
        }
    }

    /// Also puts the trade in the history of positions.
    pub fn catch_up_on_entitlements(
        &mut self,
        trade: &LateTrade,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let id = trade.id;
        let entitlements = self.entitlements_since(id, trade.date, execution);
        if entitlements.is_empty() {
            return self.book.history.add_trade(trade.date, id, trade.traded);
        }
        let without_trade = self.book.history.clone();
        self.book.history.add_trade(trade.date, id, trade.traded);

        let unit_of = |asset_id| execution.share_unit(asset_id);
        let mut quantity = trade.traded;
        let mut cash_in_lieu = 0.0;
        for (ex_date, entitlement) in entitlements {
            let [was, should_be] = [&without_trade, &self.book.history].map(|history| {
                let held = history.on_eve_of(ex_date, id);
                let traded_since = |date| history.traded_between(date, ex_date, id);
                entitlement.applied_to_traded(id, held, traded_since, unit_of)
            });
            let new_quantity = should_be.shares - was.shares;
            self.book
                .history
                .add_split_shares(ex_date, id, new_quantity - quantity);
            quantity = new_quantity;
            cash_in_lieu += should_be.cash_in_lieu - was.cash_in_lieu;

            let mut spun_off = should_be.spun_off;
            for ((child_id, shares), (_, received)) in spun_off.iter_mut().zip(was.spun_off) {
                *shares -= received;
                self.book.history.add_from(ex_date, *child_id, *shares);
            }
            self.receive_spun_off(spun_off, execution, events);
            for (gross, sign) in [(was.dividend, -1.0), (should_be.dividend, 1.0)] {
                let dividend = DividendEntry {
                    id,
                    ex_date: entitlement.dividend_date(ex_date),
                    pay_date: entitlement.pay_date,
                    gross,
                    sign,
                };
                self.book_dividend(&dividend, execution, activity);
            }
        }

        let in_lieu = Money::new(cash_in_lieu);
        self.receive_cash_in_lieu(in_lieu, activity);
        let rounding = quantity - trade.posted;
        if rounding.abs() > NEGLIGIBLE_SHARES {
            let after = without_float_noise(self.book.shares[id] + rounding);
            self.post_split(id, after, in_lieu, execution, events);
        }
    }
}

fn without_float_noise(shares: f64) -> f64 {
    if (shares - shares.round()).abs() < NEGLIGIBLE_SHARES {
        shares.round()
    } else {
        shares
    }
}
