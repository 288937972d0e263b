//! What Alpaca's trading and market data APIs share: the keys, the pages of a list, and New York's time.

use std::collections::BTreeSet;
use std::path::Path;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use serde::de::DeserializeOwned;

use crate::error::{Error, Result};
use crate::remote::{Client, Network, Secret};

const ID_VARIABLE: &str = "APCA_API_KEY_ID";
const SECRET_VARIABLE: &str = "APCA_API_SECRET_KEY";
/// A list of more pages than this is taken to go on for ever.
const MAX_PAGES: usize = 20_000;

/// What the clocks of New York show at `moment`. Alpaca's days and hours are those.
pub(super) fn in_new_york(moment: Timestamp) -> Result<DateTime> {
    let zone = TimeZone::get("America/New_York").map_err(|cause| {
        Error::failure(format!(
            "{cause}; install the system's time zones, as the package tzdata"
        ))
    })?;
    Ok(zone.to_datetime(moment))
}

pub(super) fn connect<'a>(
    url: &str,
    key_file: Option<&Path>,
    network: Network<'a>,
) -> Result<Client<'a>> {
    let [id, secret] = match key_file {
        Some(path) => Secret::read(path, "two lines, the id of Alpaca's key and its secret")?,
        None => [from_variable(ID_VARIABLE)?, from_variable(SECRET_VARIABLE)?],
    };
    let headers = vec![
        (Some("APCA-API-KEY-ID"), id),
        (Some("APCA-API-SECRET-KEY"), secret),
    ];
    Client::new(url, headers, network)
}

fn from_variable(name: &str) -> Result<Secret> {
    let text = std::env::var(name).unwrap_or_default();
    Secret::new(&text).ok_or_else(|| {
        Error::input(format!(
            "Alpaca needs keys, and {name} has none; set {ID_VARIABLE} and {SECRET_VARIABLE}, or name a key_file"
        ))
    })
}

/// The parameter that picks a page of a list, and its value.
type Cursor = Option<(&'static str, String)>;

/// Fetches the pages from `cursor` on. `cursor_after` gives that of the next page, if there is one.
pub(super) fn fetch_pages<Page: DeserializeOwned>(
    client: &Client,
    path: &str,
    query: &[(&str, &str)],
    mut cursor: Cursor,
    cursor_after: impl Fn(&Page) -> Cursor,
) -> Result<Vec<Page>> {
    let mut seen = BTreeSet::new();
    let mut pages = Vec::new();
    loop {
        let mut query = query.to_vec();
        query.extend(cursor.iter().map(|(name, value)| (*name, value.as_str())));
        pages.push(client.get_json(path, &query)?);
        cursor = pages.last().and_then(&cursor_after);
        if cursor.is_none() {
            return Ok(pages);
        }
        if !seen.insert(cursor.clone()) || seen.len() > MAX_PAGES {
            return Err(client.error(path, "the list's pages do not end"));
        }
    }
}
