//! Whether an order that has not been sent goes now, waits or is dropped, and for how many shares.

use super::funds::Funds;
use super::{Decision, Sender};
use crate::actions::CorporateActionKind;
use crate::brokers::{Listing, OrderRequest, OrderWindow};
use crate::daemon::connections::pauses::{LinkPauses, UncoveredBuys, enlarges_position, id_of};
use crate::error::{Error, Result};
use crate::market::SECOND_LEG_SUFFIX;
use crate::store::SendingStep;

impl Sender<'_> {
    pub(super) fn decide(
        &mut self,
        order: &OrderRequest,
        funds: &mut Funds,
        changing: &[usize],
    ) -> Result<Decision> {
        match self.hours.window(order, &*self.link.api)? {
            OrderWindow::Open => {}
            OrderWindow::Later(moment) => return Ok(Decision::Wait(moment)),
            OrderWindow::Passed => return Ok(Decision::Drop("its time has passed".into())),
        }
        // The queue is read for each order, since a day's orders may take minutes to send.
        let pauses = LinkPauses::read(self.link, self.state);
        if pauses.forbid(&order.symbol, order.is_buy, &funds.positions) {
            return Ok(Decision::Wait("`rebalancerd resume`"));
        }
        let Some(id) = id_of(&order.symbol, &self.state.market) else {
            return Ok(Decision::Drop("its symbol is no longer one of ours".into()));
        };
        if changing.contains(&id) {
            return Ok(Decision::Drop(
                "the stock splits overnight, or changes its symbol".into(),
            ));
        }
        if self.has_left_the_account(id, order, funds) {
            return Ok(Decision::Drop(
                "the account no longer has the book's position under this symbol".into(),
            ));
        }
        if self.is_impossible_short_sale(order, funds)? {
            return Ok(Decision::Drop("the broker does not lend this stock".into()));
        }
        if let Some(decision) = self.defer_uncovered_buy(order, &pauses, funds) {
            return Ok(decision);
        }
        if let Some(decision) = self.defer_second_leg(order) {
            return Ok(decision);
        }

        let mut quantity = order.quantity;
        if let Some(position) = self.shares_to_reduce(id, order, funds) {
            if position == 0.0 {
                return Ok(Decision::Drop(
                    "the account no longer has the position that it was to reduce".into(),
                ));
            }
            quantity = quantity.min(position);
        }
        let is_fractionable = quantity.fract() != 0.0
            && self
                .listing(&order.symbol)?
                .is_some_and(|asset| asset.fractionable);
        if !is_fractionable {
            quantity = quantity.floor();
        }
        if enlarges_position(&order.symbol, order.is_buy, &funds.positions) {
            let price = self.state.market.price(id);
            if funds.affordable_shares(price) < quantity && funds.is_out_of_date {
                funds.renew(self.link.api.account()?.buying_power);
            }
            let affordable = funds.affordable_shares(price);
            if affordable < quantity && self.may_be_funded_later(funds) {
                return Ok(Decision::Wait(
                    "the buying power that other orders' fills will bring",
                ));
            }
            if affordable < 1.0 && affordable < quantity {
                return Ok(Decision::Drop("the account lacks the buying power".into()));
            }
            if affordable < quantity {
                quantity = affordable.floor();
            }
        }
        if quantity == 0.0 {
            return Ok(Decision::Drop(
                "the broker trades no fractions of this stock".into(),
            ));
        }
        Ok(Decision::Send(order.with_quantity(quantity)))
    }

    /// The book's shares at the close.
    fn booked_shares(&self, id: usize) -> f64 {
        let portfolio = self.state.portfolios.get(self.link.portfolio);
        portfolio
            .and_then(|each| each.trader.book.shares.get(id).copied())
            .unwrap_or(0.0)
    }

    /// A rename moves a position to the new symbol, and another company may have the old one by the open.
    fn has_left_the_account(&self, id: usize, order: &OrderRequest, funds: &Funds) -> bool {
        let in_book = self.booked_shares(id);
        let is_addition = in_book != 0.0 && order.is_buy == (in_book > 0.0);
        is_addition && !funds.positions.contains_key(&order.symbol)
    }

    /// For an order that reduces the book's position, how much of that position the account still has.
    /// The user may have closed it since, and the order would then open the opposite one.
    fn shares_to_reduce(&self, id: usize, order: &OrderRequest, funds: &Funds) -> Option<f64> {
        let side_reduced = if order.is_buy { -1.0 } else { 1.0 };
        let in_book = self.booked_shares(id) * side_reduced;
        if in_book <= 0.0 || order.client_order_id.ends_with(SECOND_LEG_SUFFIX) {
            return None;
        }
        let in_account = funds.positions.get(&order.symbol).unwrap_or(&0.0) * side_reduced;
        Some(in_account.max(0.0))
    }

    /// The second leg of a flip goes only once the first has filled.
    fn defer_second_leg(&self, order: &OrderRequest) -> Option<Decision> {
        let first_leg = order.client_order_id.strip_suffix(SECOND_LEG_SUFFIX)?;
        match self.log.step_of(first_leg) {
            Some(SendingStep::Ended { status }) if status == "filled" => None,
            Some(SendingStep::Ended { .. } | SendingStep::Dropped { .. }) => Some(Decision::Drop(
                "the order that was to close the position has not filled".into(),
            )),
            _ => Some(Decision::Wait(
                "the fill of the order that closes the position",
            )),
        }
    }

    /// A buy does not go without the sale that was to pay for it, or to hedge it.
    fn defer_uncovered_buy(
        &self,
        order: &OrderRequest,
        pauses: &LinkPauses,
        funds: &Funds,
    ) -> Option<Decision> {
        let is_stopped = |other: &&OrderRequest| match self.log.step_of(&other.client_order_id) {
            Some(SendingStep::Dropped { .. }) => true,
            Some(SendingStep::Ended { status }) => status == "rejected" || status == "canceled",
            _ => pauses.forbid(&other.symbol, other.is_buy, &funds.positions),
        };
        let stopped = self.log.orders.iter().filter(is_stopped);
        let uncovered =
            UncoveredBuys::of(stopped.map(|other| &*other.symbol), self.link, self.state);
        if !uncovered.contains(&order.symbol) {
            None
        } else if pauses.is_empty() {
            Some(Decision::Drop(
                "the sale that was to pay for it, or to hedge it, is not made".into(),
            ))
        } else {
            Some(Decision::Wait("`rebalancerd resume`"))
        }
    }

    fn is_impossible_short_sale(&mut self, order: &OrderRequest, funds: &Funds) -> Result<bool> {
        let is_short_sale = !order.is_buy
            && (order.client_order_id.ends_with(SECOND_LEG_SUFFIX)
                || enlarges_position(&order.symbol, false, &funds.positions));
        Ok(is_short_sale
            && self
                .listing(&order.symbol)?
                .is_some_and(|asset| !asset.shortable))
    }

    fn listing(&mut self, symbol: &str) -> Result<Option<&Listing>> {
        if self.listings.is_none() {
            self.listings = Some(self.link.api.listings()?);
        }
        Ok(self.listings.as_ref().and_then(|assets| assets.get(symbol)))
    }

    /// Whether an order is open, or one that would free buying power has yet to get through.
    fn may_be_funded_later(&self, funds: &Funds) -> bool {
        let is_awaited_reduction = |order: &OrderRequest| {
            self.log.step_of(&order.client_order_id) == Some(&SendingStep::Sending)
                && !enlarges_position(&order.symbol, order.is_buy, &funds.positions)
        };
        self.open_count() > 0 || self.log.orders.iter().any(is_awaited_reduction)
    }

    /// The assets whose shares or symbols are no longer those of the orders when the market next opens.
    pub(super) fn assets_changing_overnight(&self) -> Result<Vec<usize>> {
        // A slip in a file that is being edited is a wait, and must not stop the daemon.
        let extras = self.link.settings.extras();
        let extras = extras.map_err(|error| Error::failure(error.to_string()))?;
        let mut actions = extras.corporate_actions;
        actions.retain(|action| {
            let is_split =
                matches!(action.change, CorporateActionKind::Split(ratio) if ratio != 1.0);
            let is_rename = matches!(action.change, CorporateActionKind::Rename(_));
            (is_split || is_rename) && action.date == self.hours.trading_day
        });
        Ok(actions
            .iter()
            .filter_map(|action| self.state.market.assets.find_by_any_name(&action.symbol))
            .collect())
    }
}
