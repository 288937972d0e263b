//! Splits, dividends, delistings and mergers, applied to positions and open orders.

use super::execution::ExecutionContext;
use super::money::Money;
use super::{Activity, Book};
use crate::event::{Events, Kind};
use crate::market::{Action, Payout};

impl Book {
    pub(super) fn apply_actions(
        &mut self,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for &id in &venue.market.by_symbol {
            let Action { split, dividend } = venue.market.assets[id].today.action;
            if dividend != 0.0 {
                let amount = Money::new(self.shares[id] * split * dividend);
                self.cash += amount;
                activity.dividends += amount;
            }
            if split != 1.0 {
                self.split(id, split, venue, activity, events);
            }
        }
        for &id in &venue.market.by_symbol {
            venue.market.assets[id]
                .today
                .payout
                .into_iter()
                .for_each(|payout| self.pay_out(id, payout, venue, activity, events));
        }
    }

    fn pay_out(
        &mut self,
        id: usize,
        payout: Payout,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let symbol = &venue.market.assets[id].symbol;
        for order in self.orders.extract_if(.., |order| order.asset == id) {
            events.about(
                symbol,
                Kind::Unfilled,
                format!(
                    "delisted; the order for {} is cancelled",
                    order.quantity.abs()
                ),
            );
        }
        self.outstanding[id] = 0.0;
        self.offers
            .get_mut(&id)
            .into_iter()
            .flatten()
            .for_each(|offer| offer.is_open = false);
        let shares = std::mem::take(&mut self.shares[id]);
        if shares == 0.0 {
            return;
        }
        let cash = Money::new(shares * payout.cash);
        (self.cash, activity.payouts) = (self.cash + cash, activity.payouts + cash);
        let mut detail = format!("{shares} shares become {:.2} in cash", cash.value());
        if let Some((other, ratio)) = payout.stock {
            let (whole, fraction) = split_shares(shares, ratio, venue.lot(other).min(1.0));
            let acquirer = &venue.market.assets[other];
            let in_lieu = Money::new(fraction * acquirer.price());
            self.shares[other] += whole;
            (self.cash, activity.cash_in_lieu) =
                (self.cash + in_lieu, activity.cash_in_lieu + in_lieu);
            detail += &format!(
                " and {whole} of {}, with {:.2} of cash in lieu",
                acquirer.symbol,
                in_lieu.value()
            );
        }
        events.about(symbol, Kind::PaidOut, detail);
    }

    fn split(
        &mut self,
        id: usize,
        ratio: f64,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let asset = &venue.market.assets[id];
        let (before, unit) = (self.shares[id], venue.lot(id).min(1.0));
        let (after, fraction) = split_shares(before, ratio, unit);
        // Rescaling the position that a trade leads to, not the trade, keeps a full sale full.
        let rescale = |quantity: f64| split_shares(before + quantity, ratio, unit).0 - after;
        self.outstanding[id] = rescale(self.outstanding[id]);
        for order in self.orders.iter_mut().filter(|order| order.asset == id) {
            order.quantity = rescale(order.quantity);
            order.at.price /= ratio;
        }
        for offer in self.offers.get_mut(&id).into_iter().flatten() {
            let unfilled = rescale(offer.unfilled());
            offer.filled *= ratio;
            (offer.trade.quantity, offer.trade.at.price) =
                (offer.filled + unfilled, offer.trade.at.price / ratio);
        }
        self.orders.retain(|order| order.quantity != 0.0);
        self.shares[id] = after;
        let in_lieu = Money::new(fraction * asset.price());
        self.cash += in_lieu;
        activity.cash_in_lieu += in_lieu;
        if before != 0.0 {
            let detail = format!(
                "{before} shares become {after}, with {:.2} of cash in lieu",
                in_lieu.value()
            );
            events.about(&asset.symbol, Kind::Split, detail);
        }
    }
}

/// The shares after a split, in multiples of `unit`, and the fraction left over.
fn split_shares(shares: f64, ratio: f64, unit: f64) -> (f64, f64) {
    let exact = shares * ratio;
    if unit == 0.0 {
        return (exact, 0.0);
    }
    let units = exact / unit;
    // Ratios come rounded: 300 shares at 0.333333 are 100.
    if (units - units.round()).abs() <= (2e-6 * units.abs()).min(0.01) {
        return (units.round() * unit, 0.0);
    }
    let whole = units.trunc() * unit;
    (whole, exact - whole)
}
