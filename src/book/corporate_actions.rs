//! Splits, dividends, delistings and mergers, applied to a book's positions and orders.

use super::{Activity, Book, ExecutionContext, Money};
use crate::event::{Events, Kind};
use crate::market::{Entitlement, Payout};

/// Split ratios come rounded: 300 shares at 0.333333 are 100. So a number of shares is taken as
/// whole if it is within both of these, relatively and absolutely, of a whole number.
const RELATIVE_ROUNDING: f64 = 2e-6;
const ABSOLUTE_ROUNDING: f64 = 0.01;

impl Book {
    pub(super) fn apply_corporate_actions(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        for &id in &market.by_symbol {
            let Entitlement { split, dividend } = market.assets[id].today.action;
            if dividend != 0.0 {
                // The dividend is per new share.
                let amount = Money::new(self.shares[id] * split * dividend);
                self.receive_dividends(amount, activity);
            }
            if split != 1.0 {
                self.apply_split(id, split, execution, activity, events);
            }
        }
        // Payouts come last, so that shares from a merger miss the acquirer's actions of today.
        for &id in &market.by_symbol {
            if let Some(payout) = market.assets[id].today.payout {
                self.cancel_orders_for_delisted(id, execution, events);
                self.pay_out(id, payout, execution, activity, events);
            }
        }
    }

    /// The amount is negative for a short position, which owes the dividend.
    pub(super) fn receive_dividends(&mut self, amount: Money, activity: &mut Activity) {
        self.cash += amount;
        activity.dividends += amount;
    }

    fn receive_cash_in_lieu(&mut self, amount: Money, activity: &mut Activity) {
        self.cash += amount;
        activity.cash_in_lieu += amount;
    }

    fn apply_split(
        &mut self,
        id: usize,
        ratio: f64,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let asset = &execution.market.assets[id];
        let conversion = ShareConversion::new(id, ratio, execution);
        let before = self.shares[id];
        let after = conversion.convert(before);
        let in_lieu = Money::new(after.fraction * asset.price());

        self.rescale_orders(id, conversion);
        self.shares[id] = after.whole;
        self.receive_cash_in_lieu(in_lieu, activity);
        if before != 0.0 {
            let detail = format!(
                "{before} shares become {}, with {:.2} of cash in lieu",
                after.whole,
                in_lieu.value()
            );
            events.about(&asset.symbol, Kind::Split, detail);
        }
    }

    /// Puts all that is still to be traded in the new shares. The position must still be in the old.
    fn rescale_orders(&mut self, id: usize, conversion: ShareConversion) {
        let held = self.shares[id];
        self.outstanding[id] = conversion.convert_trade(held, self.outstanding[id]);
        for order in self.orders.iter_mut().filter(|order| order.asset_id == id) {
            order.quantity = conversion.convert_trade(held, order.quantity);
            order.conditions.price /= conversion.ratio;
        }
        self.orders.retain(|order| order.quantity != 0.0);
        for order in self.working_orders.of_asset_mut(id) {
            let unfilled = conversion.convert_trade(held, order.unfilled());
            order.filled *= conversion.ratio;
            order.trade.quantity = order.filled + unfilled;
            order.trade.conditions.price /= conversion.ratio;
        }
    }

    fn cancel_orders_for_delisted(
        &mut self,
        id: usize,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let symbol = &execution.market.assets[id].symbol;
        for order in self.orders.extract_if(.., |order| order.asset_id == id) {
            let quantity = order.quantity.abs();
            let detail = format!("delisted; the order for {quantity} is cancelled");
            events.about(symbol, Kind::Unfilled, detail);
        }
        for order in self.working_orders.of_asset_mut(id) {
            order.close();
        }
        self.outstanding[id] = 0.0;
    }

    /// Exchanges the position in a delisted asset for cash, and for the acquirer's shares if any.
    fn pay_out(
        &mut self,
        id: usize,
        payout: Payout,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let assets = &execution.market.assets;
        let shares = std::mem::take(&mut self.shares[id]);
        if shares == 0.0 {
            return;
        }
        let cash = Money::new(shares * payout.cash);
        self.cash += cash;
        activity.payouts += cash;
        let mut detail = format!("{shares} shares become {:.2} in cash", cash.value());

        if let Some(stock) = payout.stock {
            let acquirer = &assets[stock.acquirer_id];
            let conversion = ShareConversion::new(stock.acquirer_id, stock.ratio, execution);
            let received = conversion.convert(shares);
            let in_lieu = Money::new(received.fraction * acquirer.price());
            self.shares[stock.acquirer_id] += received.whole;
            self.receive_cash_in_lieu(in_lieu, activity);
            detail += &format!(
                " and {} of {}, with {:.2} of cash in lieu",
                received.whole,
                acquirer.symbol,
                in_lieu.value()
            );
        }
        events.about(&assets[id].symbol, Kind::PaidOut, detail);
    }
}

/// The exchange of old shares for new ones in a split or a merger.
#[derive(Clone, Copy)]
struct ShareConversion {
    /// New shares per old share.
    ratio: f64,
    /// New shares come in multiples of this. Zero allows any fraction.
    unit: f64,
}

struct ConvertedShares {
    whole: f64,
    /// What is left over, and is paid in cash.
    fraction: f64,
}

impl ShareConversion {
    /// A conversion into shares of the asset `id`. It may leave an odd lot, so its unit is at most
    /// one share.
    fn new(id: usize, ratio: f64, execution: &ExecutionContext) -> Self {
        let unit = execution.lot(id).min(1.0);
        Self { ratio, unit }
    }

    fn convert(self, shares: f64) -> ConvertedShares {
        let exact = shares * self.ratio;
        if self.unit == 0.0 {
            return ConvertedShares {
                whole: exact,
                fraction: 0.0,
            };
        }
        let units = exact / self.unit;
        let tolerance = (RELATIVE_ROUNDING * units.abs()).min(ABSOLUTE_ROUNDING);
        if (units - units.round()).abs() <= tolerance {
            return ConvertedShares {
                whole: units.round() * self.unit,
                fraction: 0.0,
            };
        }
        let whole = units.trunc() * self.unit;
        ConvertedShares {
            whole,
            fraction: exact - whole,
        }
    }

    /// A trade in the new shares. Converting the position that the trade leads to, and not the trade
    /// itself, keeps a full sale full.
    fn convert_trade(self, held: f64, quantity: f64) -> f64 {
        self.convert(held + quantity).whole - self.convert(held).whole
    }
}
