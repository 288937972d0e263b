//! Sends the last booked day's orders to Alpaca, each exactly once, and follows them to their end.
//!
//! An order that cannot go yet waits for a later round. One that is never sent, or ends unfilled, is
//! reported as cancelled with the next day's fills, and the book then orders it again.

mod funds;
mod hours;

use std::collections::BTreeMap;

use jiff::SignedDuration;
use jiff::civil::Date;

use funds::Funds;
use hours::{Hours, Window};

use super::alpaca_link::{AlpacaLink, BrokerClock};
use super::pauses::{LinkPauses, UncoveredBuys, enlarges_position, id_of};
use crate::daemon::bookkeeper::Bookkeeper;
use crate::engine::State;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::market::{CorporateActionKind, Market, SECOND_LEG_SUFFIX};
use crate::remote::alpaca::{Asset, Order, Placement};
use crate::report::BrokerStatus;
use crate::store::{AlpacaOrder, SendingLog, SendingStep};

/// A round ends once this many orders have had no answer, since the broker itself may be down.
const MOST_FAILURES_IN_A_ROUND: usize = 3;

pub(super) struct Sender<'a> {
    link: &'a AlpacaLink<'a>,
    state: &'a State,
    market: &'a Market,
    /// The book's shares at the close, by id.
    booked_shares: &'a [f64],
    hours: Hours,
    log: SendingLog,
    /// The broker's listing, which is fetched only for a fraction of a share or a short sale.
    assets: Option<BTreeMap<String, Asset>>,
    events: &'a mut Events,
}

/// What is done with an order that has not been sent.
enum Decision {
    Send(AlpacaOrder),
    /// The words complete "It waits for".
    Wait(&'static str),
    Drop(String),
}

impl<'a> Sender<'a> {
    /// Makes one round, and says in `status` how the orders then stand.
    pub fn attend(
        link: &'a AlpacaLink<'a>,
        clock: BrokerClock,
        bookkeeper: &'a Bookkeeper,
        status: &mut BrokerStatus,
        events: &'a mut Events,
    ) -> Result<()> {
        let date = bookkeeper.last_date();
        status.clear_orders();
        let Some(log) = link.outbox.take_for_sending(link.portfolio, date)? else {
            return Ok(());
        };
        let portfolio = bookkeeper.state().portfolios.get(link.portfolio);
        let mut sender = Self {
            link,
            state: bookkeeper.state(),
            market: bookkeeper.market(),
            booked_shares: portfolio.map_or(&[], |portfolio| &portfolio.book.shares),
            hours: Hours::new(date, clock, link.schedule)?,
            log,
            assets: None,
            events,
        };
        let outcome = sender.follow(date).and_then(|()| sender.send_what_can_go());
        status.unsent_orders = sender.unsent().len();
        status.open_orders = sender.open_count();
        status.unsent_wait_for = outcome?.map(String::from);
        Ok(())
    }

    /// The orders that the broker is not known to have, and that have not been given up.
    fn unsent(&self) -> Vec<AlpacaOrder> {
        let is_unsent = |order: &&AlpacaOrder| {
            matches!(
                self.log.step_of(&order.client_order_id),
                None | Some(SendingStep::Sending)
            )
        };
        self.log.orders.iter().filter(is_unsent).cloned().collect()
    }

    fn open_count(&self) -> usize {
        let orders = self.log.orders.iter();
        let steps = orders.map(|order| self.log.step_of(&order.client_order_id));
        steps
            .filter(|step| *step == Some(&SendingStep::Accepted))
            .count()
    }

    /// Whether an order is open, or one that would free buying power has yet to get through.
    fn may_be_funded_later(&self, funds: &Funds) -> bool {
        let is_awaited_reduction = |order: &AlpacaOrder| {
            self.log.step_of(&order.client_order_id) == Some(&SendingStep::Sending)
                && !enlarges_position(&order.symbol, order.is_buy(), &funds.positions)
        };
        self.open_count() > 0 || self.log.orders.iter().any(is_awaited_reduction)
    }

    /// Learns what has become of the orders, and cancels those that a pause forbids.
    fn follow(&mut self, date: Date) -> Result<()> {
        if self.unsent().is_empty() && self.open_count() == 0 {
            return Ok(());
        }
        let trading = &self.link.trading;
        let close = self.link.schedule.close(date).unwrap_or_default();
        let listed = trading.orders_since(close - SignedDuration::from_hours(4))?;
        let by_client_id: BTreeMap<&str, &Order> = listed
            .iter()
            .map(|order| (order.client_order_id.as_str(), order))
            .collect();
        let mut found = Vec::new();
        for order in &self.log.orders {
            let id = order.client_order_id.as_str();
            match (by_client_id.get(id), self.log.step_of(id)) {
                (Some(&listed), _) => found.push(listed.clone()),
                (None, Some(SendingStep::Sending | SendingStep::Accepted)) => {
                    found.extend(trading.find_order(id)?);
                }
                (None, _) => {}
            }
        }
        for order in &found {
            self.note(order)?;
        }
        LinkPauses::read(self.link, self.state).cancel_forbidden(self.link, &found)?;
        Ok(())
    }

