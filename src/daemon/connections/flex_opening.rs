//! Opens a new portfolio with the cash and the positions of its Flex statement.

use super::flex_link::FlexLink;
use crate::brokers;
use crate::brokers::{FlexOutcome, Section, sections_of};
use crate::error::{Context, Error, Result};
use crate::settings::Settings;
use crate::store::{Opening, write_file};

/// Each query is asked for once. A failure counts as bad input, so that no supervisor restarts the daemon
/// into a lockout.
pub(super) fn write_opening(link: &FlexLink, settings: &Settings) -> Result<()> {
    let name = link.portfolio;
    let opening = fetch_opening(link, settings).map_err(|cause| {
        Error::input(format!(
            "portfolio.{name} cannot open with its account: {cause}; see to that, or set portfolio.{name}.cash to the account's cash"
        ))
    })?;
    tracing::info!(
        "{name} opens with its Flex statement: {:.2} in cash, and {} positions",
        opening.cash,
        opening.shares.len()
    );
    opening.write(&settings.opening_file(name))
}

fn fetch_opening(link: &FlexLink, settings: &Settings) -> Result<Opening> {
    if link.shares_account() {
        return Err(Error::input("another portfolio has the same account"));
    }
    for query_id in &link.broker.flex_queries {
        let text = match link.service.fetch(query_id)? {
            FlexOutcome::Statement(text) => text,
            FlexOutcome::NotReady(words) => return Err(Error::failure(words)),
            FlexOutcome::Failed(error) | FlexOutcome::LockedOut(error) => return Err(error),
        };
        if sections_of(query_id, &text)?.contains(&Section::Positions)
            && let Some(opening) = read_opening(&text, link.portfolio, settings)?
        {
            return Ok(opening);
        }
    }
    Err(Error::input(
        "no Flex query has both Open Positions and a Cash Report",
    ))
}

fn read_opening(statement: &str, portfolio: &str, settings: &Settings) -> Result<Option<Opening>> {
    let path = settings.opening_file(portfolio).with_extension("flex");
    write_file(&path, statement.as_bytes())?;
    let accounts = settings.accounts(Some(portfolio));
    let file = brokers::read_positions(&path, accounts, &settings.read_settings()?)?;
    std::fs::remove_file(&path).cannot("remove", &path)?;
    let mut statements = file.content.into_values();
    Ok(statements.find_map(|positions| {
        Some(Opening {
            cash: positions.cash?,
            shares: positions.shares,
        })
    }))
}
