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
use super::pauses::{QueuedPauses, enlarges_position};
use crate::daemon::bookkeeper::Bookkeeper;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::market::{CorporateActionKind, Market, SECOND_LEG_SUFFIX, Symbol};
use crate::remote::alpaca::{Asset, Order, Placement};
use crate::report::BrokerStatus;
use crate::store::{AlpacaOrder, SendingLog, SendingStep};

pub(super) struct Sender<'a> {
    link: &'a AlpacaLink<'a>,
    market: &'a Market,
    hours: Hours,
    log: SendingLog,
    /// The broker's listing, which is fetched only for a fraction of a share.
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
        let mut sender = Self {
            link,
            market: bookkeeper.market(),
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
        QueuedPauses::read(self.link, self.market).cancel_forbidden(self.link, &found)?;
        Ok(())
    }

    fn note(&mut self, order: &Order) -> Result<()> {
        let id = &order.client_order_id;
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
        let unsent = self.unsent();
        if unsent.is_empty() {
            return Ok(None);
        }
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
        for order in &unsent {
            match self.decide(order, &funds, &changing)? {
                Decision::Send(sized) => self.send(&sized, order, &mut funds)?,
                Decision::Wait(reason) => waits_for = waits_for.or(Some(reason)),
                Decision::Drop(reason) => self.drop_order(order, reason)?,
            }
        }
        Ok(waits_for)
    }

    /// The assets whose shares are no longer those of the orders when the market next opens.
    fn assets_changing_overnight(&self) -> Result<Vec<usize>> {
        let mut actions = self.link.settings.extras()?.corporate_actions;
        actions.retain(|action| {
            let is_split =
                matches!(action.change, CorporateActionKind::Split(ratio) if ratio != 1.0);
            is_split && action.date == self.hours.trading_day
        });
        Ok(actions
            .iter()
            .filter_map(|action| self.market.find_by_any_name(&action.symbol))
            .collect())
    }

    fn decide(
        &mut self,
        order: &AlpacaOrder,
        funds: &Funds,
        changing: &[usize],
    ) -> Result<Decision> {
        match self.hours.window(order)? {
            Window::Open => {}
            Window::Later(moment) => return Ok(Decision::Wait(moment)),
            Window::Passed => return Ok(Decision::Drop("its time has passed".into())),
        }
        // The queue is read for each order, since a day's orders may take minutes to send.
        let pauses = QueuedPauses::read(self.link, self.market);
        if pauses.forbid(&order.symbol, order.is_buy(), &funds.positions) {
            return Ok(Decision::Wait("`rebalancerd resume`"));
        }
        let Some(id) = self
            .market
            .find_by_any_name(&Symbol::from(order.symbol.as_str()))
        else {
            return Ok(Decision::Drop("its symbol is no longer one of ours".into()));
        };
        if changing.contains(&id) {
            return Ok(Decision::Drop("the stock splits overnight".into()));
        }
        if let Some(decision) = self.hold_second_leg(order) {
            return Ok(decision);
        }

        let mut quantity = order.quantity();
        let is_fractionable = quantity.fract() != 0.0 && self.is_fractionable(&order.symbol)?;
        if !is_fractionable {
            quantity = quantity.floor();
        }
        if enlarges_position(&order.symbol, order.is_buy(), &funds.positions) {
            let affordable = funds.affordable_shares(self.market.assets[id].price());
            if affordable < quantity && self.open_count() > 0 {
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

    fn is_fractionable(&mut self, symbol: &str) -> Result<bool> {
        if self.assets.is_none() {
            self.assets = Some(self.link.trading.assets()?);
        }
        let asset = self.assets.as_ref().and_then(|assets| assets.get(symbol));
        Ok(asset.is_some_and(|asset| asset.fractionable))
    }

    /// `sized` is the order as it can go, which may be for fewer shares than were `wanted`.
    fn send(&mut self, sized: &AlpacaOrder, wanted: &AlpacaOrder, funds: &mut Funds) -> Result<()> {
        let id = &sized.client_order_id;
        self.log.record(id, SendingStep::Sending)?;
        match self.link.trading.place(sized)? {
            Placement::Accepted(order) => {
                if sized.qty != wanted.qty {
                    let reason = format!(
                        "only {} of its {} shares are sent, for lack of buying power or of fractions",
                        sized.qty, wanted.qty
                    );
                    self.report(id, &reason);
                }
                let asset_id = self
                    .market
                    .find_by_any_name(&Symbol::from(sized.symbol.as_str()));
                funds.reserve(
                    sized,
                    asset_id.map_or(0.0, |id| self.market.assets[id].price()),
                );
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
                self.drop_order(sized, format!("the broker refuses it with {words}"))
            }
        }
    }

    fn drop_order(&mut self, order: &AlpacaOrder, reason: String) -> Result<()> {
        self.report(&order.client_order_id, &reason);
        self.log
            .record(&order.client_order_id, SendingStep::Dropped { reason })
    }

    fn report(&mut self, client_order_id: &str, reason: &str) {
        let detail = format!("{client_order_id}: {reason}");
        tracing::warn!("{detail}");
        self.events.general(Kind::OrderNotPlaced, detail);
    }
}