    fn note(&mut self, order: &Order) -> Result<()> {
        let id = &order.client_order_id;
        if self.link.is_of_earlier_desk(order) {
            if matches!(self.log.step_of(id), Some(SendingStep::Dropped { .. })) {
                return Ok(());
            }
            return self.drop_order(id, "an earlier desk in this account has used its id".into());
        }
        if order.is_open() {
            return self.log.record(id, SendingStep::Accepted);
        }
        let ended = SendingStep::Ended {
            status: order.status.clone(),
        };
        if order.status == "rejected" && self.log.step_of(id) != Some(&ended) {
            self.report(id, "the broker accepted it, and then rejected it");
        }
        self.log.record(id, ended)
    }

    /// Goes through the unsent orders, sales first. Gives what the first that must wait waits for.
    fn send_what_can_go(&mut self) -> Result<Option<&'static str>> {
        let mut unsent = self.unsent();
        if unsent.is_empty() {
            return Ok(None);
        }
        // An order that has been tried in vain goes last, so that it holds up no other.
        let was_tried = |order: &AlpacaOrder| self.log.step_of(&order.client_order_id).is_some();
        unsent.sort_by_key(|order| (was_tried(order), order.is_buy()));
        let account = self.link.trading.account()?;
        if let Some(obstacle) = account.obstacle() {
            // Only a day that has passed gets by this, so that its reports can still be collected.
            if self.hours.window(&unsent[0])? != Window::Passed {
                return Err(Error::failure(format!("{obstacle}; see to that at Alpaca")));
            }
        }
        let mut funds = Funds::new(account.buying_power, self.link.trading.positions()?);
        let changing = self.assets_changing_overnight()?;
        let mut waits_for = None;
        let mut failures = Vec::new();
        for order in &unsent {
            match self.decide(order, &mut funds, &changing)? {
                Decision::Send(sized) => {
                    failures.extend(self.send(&sized, order, &mut funds).err())
                }
                Decision::Wait(reason) => waits_for = waits_for.or(Some(reason)),
                Decision::Drop(reason) => self.drop_order(&order.client_order_id, reason)?,
            }
            if failures.len() == MOST_FAILURES_IN_A_ROUND {
                break;
            }
        }
        match failures.into_iter().next() {
            Some(failure) => Err(failure),
            None => Ok(waits_for),
        }
    }

