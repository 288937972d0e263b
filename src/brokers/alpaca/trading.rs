//! Alpaca's trading API: the clock, the account, its orders and its activities.

use jiff::Timestamp;
use ureq::http::{Method, StatusCode};

use super::client::fetch_pages;
use super::types::{Activity, Order};
use crate::error::Result;
use crate::remote::Client;

pub(super) const ORDERS: &str = "/v2/orders";

pub(super) struct Trading<'a> {
    pub client: Client<'a>,
}

impl Trading<'_> {
    /// The orders that were submitted `after` a moment, oldest first. Only an empty page ends the list, since
    /// a short one may have more behind it.
    pub fn list_orders(&self, status: &str, after: Option<Timestamp>) -> Result<Vec<Order>> {
        let query = [("status", status), ("direction", "asc"), ("limit", "500")];
        let start = after.map(|moment| ("after", whole_seconds(moment)));
        let pages = fetch_pages(&self.client, ORDERS, &query, start, |page: &Vec<Order>| {
            Some(("after_order_id", page.last()?.id.clone()))
        })?;
        Ok(pages.into_iter().flatten().collect())
    }

    /// Gives `None` if the broker has never had an order with this client id.
    pub fn order_by_client_id(&self, client_order_id: &str) -> Result<Option<Order>> {
        let path = "/v2/orders:by_client_order_id";
        let query = [("client_order_id", client_order_id)];
        let reply = self.client.send(Method::GET, path, &query)?;
        if reply.status == StatusCode::NOT_FOUND {
            return Ok(None);
        }
        self.client.json_of(path, &reply).map(Some)
    }

    /// The activities that were created after `moment`, oldest first.
    pub fn activities_since(&self, moment: Timestamp) -> Result<Vec<Activity>> {
        self.list_activities(("after", &whole_seconds(moment)))
    }

    pub fn list_activities(&self, filter: (&str, &str)) -> Result<Vec<Activity>> {
        let query = [filter, ("direction", "asc"), ("page_size", "100")];
        let after = |page: &Vec<Activity>| Some(("page_token", page.last()?.id.clone()));
        let pages = fetch_pages(&self.client, "/v2/account/activities", &query, None, after)?;
        Ok(pages.into_iter().flatten().collect())
    }
}

fn whole_seconds(moment: Timestamp) -> String {
    format!("{moment:.0}")
}
