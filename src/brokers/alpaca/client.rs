//! What Alpaca's trading and market data APIs share: the keys, the pages of a list, and New York's time.

use std::path::Path;

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;

use crate::error::{Error, Result};
use crate::remote::{Client, Network, Secret};

const ID_VARIABLE: &str = "APCA_API_KEY_ID";
const SECRET_VARIABLE: &str = "APCA_API_SECRET_KEY";
/// A list of more pages than this is taken to go on for ever.
const MAX_PAGES: usize = 20_000;

/// What the clocks of New York show at `moment`. Alpaca's days and hours are those.
pub(crate) fn in_new_york(moment: Timestamp) -> Result<DateTime> {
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

/// Fetches page after page. `fetch` takes the token of a page, and gives that of the next, if any.
pub(super) fn for_each_page(
    client: &Client,
    path: &str,
    mut fetch: impl FnMut(Option<&str>) -> Result<Option<String>>,
) -> Result<()> {
    let mut seen = std::collections::BTreeSet::new();
    let mut token = None;
    while let Some(next) = fetch(token.as_deref())? {
        if !seen.insert(next.clone()) || seen.len() > MAX_PAGES {
            return Err(client.error(path, "the list's pages do not end"));
        }
        token = Some(next);
    }
    Ok(())
}