    /// The assets whose shares or symbols are no longer those of the orders when the market next opens.
    fn assets_changing_overnight(&self) -> Result<Vec<usize>> {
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
            .filter_map(|action| self.market.find_by_any_name(&action.symbol))
            .collect())
    }

    fn decide(
        &mut self,
        order: &AlpacaOrder,
        funds: &mut Funds,
        changing: &[usize],
    ) -> Result<Decision> {
        match self.hours.window(order)? {
            Window::Open => {}
            Window::Later(moment) => return Ok(Decision::Wait(moment)),
            Window::Passed => return Ok(Decision::Drop("its time has passed".into())),
        }
        // The queue is read for each order, since a day's orders may take minutes to send.
        let pauses = LinkPauses::read(self.link, self.state);
        if pauses.forbid(&order.symbol, order.is_buy(), &funds.positions) {
            return Ok(Decision::Wait("`rebalancerd resume`"));
        }
        let Some(id) = id_of(&order.symbol, self.market) else {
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
        if let Some(decision) = self.hold_uncovered_buy(order, &pauses, funds) {
            return Ok(decision);
        }
        if let Some(decision) = self.hold_second_leg(order) {
            return Ok(decision);
        }

        let mut quantity = order.quantity();
        if let Some(held) = self.shares_to_reduce(id, order, funds) {
            if held == 0.0 {
                return Ok(Decision::Drop(
                    "the account no longer has the position that it was to reduce".into(),
                ));
            }
            quantity = quantity.min(held);
        }
        let is_fractionable = quantity.fract() != 0.0
            && self
                .listing(&order.symbol)?
                .is_some_and(|asset| asset.fractionable);
        if !is_fractionable {
            quantity = quantity.floor();
        }
        if enlarges_position(&order.symbol, order.is_buy(), &funds.positions) {
            let price = self.market.assets[id].price();
            if funds.affordable_shares(price) < quantity && funds.is_out_of_date {
                funds.renew(self.link.trading.account()?.buying_power);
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

    /// A rename moves a position to the new symbol, and another company may have the old one by the open.
    fn has_left_the_account(&self, id: usize, order: &AlpacaOrder, funds: &Funds) -> bool {
        let in_book = self.booked_shares.get(id).copied().unwrap_or(0.0);
        let is_addition = in_book != 0.0 && order.is_buy() == (in_book > 0.0);
        is_addition && !funds.positions.contains_key(&order.symbol)
    }

    /// For an order that reduces the book's position, how much of that position the account still has.
    /// The user may have closed it since, and the order would then open the opposite one.
    fn shares_to_reduce(&self, id: usize, order: &AlpacaOrder, funds: &Funds) -> Option<f64> {
        let side_reduced = if order.is_buy() { -1.0 } else { 1.0 };
        let in_book = self.booked_shares.get(id)? * side_reduced;
        if in_book <= 0.0 || order.client_order_id.ends_with(SECOND_LEG_SUFFIX) {
            return None;
        }
        let in_account = funds.positions.get(&order.symbol).unwrap_or(&0.0) * side_reduced;
        Some(in_account.max(0.0))
    }

    /// The second leg of a flip goes only once the first has filled.
    fn hold_second_leg(&self, order: &AlpacaOrder) -> Option<Decision> {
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
    fn hold_uncovered_buy(
        &self,
        order: &AlpacaOrder,
        pauses: &LinkPauses,
        funds: &Funds,
    ) -> Option<Decision> {
        let is_stopped = |other: &&AlpacaOrder| match self.log.step_of(&other.client_order_id) {
            Some(SendingStep::Dropped { .. }) => true,
            Some(SendingStep::Ended { status }) => status == "rejected" || status == "canceled",
            _ => pauses.forbid(&other.symbol, other.is_buy(), &funds.positions),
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

    fn is_impossible_short_sale(&mut self, order: &AlpacaOrder, funds: &Funds) -> Result<bool> {
        let is_short_sale = !order.is_buy()
            && (order.client_order_id.ends_with(SECOND_LEG_SUFFIX)
                || enlarges_position(&order.symbol, false, &funds.positions));
        Ok(is_short_sale
            && self
                .listing(&order.symbol)?
                .is_some_and(|asset| !asset.shortable))
    }

    fn listing(&mut self, symbol: &str) -> Result<Option<&Asset>> {
        if self.assets.is_none() {
            self.assets = Some(self.link.trading.assets()?);
        }
        Ok(self.assets.as_ref().and_then(|assets| assets.get(symbol)))
    }

    /// `sized` is the order as it can go, which may be for fewer shares than were `wanted`.
    fn send(&mut self, sized: &AlpacaOrder, wanted: &AlpacaOrder, funds: &mut Funds) -> Result<()> {
        let id = &sized.client_order_id;
        self.log.record(id, SendingStep::Sending)?;
        let may_repeat = || {
            let pauses = LinkPauses::read(self.link, self.state);
            self.hours
                .window(sized)
                .is_ok_and(|window| window == Window::Open)
                && !pauses.forbid(&sized.symbol, sized.is_buy(), &funds.positions)
        };
        match self.link.trading.place(sized, may_repeat)? {
            Placement::NotRepeated => Ok(()),
            Placement::Accepted(order) => {
                if sized.qty != wanted.qty {
                    let reason = format!(
                        "only {} of its {} shares are sent, for lack of buying power, of shares or of fractions",
                        sized.qty, wanted.qty
                    );
                    self.report(id, &reason);
                }
                let asset_id = id_of(&sized.symbol, self.market);
                funds.reserve(
                    sized,
                    asset_id.map_or(0.0, |id| self.market.assets[id].price()),
                );
                funds.is_out_of_date |= !order.is_open();
                self.note(&order)
            }
            // Prices may have risen beyond our margin, and other fills may yet bring the funds.
            Placement::Forbidden(words)
                if words.contains("buying power") && self.open_count() > 0 =>
            {
                funds.exhaust();
                Ok(())
            }
            Placement::Forbidden(words) | Placement::Invalid(words) => {
                self.drop_order(id, format!("the broker refuses it with {words}"))
            }
        }
    }

    fn drop_order(&mut self, client_order_id: &str, reason: String) -> Result<()> {
        self.report(client_order_id, &reason);
        self.log
            .record(client_order_id, SendingStep::Dropped { reason })
    }

    fn report(&mut self, client_order_id: &str, reason: &str) {
        let detail = format!("{client_order_id}: {reason}");
        tracing::warn!("{detail}");
        self.events.general(Kind::OrderNotPlaced, detail);
    }
}
