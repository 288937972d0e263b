//! Alpaca's trading API, as the daemon's sender sees it.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::civil::{Date, Time};
use ureq::http::{Method, StatusCode};

use super::client::in_new_york;
use super::order_file::OrderBody;
use super::statement;
use super::trading::{ORDERS, Trading};
use super::types::{AccountReply, Order, Position, STOCK};
use crate::brokers::{
    Account, BrokerOrder, Clock, Listing, OrderApi, OrderRequest, OrderWindow, Placement,
    Statement, StatementRequest,
};
use crate::error::{Error, Result};

/// Orders for the opening auction are refused from two minutes before it, until the evening.
const AUCTION_CLOSES: Time = Time::constant(9, 27, 0, 0);
const AUCTION_OPENS: Time = Time::constant(19, 0, 0, 0);
/// The answers that refuse the order itself, as for shares that the account lacks.
const INVALID_ORDER: [StatusCode; 4] = [
    StatusCode::FORBIDDEN,
    StatusCode::BAD_REQUEST,
    StatusCode::NOT_FOUND,
    StatusCode::UNPROCESSABLE_ENTITY,
];

impl OrderApi for Trading<'_> {
    fn address(&self) -> String {
        self.client.address.to_string()
    }

    fn clock(&self) -> Result<Clock> {
        let mut clock: Clock = self.client.get_json("/v2/clock", &[])?;
        clock.next_closing_day = in_new_york(clock.next_close)?.date();
        Ok(clock)
    }

    fn account(&self) -> Result<Account> {
        let reply: AccountReply = self.client.get_json("/v2/account", &[])?;
        Ok(reply.into())
    }

    fn listings(&self) -> Result<BTreeMap<String, Listing>> {
        let query = [("status", "active"), ("asset_class", STOCK)];
        let listings: Vec<Listing> = self.client.get_json("/v2/assets", &query)?;
        let by_symbol = listings.into_iter().map(|each| (each.symbol.clone(), each));
        Ok(by_symbol.collect())
    }

    fn open_orders(&self) -> Result<Vec<BrokerOrder>> {
        let orders = self.list_orders("open", None)?;
        Ok(orders.into_iter().map(Into::into).collect())
    }

    fn orders_since(&self, moment: Timestamp) -> Result<Vec<BrokerOrder>> {
        let orders = self.list_orders("all", Some(moment))?;
        Ok(orders.into_iter().map(Into::into).collect())
    }

    fn find_order(&self, client_order_id: &str) -> Result<Option<BrokerOrder>> {
        Ok(self.order_by_client_id(client_order_id)?.map(Into::into))
    }

    fn positions(&self) -> Result<BTreeMap<String, f64>> {
        let positions: Vec<Position> = self.client.get_json("/v2/positions", &[])?;
        let mut shares = BTreeMap::new();
        for position in positions {
            if position.asset_class == STOCK {
                let is_short = position.side == "short";
                let quantity = position.qty;
                shares.insert(
                    position.symbol,
                    if is_short { -quantity.abs() } else { quantity },
                );
            } else {
                tracing::warn!(
                    "{:?} is no stock, and is left out of the positions",
                    position.symbol
                );
            }
        }
        Ok(shares)
    }

    /// Sends an order. After any doubt it is looked up, and sent again only if the broker lacks it
    /// and `may_repeat` allows. An error leaves the doubt.
    fn place(&self, order: &OrderRequest, may_repeat: &dyn Fn() -> bool) -> Result<Placement> {
        let body = serde_json::to_string(&OrderBody::from(order))
            .map_err(|cause| Error::failure(cause.to_string()))?;
        let mut attempt = 0;
        loop {
            let outcome = self.client.send_once(&Method::POST, ORDERS, &[], &body);
            let reply = outcome.as_ref().ok();
            if let Some(Ok(accepted)) =
                reply.map(|reply| self.client.json_of::<Order>(ORDERS, reply))
            {
                return Ok(Placement::Accepted(accepted.into()));
            }
            // A repeat is refused as a mistake is, so even a refusal may mean that the order is there.
            let status = reply.map(|reply| reply.status);
            if status != Some(StatusCode::TOO_MANY_REQUESTS)
                && let Some(found) = self.find_order(&order.client_order_id)?
            {
                return Ok(Placement::Accepted(found));
            }
            match reply {
                Some(reply)
                    if reply.status == StatusCode::FORBIDDEN
                        && reply.describe().contains("buying power") =>
                {
                    return Ok(Placement::LacksBuyingPower(reply.describe()));
                }
                Some(reply) if INVALID_ORDER.contains(&reply.status) => {
                    return Ok(Placement::Refused(reply.describe()));
                }
                _ if attempt == self.client.network.settings.retries => {
                    return Err(self.client.refusal(ORDERS, &outcome?));
                }
                _ => self.client.pause_after(attempt, reply)?,
            }
            if !may_repeat() {
                return Ok(Placement::NotRepeated);
            }
            attempt += 1;
        }
    }

    fn cancel(&self, order: &BrokerOrder) -> Result<bool> {
        let is_plain = |sign: char| sign.is_ascii_alphanumeric() || sign == '-';
        if !order.id.chars().all(is_plain) {
            let cause = "an order's id is not as documented";
            return Err(self.client.error(ORDERS, cause));
        }
        let path = format!("{ORDERS}/{}", order.id);
        let reply = self.client.send(Method::DELETE, &path, &[])?;
        if reply.status.is_success() || reply.status == StatusCode::UNPROCESSABLE_ENTITY {
            return Ok(reply.status.is_success());
        }
        Err(self.client.refusal(&path, &reply))
    }

    fn auction_window(&self, trading_day: Date, now: Timestamp) -> Result<OrderWindow> {
        let local = in_new_york(now)?;
        Ok(if local >= trading_day.to_datetime(AUCTION_CLOSES) {
            OrderWindow::Passed
        } else if (AUCTION_CLOSES..AUCTION_OPENS).contains(&local.time()) {
            OrderWindow::Later("19:00 in New York, when orders for the opening auction are taken")
        } else {
            OrderWindow::Open
        })
    }

    fn statement(&self, request: &StatementRequest) -> Result<Statement> {
        statement::collect(self, request)
    }
}
