//! Parses a JSON list of objects, as Alpaca gives its activities, orders and positions.

use std::collections::BTreeMap;

use serde_json::{Map, Value};

use crate::brokers::Section;
use crate::brokers::document::{Document, DocumentItem};
use crate::feed::names;
use crate::market::split_order_id;

/// Alpaca lists this many activities on a page.
const PAGE_SIZE: usize = 100;
const FULL_PAGE: &str = "it is a full page of activities, so fills may be missing; fetch the next page too, with its last id as page_token";
/// Each status that ends an order before it has filled, and the field that says when.
const ENDINGS: [(&str, &str); 3] = [
    ("canceled", "canceledat"),
    ("expired", "expiredat"),
    ("rejected", "failedat"),
];

pub(super) fn parse(text: &str, section: Section) -> Result<Document, String> {
    let objects: Vec<Map<String, Value>> =
        serde_json::from_str(text).map_err(|cause| describe_fault(text, &cause))?;
    let mut items = Vec::new();
    for object in objects {
        let mut item = DocumentItem::at(format!("item {}", items.len() + 1));
        for (name, value) in object {
            match value {
                Value::Null => {}
                Value::String(text) => item.set(&names::key(&name), &text),
                other => item.set(&names::key(&name), &other.to_string()),
            }
        }
        items.push(item);
    }
    let is_as_listed = |item: &DocumentItem| {
        item.get("activitytype").is_some() && item.get("haseverypage").is_none()
    };
    let is_full_page = items.len() == PAGE_SIZE && items.iter().all(is_as_listed);
    if section == Section::Trades {
        items = joined_to_orders(items);
    }
    Ok(Document {
        items,
        statements: Vec::new(),
        doubt: is_full_page.then_some(FULL_PAGE),
    })
}

fn describe_fault(text: &str, cause: &serde_json::Error) -> String {
    let reply: Value = serde_json::from_str(text).unwrap_or_default();
    match reply["message"].as_str() {
        Some(message) => {
            format!("is the broker's error {message:?}; see to that, and download it again")
        }
        None => format!("is not a JSON list of objects ({cause}); download it again"),
    }
}

/// Gives each fill the client id of its order, if the list has the orders too. Those are replaced by
/// a cancellation for each of ours that has ended unfilled.
fn joined_to_orders(mut items: Vec<DocumentItem>) -> Vec<DocumentItem> {
    let orders: Vec<DocumentItem> = items
        .extract_if(.., |item| item.get("filledqty").is_some())
        .collect();
    let client_ids: BTreeMap<_, _> = orders
        .iter()
        .filter_map(|order| order.get("id").zip(order.get("clientorderid")))
        .collect();
    for item in &mut items {
        if let Some(client_id) = item.get("orderid").and_then(|id| client_ids.get(id)) {
            item.set("clientorderid", client_id);
        }
    }
    let cancellations: Vec<_> = orders
        .iter()
        .filter(|order| has_every_fill(order, &items))
        .filter_map(cancellation_of)
        .collect();
    items.extend(cancellations);
    items
}

/// A cancellation without the fills before it would have their shares ordered again.
fn has_every_fill(order: &DocumentItem, fills: &[DocumentItem]) -> bool {
    let number = |item: &DocumentItem, key| item.get(key)?.parse::<f64>().ok();
    let listed: f64 = fills
        .iter()
        .filter(|fill| fill.get("orderid") == order.get("id"))
        .filter_map(|fill| number(fill, "qty"))
        .sum();
    number(order, "filledqty").is_some_and(|filled| listed >= filled - 1e-9)
}

fn cancellation_of(order: &DocumentItem) -> Option<DocumentItem> {
    let client_id = order.get("clientorderid")?;
    split_order_id(client_id)?;
    let status = order.get("status")?;
    let (_, time_field) = ENDINGS.iter().find(|(ending, _)| *ending == status)?;
    let mut cancellation = DocumentItem::at(&order.location);
    cancellation.set("type", "cancel");
    cancellation.set("id", client_id);
    cancellation.set("clientorderid", client_id);
    cancellation.set("date", order.get(time_field).or(order.get("updatedat"))?);
    Some(cancellation)
}
