//! Sends the last booked day's orders to the broker, each at most once, and follows them to their end.
//!
//! Three things keep an order from being sent twice:
//!
//! 1. Its id is made from the portfolio, the date and the symbol, so a repeated day gives the same id.
//! 2. `SendingStep::Sending` is synced to the [`SendingLog`] before the request goes. After a crash or a lost reply, the next
//!    round finds that step, and asks the broker for the id. Only if the broker has never had it does it go again.
//! 3. If the log is lost, the broker's list of orders, which a round reads first, and its refusal of a repeated id remain.
//!
//! An order that cannot go yet waits for a later round. One that is never sent, or ends unfilled, is
//! reported as cancelled with the next day's fills, and the book then orders it again.

mod decide;
mod funds;
mod hours;

use std::collections::{BTreeMap, BTreeSet};

use jiff::SignedDuration;
use jiff::civil::Date;

use funds::Funds;

use super::order_link::{BrokerClock, OrderLink};
use super::pauses::id_of;
use crate::brokers::{BrokerOrder, Listing, OrderRequest, OrderWindow, Placement};
use crate::daemon::bookkeeper::Bookkeeper;
use crate::daemon::pauses::QueuedPauses;
use crate::engine::State;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::report::BrokerStatus;
use crate::store::{SendingLog, SendingStep};

/// A round ends once this many orders have had no answer, since the broker itself may be down.
const MOST_FAILURES_IN_A_ROUND: usize = 3;

pub(super) struct Sender<'a> {
    link: &'a OrderLink<'a>,
    state: &'a State,
    clock: BrokerClock,
    /// The day on which the orders are meant to trade.
    trading_day: Date,
    log: SendingLog,
    funds: Funds,
    /// The assets of the buys that stopped orders leave uncovered, and the pauses that this was worked out
    /// under. It is forgotten when another order is stopped.
    uncovered_buys: Option<(BTreeSet<usize>, QueuedPauses<'a>)>,
    /// The broker's listing, which is fetched only for a fraction of a share or a short sale.
    listings: Option<BTreeMap<String, Listing>>,
    events: &'a mut Events,
}

/// What is done with an order that has not been sent.
enum Decision {
    /// It goes for this many shares.
    Send(f64),
    /// The words complete "It waits for".
    Wait(&'static str),
    Drop(&'static str),
}

/// Makes one round, and says in `status` how the orders then stand.
pub(super) fn send_pending<'a>(
    link: &'a OrderLink<'a>,
    clock: BrokerClock,
    bookkeeper: &'a Bookkeeper,
    status: &mut BrokerStatus,
    events: &'a mut Events,
) -> Result<()> {
    let date = bookkeeper.last_date();
    *status = BrokerStatus {
        failure: status.failure.take(),
        ..BrokerStatus::default()
    };
    let Some(log) = link
        .outbox
        .take_for_sending(link.portfolio, date, link.kind)?
    else {
        return Ok(());
    };
    let mut sender = Sender {
        link,
        state: bookkeeper.state(),
        clock,
        trading_day: link.schedule.next_day(date).unwrap_or(date),
        log,
        funds: Funds::default(),
        uncovered_buys: None,
        listings: None,
        events,
    };
    let outcome = sender.follow(date).and_then(|()| sender.send_what_can_go());
    status.unsent_orders = sender.unsent().count();
    status.open_orders = sender.open().count();
    status.unsent_wait_for = outcome?.map(String::from);
    Ok(())
}

impl Sender<'_> {
    /// The orders that the broker is not known to have, and that have not been given up.
    fn unsent(&self) -> impl Iterator<Item = &OrderRequest> {
        let orders = self.log.orders.iter();
        orders.filter(|order| matches!(self.step_of(order), None | Some(SendingStep::Sending)))
    }

    fn open(&self) -> impl Iterator<Item = &OrderRequest> {
        let orders = self.log.orders.iter();
        orders.filter(|order| self.step_of(order) == Some(&SendingStep::Accepted))
    }

    fn step_of(&self, order: &OrderRequest) -> Option<&SendingStep> {
        self.log.step_of(&order.client_order_id)
    }

    /// Learns what has become of the orders, and cancels those that a pause forbids.
    fn follow(&mut self, date: Date) -> Result<()> {
        if self.unsent().chain(self.open()).next().is_none() {
            return Ok(());
        }
        let trading = &self.link.api;
        let close = self.link.schedule.close(date).unwrap_or_default();
        let listed = trading.orders_since(close - SignedDuration::from_hours(4))?;
        let by_client_id: BTreeMap<&str, &BrokerOrder> = listed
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
        let pauses = self.link.read_pauses(self.state);
        self.link.cancel_forbidden(&pauses, &found)?;
        Ok(())
    }

