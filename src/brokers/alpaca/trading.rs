//! Alpaca's trading API: the clock, the account, its orders and its activities.

use std::path::Path;

use jiff::Timestamp;
use ureq::http::StatusCode;

use super::Order;
use super::client::{connect, for_each_page};
use super::types::Activity;
use crate::error::Result;
use crate::remote::{Client, Network, Request};

const PAPER_URL: &str = "https://paper-api.alpaca.markets";
pub(super) const ORDERS: &str = "/v2/orders";
const ACTIVITIES: &str = "/v2/account/activities";

pub(crate) struct Trading<'a> {
    pub client: Client<'a>,
}

impl<'a> Trading<'a> {
    pub fn new(url: Option<&str>, key_file: Option<&Path>, network: Network<'a>) -> Result<Self> {
        let client = connect(url.unwrap_or(PAPER_URL), key_file, network)?;
        Ok(Self { client })
    }

    /// The orders of any status that were submitted after `moment`, oldest first.
    pub fn all_orders_since(&self, moment: Timestamp) -> Result<Vec<Order>> {
        self.list_orders("all", Some(&whole_seconds(moment)))
    }

    /// Only an empty page ends the list, since a short one may have more behind it.
    pub fn list_orders(&self, status: &str, after: Option<&str>) -> Result<Vec<Order>> {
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
    pub fn order_by_client_id(&self, client_order_id: &str) -> Result<Option<Order>> {
        let path = "/v2/orders:by_client_order_id";
        let query = [("client_order_id", client_order_id)];
        let reply = self.client.send(&Request::get(path, &query))?;
        if reply.status == StatusCode::NOT_FOUND {
            return Ok(None);
        }
        self.client.json_of(path, &reply).map(Some)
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
