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

use std::collections::BTreeMap;

use jiff::SignedDuration;
use jiff::civil::Date;

use funds::Funds;
use hours::Hours;

use super::order_link::{BrokerClock, OrderLink};
use super::pauses::{LinkPauses, id_of};
use crate::brokers::{BrokerOrder, Listing, OrderRequest, OrderWindow, Placement};
use crate::daemon::bookkeeper::Bookkeeper;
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
    hours: Hours,
    log: SendingLog,
    /// The broker's listing, which is fetched only for a fraction of a share or a short sale.
    listings: Option<BTreeMap<String, Listing>>,
    events: &'a mut Events,
}

/// What is done with an order that has not been sent.
enum Decision {
    Send(OrderRequest),
    /// The words complete "It waits for".
    Wait(&'static str),
    Drop(String),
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
    status.clear_orders();
    let Some(log) = link
        .outbox
        .take_for_sending(link.portfolio, date, link.kind)?
    else {
        return Ok(());
    };
    let mut sender = Sender {
        link,
        state: bookkeeper.state(),
        hours: Hours::new(date, clock, link.schedule),
        log,
        listings: None,
        events,
    };
    let outcome = sender.follow(date).and_then(|()| sender.send_what_can_go());
    status.unsent_orders = sender.unsent().len();
    status.open_orders = sender.open_count();
    status.unsent_wait_for = outcome?.map(String::from);
    Ok(())
}

impl Sender<'_> {
    /// The orders that the broker is not known to have, and that have not been given up.
    fn unsent(&self) -> Vec<OrderRequest> {
        let is_unsent = |order: &&OrderRequest| {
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

    /// Learns what has become of the orders, and cancels those that a pause forbids.
    fn follow(&mut self, date: Date) -> Result<()> {
        if self.unsent().is_empty() && self.open_count() == 0 {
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
        LinkPauses::read(self.link, self.state).cancel_forbidden(self.link, &found)?;
        Ok(())
    }

    fn note(&mut self, order: &BrokerOrder) -> Result<()> {
        let id = &order.client_order_id;
        if order
            .submitted_at
            .is_some_and(|time| time < self.link.start_of_book())
        {
            if matches!(self.log.step_of(id), Some(SendingStep::Dropped { .. })) {
                return Ok(());
            }
            return self.drop_order(id, "an earlier desk in this account has used its id".into());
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
        self.log.record(id, ended)
    }

    /// Goes through the unsent orders, sales first. Gives what the first that must wait waits for.
    fn send_what_can_go(&mut self) -> Result<Option<&'static str>> {
        let mut unsent = self.unsent();
        if unsent.is_empty() {
            return Ok(None);
        }
        // An order that has been tried in vain goes last, so that it holds up no other.
        let was_tried = |order: &OrderRequest| self.log.step_of(&order.client_order_id).is_some();
        unsent.sort_by_key(|order| (was_tried(order), order.is_buy));
        let account = self.link.api.account()?;
        if let Some(obstacle) = &account.obstacle {
            // Only a day that has passed gets by this, so that its reports can still be collected.
            if self.hours.window(&unsent[0], &*self.link.api)? != OrderWindow::Passed {
                return Err(Error::failure(format!(
                    "{obstacle}; see to that at {}",
                    self.link.kind.title()
                )));
            }
        }
        let mut funds = Funds::new(account.buying_power, self.link.api.positions()?);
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

    /// `sized` is the order as it can go, which may be for fewer shares than were `wanted`.
    fn send(
        &mut self,
        sized: &OrderRequest,
        wanted: &OrderRequest,
        funds: &mut Funds,
    ) -> Result<()> {
        let id = &sized.client_order_id;
        self.log.record(id, SendingStep::Sending)?;
        let may_repeat = || {
            let pauses = LinkPauses::read(self.link, self.state);
            self.hours
                .window(sized, &*self.link.api)
                .is_ok_and(|window| window == OrderWindow::Open)
                && !pauses.forbid(&sized.symbol, sized.is_buy, &funds.positions)
        };
        match self.link.api.place(sized, &may_repeat)? {
            Placement::NotRepeated => Ok(()),
            Placement::Accepted(order) => {
                if sized.quantity != wanted.quantity {
                    let reason = format!(
                        "only {} of its {} shares are sent, for lack of buying power, of shares or of fractions",
                        sized.quantity, wanted.quantity
                    );
                    self.report(id, &reason);
                }
                let asset_id = id_of(&sized.symbol, &self.state.market);
                funds.reserve(
                    sized,
                    asset_id.map_or(0.0, |id| self.state.market.price(id)),
                );
                funds.is_out_of_date |= order.end.is_some();
                self.note(&order)
            }
            // Prices may have risen beyond our margin, and other fills may yet bring the funds.
            Placement::LacksBuyingPower(_) if self.open_count() > 0 => {
                funds.exhaust();
                Ok(())
            }
            Placement::LacksBuyingPower(words) | Placement::Refused(words) => {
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