    fn note(&mut self, order: &BrokerOrder) -> Result<()> {
        let id = &order.client_order_id;
        let start_of_book = self.link.start_of_book();
        if order.submitted_at.is_some_and(|time| time < start_of_book) {
            if matches!(self.log.step_of(id), Some(SendingStep::Dropped { .. })) {
                return Ok(());
            }
            return self.drop_order(id, "an earlier desk in this account has used its id");
        }
        let Some(status) = &order.end else {
            return self.log.record(id, SendingStep::Accepted);
        };
        let ended = SendingStep::Ended {
            status: status.clone(),
        };
        if status == "rejected" && self.log.step_of(id) != Some(&ended) {
            self.report(id, "the broker accepted it, and then rejected it");
        }
        self.uncovered_buys.take_if(|_| status != "filled");
        self.log.record(id, ended)
    }

    /// Goes through the unsent orders, sales first. Gives what the first that must wait waits for.
    fn send_what_can_go(&mut self) -> Result<Option<&'static str>> {
        let mut unsent: Vec<OrderRequest> = self.unsent().cloned().collect();
        if unsent.is_empty() {
            return Ok(None);
        }
        // An order that has been tried in vain goes last, so that it holds up no other.
        unsent.sort_by_key(|order| (self.step_of(order).is_some(), order.is_buy));
        let account = self.link.api.account()?;
        // Only a day that has passed gets by an obstacle, so that its reports can still be collected.
        if let Some(obstacle) = &account.obstacle
            && self.window(&unsent[0])? != OrderWindow::Passed
        {
            let broker = self.link.kind.title();
            return Err(Error::failure(format!(
                "{obstacle}; see to that at {broker}"
            )));
        }
        self.funds.renew(account.buying_power);
        self.funds.positions = self.link.api.positions()?;
        let changing = self.assets_changing_overnight()?;
        let mut waits_for = None;
        let mut failures = Vec::new();
        for order in &unsent {
            match self.decide(order, &changing)? {
                Decision::Send(quantity) => failures.extend(self.send(order, quantity).err()),
                Decision::Wait(reason) => waits_for = waits_for.or(Some(reason)),
                Decision::Drop(reason) => self.drop_order(&order.client_order_id, reason)?,
            }
            if failures.len() == MOST_FAILURES_IN_A_ROUND {
                break;
            }
        }
        failures.into_iter().next().map_or(Ok(waits_for), Err)
    }

    /// `quantity` may be fewer shares than were `wanted`.
    fn send(&mut self, wanted: &OrderRequest, quantity: f64) -> Result<()> {
        let sized = &wanted.with_quantity(quantity);
        let id = &sized.client_order_id;
        self.log.record(id, SendingStep::Sending)?;
        let may_repeat = || {
            let pauses = self.link.read_pauses(self.state);
            matches!(self.window(sized), Ok(OrderWindow::Open))
                && !pauses.forbid(&sized.symbol, sized.is_buy, &self.funds.positions)
        };
        match self.link.api.place(sized, &may_repeat)? {
            Placement::NotRepeated => Ok(()),
            Placement::Accepted(order) => {
                if quantity != wanted.quantity {
                    let reason = format!(
                        "only {quantity} of its {} shares are sent, for lack of buying power, of shares or of fractions",
                        wanted.quantity
                    );
                    self.report(id, &reason);
                }
                let asset_id = id_of(&sized.symbol, &self.state.market);
                let price = asset_id.map_or(0.0, |id| self.state.market.price(id));
                self.funds.reserve(sized, price);
                self.funds.is_out_of_date |= order.end.is_some();
                self.note(&order)
            }
            // Prices may have risen beyond our margin, and other fills may yet bring the funds.
            Placement::LacksBuyingPower(_) if self.open().next().is_some() => {
                self.funds.renew(0.0);
                Ok(())
            }
            Placement::LacksBuyingPower(words) | Placement::Refused(words) => {
                self.drop_order(id, &format!("the broker refuses it with {words}"))
            }
        }
    }

    fn drop_order(&mut self, id: &str, reason: &str) -> Result<()> {
        self.report(id, reason);
        self.uncovered_buys = None;
        let reason = reason.into();
        self.log.record(id, SendingStep::Dropped { reason })
    }

    fn report(&mut self, client_order_id: &str, reason: &str) {
        let detail = format!("{client_order_id}: {reason}");
        tracing::warn!("{detail}");
        self.events.general(Kind::OrderNotPlaced, detail);
    }
}
