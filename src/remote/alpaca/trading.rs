//! Alpaca's trading API: the clock, the account, its orders and its activities.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::Timestamp;
use ureq::http::{Method, StatusCode};

use super::types::{Account, Activity, Asset, Clock, Order, Position};
use super::{connect, for_each_page};
use crate::error::{Error, Result};
use crate::remote::Address;
use crate::remote::client::{Client, Network, Request};
use crate::store::AlpacaOrder;

const PAPER_URL: &str = "https://paper-api.alpaca.markets";
const ORDERS: &str = "/v2/orders";
const ACTIVITIES: &str = "/v2/account/activities";
/// The answers that find fault with the order itself.
const INVALID_ORDER: [StatusCode; 3] = [
    StatusCode::BAD_REQUEST,
    StatusCode::NOT_FOUND,
    StatusCode::UNPROCESSABLE_ENTITY,
];

pub(crate) struct Trading<'a> {
    client: Client<'a>,
}

/// What is known to have become of a request for an order.
pub(crate) enum Placement {
    Accepted(Order),
    /// The account lacks the buying power or the shares, or has an opposite order open.
    Forbidden(String),
    /// The order is not one that Alpaca takes.
    Invalid(String),
    /// The request failed, and the order may no longer be sent.
    NotRepeated,
}

impl<'a> Trading<'a> {
    pub fn new(url: Option<&str>, key_file: Option<&Path>, network: Network<'a>) -> Result<Self> {
        let client = connect(url.unwrap_or(PAPER_URL), key_file, network)?;
        Ok(Self { client })
    }

    pub fn address(&self) -> &Address {
        self.client.address()
    }

    pub fn clock(&self) -> Result<Clock> {
        self.client.get_json("/v2/clock", &[])
    }

    pub fn account(&self) -> Result<Account> {
        self.client.get_json("/v2/account", &[])
    }

    /// The shares held of each stock, which are negative for a short position.
    pub fn positions(&self) -> Result<BTreeMap<String, f64>> {
        let positions: Vec<Position> = self.client.get_json("/v2/positions", &[])?;
        let mut shares = BTreeMap::new();
        for position in positions {
            if position.is_of_stock() {
                shares.insert(position.symbol.clone(), position.shares());
            } else {
                tracing::warn!(
                    "{:?} is no stock, and is left out of the positions",
                    position.symbol
                );
            }
        }
        Ok(shares)
    }

    /// The stocks that are listed, by symbol.
    pub fn assets(&self) -> Result<BTreeMap<String, Asset>> {
        let query = [("status", "active"), ("asset_class", "us_equity")];
        let assets: Vec<Asset> = self.client.get_json("/v2/assets", &query)?;
        Ok(assets
            .into_iter()
            .map(|asset| (asset.symbol.clone(), asset))
            .collect())
    }

    pub fn open_orders(&self) -> Result<Vec<Order>> {
        self.list_orders("open", None)
    }

    /// The orders of any status that were submitted after `moment`, oldest first.
    pub fn orders_since(&self, moment: Timestamp) -> Result<Vec<Order>> {
        self.list_orders("all", Some(&whole_seconds(moment)))
    }

    /// Only an empty page ends the list, since a short one may have more behind it.
    fn list_orders(&self, status: &str, after: Option<&str>) -> Result<Vec<Order>> {
        let mut orders = Vec::new();
        for_each_page(&self.client, ORDERS, |last_id| {
            let mut query = vec![("status", status), ("direction", "asc"), ("limit", "500")];
            match last_id {
                Some(id) => query.push(("after_order_id", id)),
                None => query.extend(after.map(|moment| ("after", moment))),
            }
            let page: Vec<Order> = self.client.get_json(ORDERS, &query)?;
            let next = page.last().map(|order| order.id.clone());
            orders.extend(page);
            Ok(next)
        })?;
        Ok(orders)
    }

    /// Gives `None` if the broker has never had an order with this client id.
    pub fn find_order(&self, client_order_id: &str) -> Result<Option<Order>> {
        let path = "/v2/orders:by_client_order_id";
        let query = [("client_order_id", client_order_id)];
        let reply = self.client.send(&Request::get(path, &query))?;
        if reply.status == StatusCode::NOT_FOUND {
            return Ok(None);
        }
        self.client.json_of(path, &reply).map(Some)
    }

    /// Sends an order. After any doubt it is looked up, and sent again only if the broker lacks it
    /// and `may_repeat` allows. An error leaves the doubt.
    pub fn place(&self, order: &AlpacaOrder, may_repeat: impl Fn() -> bool) -> Result<Placement> {
        let body =
            serde_json::to_string(order).map_err(|cause| Error::failure(cause.to_string()))?;
        let request = Request {
            method: Method::POST,
            body: Some(&body),
            ..Request::get(ORDERS, &[])
        };
        let mut attempt = 0;
        loop {
            let outcome = self.client.send_once(&request);
            let reply = outcome.as_ref().ok();
            if let Some(Ok(accepted)) = reply.map(|reply| self.client.json_of(ORDERS, reply)) {
                return Ok(Placement::Accepted(accepted));
            }
            // A repeat is refused as a mistake is, so even a refusal may mean that the order is there.
            let status = reply.map(|reply| reply.status);
            if status != Some(StatusCode::TOO_MANY_REQUESTS)
                && let Some(found) = self.find_order(&order.client_order_id)?
            {
                return Ok(Placement::Accepted(found));
            }
            match reply {
                Some(reply) if reply.status == StatusCode::FORBIDDEN => {
                    return Ok(Placement::Forbidden(reply.describe()));
                }
                Some(reply) if INVALID_ORDER.contains(&reply.status) => {
                    return Ok(Placement::Invalid(reply.describe()));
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

    /// Asks for an order to be cancelled. Gives false if it has ended meanwhile.
    pub fn cancel(&self, order: &Order) -> Result<bool> {
        if !order
            .id
            .chars()
            .all(|sign| sign.is_ascii_alphanumeric() || sign == '-')
        {
            return Err(self
                .client
                .error(ORDERS, "an order's id is not as documented"));
        }
        let path = format!("{ORDERS}/{}", order.id);
        let request = Request {
            method: Method::DELETE,
            ..Request::get(&path, &[])
        };
        let reply = self.client.send(&request)?;
        if reply.status.is_success() || reply.status == StatusCode::UNPROCESSABLE_ENTITY {
            return Ok(reply.status.is_success());
        }
        Err(self.client.refusal(&path, &reply))
    }

    /// The activities that were created after `moment`, oldest first.
    pub fn activities_since(&self, moment: Timestamp) -> Result<Vec<Activity>> {
        self.list_activities(("after", &whole_seconds(moment)))
    }

    pub fn fills_of(&self, order: &Order) -> Result<Vec<Activity>> {
        self.list_activities(("order_id", &order.id))
    }

    fn list_activities(&self, filter: (&str, &str)) -> Result<Vec<Activity>> {
        let mut activities = Vec::new();
        for_each_page(&self.client, ACTIVITIES, |last_id| {
            let mut query = vec![filter, ("direction", "asc"), ("page_size", "100")];
            query.extend(last_id.map(|id| ("page_token", id)));
            let page: Vec<Activity> = self.client.get_json(ACTIVITIES, &query)?;
            let next = page.last().map(|activity| activity.id.clone());
            activities.extend(page);
            Ok(next)
        })?;
        Ok(activities)
    }
}

fn whole_seconds(moment: Timestamp) -> String {
    format!("{moment:.0}")
}
