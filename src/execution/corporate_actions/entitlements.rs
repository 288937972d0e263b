//! Entitlements, delistings and mergers, applied to a book's positions and orders.

use jiff::civil::Date;

use crate::actions::{
    DividendEntry, Entitlement, Payout, TodaysActions, fraction_left, whole_shares,
};
use crate::book::{Money, Posting, PostingKind};
use crate::event::{Events, Kind};
use crate::execution::{Activity, ExecutionContext, Trader};

impl Trader {
    pub fn apply_corporate_actions(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let market = execution.market;
        let mut spun_off = Vec::new();
        for (id, TodaysActions { entitlement, .. }) in market.actions_by_symbol() {
            if !entitlement.is_none() {
                spun_off.extend(self.apply_entitlement(
                    id,
                    execution.today(),
                    entitlement,
                    execution,
                    activity,
                    events,
                ));
            }
        }
        // Shares from a spin-off or a merger come last, so that they miss their own company's actions.
        self.receive_spun_off(spun_off, execution, events);
        for (id, payout) in market.payouts() {
            self.cancel_orders_for_delisted(id, execution, events);
            self.presumed_payouts.note(id, self.book.shares[id], market);
            self.pay_out(id, payout, execution, activity, events);
        }
    }

    /// Takes back the shares of each asset that was presumed delisted, and is not after all.
    pub fn reverse_payouts(
        &mut self,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for (id, payout) in self.presumed_payouts.take_reversed(execution.market) {
            let cash = Money::new(payout.shares * payout.cash_per_share);
            let shares = Posting::adding(PostingKind::PayoutReversal, id, payout.shares);
            self.post_with_event(
                shares.with_cash(-cash),
                Kind::PayoutReversed,
                execution,
                events,
            );
            activity.payouts -= cash;
            activity.is_overdrawn_by_reversal |=
                cash > Money::ZERO && *self.book.cash < Money::ZERO;
            self.book.history.add_from(payout.date, id, payout.shares);
        }
    }

    pub fn receive_spun_off(
        &mut self,
        spun_off: Vec<(usize, f64)>,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        for (child_id, shares) in spun_off {
            let received = Posting::adding(PostingKind::Spinoff, child_id, shares);
            self.post_with_event(received, Kind::SpunOff, execution, events);
        }
    }

    /// Applies an entitlement to the position. Gives the id and the shares of each company spun off.
    pub fn apply_entitlement(
        &mut self,
        id: usize,
        ex_date: Date,
        entitlement: &Entitlement,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) -> Vec<(usize, f64)> {
        let traded_since = |date| self.book.history.traded_between(date, ex_date, id);
        let unit_of = |id| execution.share_unit(id);
        let proceeds =
            entitlement.applied_to_traded(id, self.book.shares[id], traded_since, unit_of);
        let dividend = DividendEntry {
            id,
            ex_date: entitlement.dividend_date(ex_date),
            pay_date: entitlement.pay_date,
            gross: proceeds.dividend,
            sign: 1.0,
        };
        self.book_dividend(&dividend, execution, activity);
        let in_lieu = Money::new(proceeds.cash_in_lieu);
        self.receive_cash_in_lieu(in_lieu, activity);
        if entitlement.split != 1.0 {
            self.rescale_orders(id, ShareConversion::new(id, entitlement.split, execution));
            if self.book.shares[id] != 0.0 {
                let added = proceeds.shares - self.book.shares[id];
                self.book.split_shares.push((id, added));
                self.post_split(id, proceeds.shares, in_lieu, execution, events);
            }
        }
        proceeds.spun_off
    }

    pub fn receive_cash_in_lieu(&mut self, amount: Money, activity: &mut Activity) {
        self.book
            .post(Posting::of_cash(PostingKind::CashInLieu, amount));
        activity.cash_in_lieu += amount;
    }

    /// Posts shares that come without a fill, if there are any, and logs an event of `kind`.
    fn post_with_event(
        &mut self,
        posting: Posting,
        kind: Kind,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let Some(change) = posting.position.filter(|change| change.added != 0.0) else {
            return;
        };
        let id = change.asset_id;
        let before = self.book.shares[id];
        self.book.post(posting);
        let detail = format!("{before} shares become {}", self.book.shares[id]);
        events.about(&execution.market.assets[id].symbol, kind, detail);
    }

    /// Replaces the position with the shares `after` a split. The cash `in_lieu` is posted apart.
    pub fn post_split(
        &mut self,
        id: usize,
        after: f64,
        in_lieu: Money,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let before = self.book.shares[id];
        self.book
            .post(Posting::replacing(PostingKind::Split, id, before, after));
        let detail = format!(
            "{before} shares become {after}, with {:.2} of cash in lieu",
            in_lieu.value()
        );
        events.about(&execution.market.assets[id].symbol, Kind::Split, detail);
    }

    /// Puts all that is still to be traded in the new shares. The position must still be in the old.
    fn rescale_orders(&mut self, id: usize, conversion: ShareConversion) {
        let position = self.book.shares[id];
        self.outstanding[id] = conversion.convert_trade(position, self.outstanding[id]);
        for order in self.orders.iter_mut().filter(|order| order.asset_id == id) {
            order.quantity = conversion.convert_trade(position, order.quantity);
            order.conditions.price /= conversion.ratio;
        }
        self.orders.retain(|order| order.quantity != 0.0);
        for order in self.working_orders.of_asset_mut(id) {
            let unfilled = conversion.convert_trade(position, order.unfilled());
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
    pub fn pay_out(
        &mut self,
        id: usize,
        payout: Payout,
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let assets = &execution.market.assets;
        let shares = self.book.shares[id];
        if shares == 0.0 {
            return;
        }
        let cash = Money::new(shares * payout.cash);
        self.book
            .post(Posting::replacing(PostingKind::Payout, id, shares, 0.0).with_cash(cash));
        activity.payouts += cash;
        let mut detail = format!("{shares} shares become {:.2} in cash", cash.value());

        if let Some(stock) = payout.stock {
            let acquirer = &assets[stock.acquirer_id];
            let conversion = ShareConversion::new(stock.acquirer_id, stock.ratio, execution);
            let received = conversion.convert(shares);
            let in_lieu = Money::new(received.fraction * execution.market.price(stock.acquirer_id));
            self.book.post(Posting::adding(
                PostingKind::Payout,
                stock.acquirer_id,
                received.whole,
            ));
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
    /// A conversion into shares of the asset `id`.
    fn new(id: usize, ratio: f64, execution: &ExecutionContext) -> Self {
        Self {
            ratio,
            unit: execution.share_unit(id),
        }
    }

    fn convert(self, shares: f64) -> ConvertedShares {
        let exact = shares * self.ratio;
        let whole = whole_shares(exact, self.unit);
        ConvertedShares {
            whole,
            fraction: fraction_left(exact, whole),
        }
    }

    /// A trade in the new shares. Converting the position that the trade leads to, and not the trade
    /// itself, keeps a full sale full.
    fn convert_trade(self, position: f64, quantity: f64) -> f64 {
        self.convert(position + quantity).whole - self.convert(position).whole
    }
}
