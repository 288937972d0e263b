//! Whether an order that has not been sent goes now, waits or is dropped, and for how many shares.

use super::{Decision, Sender};
use crate::actions::CorporateActionKind;
use crate::brokers::{Listing, OrderRequest, OrderWindow};
use crate::daemon::connections::pauses::id_of;
use crate::daemon::pauses::QueuedPauses;
use crate::error::{Error, Result};
use crate::market::SECOND_LEG_SUFFIX;
use crate::store::SendingStep;

impl<'a> Sender<'a> {
    pub(super) fn decide(&mut self, order: &OrderRequest, changing: &[usize]) -> Result<Decision> {
        match self.window(order)? {
            OrderWindow::Open => {}
            OrderWindow::Later(moment) => return Ok(Decision::Wait(moment)),
            OrderWindow::Passed => return Ok(Decision::Drop("its time has passed")),
        }
        // The queue is read for each order, since a day's orders may take minutes to send.
        let pauses = self.link.read_pauses(self.state);
        if pauses.forbid(&order.symbol, order.is_buy, &self.funds.positions) {
            return Ok(Decision::Wait("`rebalancerd resume`"));
        }
        let Some(id) = id_of(&order.symbol, &self.state.market) else {
            return Ok(Decision::Drop("its symbol is no longer one of ours"));
        };
        if changing.contains(&id) {
            let reason = "the stock splits overnight, or changes its symbol";
            return Ok(Decision::Drop(reason));
        }
        let (in_book, in_account) = self.position_against(order, id);
        // A rename moves a position to the new symbol, and another company may have the old one by the open.
        if in_book < 0.0 && in_account.is_none() {
            let reason = "the account no longer has the book's position under this symbol";
            return Ok(Decision::Drop(reason));
        }
        let is_second_leg = order.client_order_id.ends_with(SECOND_LEG_SUFFIX);
        let is_short_sale = !order.is_buy && (is_second_leg || self.funds.is_enlarged_by(order));
        if is_short_sale
            && let Some(listing) = self.listing(&order.symbol)?
            && !listing.shortable
        {
            return Ok(Decision::Drop("the broker does not lend this stock"));
        }
        let is_paused = !pauses.modes.is_empty();
        if order.is_buy && self.is_uncovered(id, pauses) {
            return Ok(if is_paused {
                Decision::Wait("`rebalancerd resume`")
            } else {
                Decision::Drop("the sale that was to pay for it, or to hedge it, is not made")
            });
        }
        if let Some(decision) = self.defer_second_leg(order) {
            return Ok(decision);
        }

        let mut quantity = order.quantity;
        // The user may have closed the position since, and the order would then open the opposite one.
        if in_book > 0.0 && !is_second_leg {
            let Some(shares) = in_account.filter(|&shares| shares > 0.0) else {
                let reason = "the account no longer has the position that it was to reduce";
                return Ok(Decision::Drop(reason));
            };
            quantity = quantity.min(shares);
        }
        self.fit_to_account(order, quantity, self.state.market.price(id))
    }

    /// Cuts `quantity` to what the broker trades, and to the buying power.
    fn fit_to_account(
        &mut self,
        order: &OrderRequest,
        mut quantity: f64,
        price: f64,
    ) -> Result<Decision> {
        let is_fractionable = quantity.fract() != 0.0
            && self
                .listing(&order.symbol)?
                .is_some_and(|asset| asset.fractionable);
        if !is_fractionable {
            quantity = quantity.floor();
        }
        if self.funds.is_enlarged_by(order) {
            if self.funds.affordable_shares(price) < quantity && self.funds.is_out_of_date {
                self.funds.renew(self.link.api.account()?.buying_power);
            }
            let affordable = self.funds.affordable_shares(price);
            if affordable < quantity {
                if self.may_be_funded_later() {
                    let awaited = "the buying power that other orders' fills will bring";
                    return Ok(Decision::Wait(awaited));
                }
                if affordable < 1.0 {
                    return Ok(Decision::Drop("the account lacks the buying power"));
                }
                quantity = affordable.floor();
            }
        }
        if quantity == 0.0 {
            return Ok(Decision::Drop(
                "the broker trades no fractions of this stock",
            ));
        }
        Ok(Decision::Send(quantity))
    }

    /// The position in the book at the close, and in the account now, if that has one. Each is positive if
    /// the order reduces it, and negative if the order adds to it.
    fn position_against(&self, order: &OrderRequest, id: usize) -> (f64, Option<f64>) {
        let sign = if order.is_buy { -1.0 } else { 1.0 };
        let portfolio = self.state.portfolios.get(self.link.portfolio);
        let in_book = portfolio.and_then(|each| each.trader.book.shares.get(id));
        let in_account = self.funds.positions.get(&order.symbol);
        (
            sign * in_book.unwrap_or(&0.0),
            in_account.map(|shares| sign * shares),
        )
    }

    /// The second leg of a flip goes only once the first has filled.
    fn defer_second_leg(&self, order: &OrderRequest) -> Option<Decision> {
        let first_leg = order.client_order_id.strip_suffix(SECOND_LEG_SUFFIX)?;
        Some(match self.log.step_of(first_leg) {
            Some(SendingStep::Ended { status }) if status == "filled" => return None,
            Some(SendingStep::Ended { .. } | SendingStep::Dropped { .. }) => {
                Decision::Drop("the order that was to close the position has not filled")
            }
            _ => Decision::Wait("the fill of the order that closes the position"),
        })
    }

    /// A buy does not go without the sale that was to pay for it, or to hedge it.
    fn is_uncovered(&mut self, id: usize, pauses: QueuedPauses<'a>) -> bool {
        if let Some((uncovered, earlier)) = &self.uncovered_buys
            && earlier.modes == pauses.modes
        {
            return uncovered.contains(&id);
        }
        let is_stopped = |order: &&OrderRequest| match self.step_of(order) {
            Some(SendingStep::Dropped { .. }) => true,
            Some(SendingStep::Ended { status }) => status == "rejected" || status == "canceled",
            _ => pauses.forbid(&order.symbol, order.is_buy, &self.funds.positions),
        };
        let stopped = self.log.orders.iter().filter(is_stopped);
        let stopped = stopped.filter_map(|order| id_of(&order.symbol, &self.state.market));
        let uncovered = pauses.uncovered_buys(&stopped.collect());
        let (uncovered, _) = self.uncovered_buys.insert((uncovered, pauses));
        uncovered.contains(&id)
    }

    fn listing(&mut self, symbol: &str) -> Result<Option<&Listing>> {
        if self.listings.is_none() {
            self.listings = Some(self.link.api.listings()?);
        }
        Ok(self.listings.as_ref().and_then(|assets| assets.get(symbol)))
    }

    /// Whether an order is open, or one that would free buying power has yet to get through.
    fn may_be_funded_later(&self) -> bool {
        let is_awaited_reduction = |order: &OrderRequest| {
            self.step_of(order) == Some(&SendingStep::Sending) && !self.funds.is_enlarged_by(order)
        };
        self.open().next().is_some() || self.log.orders.iter().any(is_awaited_reduction)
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
            (is_split || is_rename) && action.date == self.trading_day
        });
        Ok(actions
            .iter()
            .filter_map(|action| self.state.market.assets.find_by_any_name(&action.symbol))
            .collect())
    }
}
