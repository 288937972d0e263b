//! Ties a new portfolio to its account, before its book opens.

use std::collections::BTreeMap;

use super::OrderLink;
use super::order_link::refuse_shared;
use crate::brokers::Account;
use crate::engine::Config;
use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::store::{LinkedAccount, Opening};

/// A portfolio that the ledger has needs no answer from the broker, so an outage stops no restart.
pub(super) fn link_accounts(
    links: &mut [OrderLink],
    settings: &Settings,
    booked: Option<&Config>,
) -> Result<()> {
    let mut accounts = BTreeMap::new();
    let mut new_portfolios = Vec::new();
    for link in links.iter() {
        match booked {
            Some(config) if config.portfolios.contains_key(link.portfolio) => {
                keep_opening(link.portfolio, config, settings)?;
            }
            _ => new_portfolios.push(link.portfolio),
        }
        // With one link there is nothing to share, and its first round checks the account.
        if links.len() > 1 || !new_portfolios.is_empty() {
            match link.fetch_account() {
                Ok(account) => accounts.extend([(link.portfolio, account)]),
                Err(error) if new_portfolios.contains(&link.portfolio) => return Err(error),
                Err(_) => {}
            }
        }
    }
    let ids = accounts
        .iter()
        .map(|(name, account)| (*name, account.id.as_str()));
    refuse_shared(&ids.collect::<Vec<_>>())?;

    for link in links
        .iter_mut()
        .filter(|link| new_portfolios.contains(&link.portfolio))
    {
        let account = &accounts[link.portfolio];
        // Without a ledger, an outbox that has been used stops the start. Its link must then stay.
        if booked.is_some() || link.outbox.published_through()?.is_none() {
            link_new_book(link, account, settings)?;
        }
    }
    Ok(())
}

fn link_new_book(link: &mut OrderLink, account: &Account, settings: &Settings) -> Result<()> {
    if link.broker.open_with_account {
        let open_orders = link.api.open_orders()?.len();
        if open_orders > 0 {
            return Err(Error::input(format!(
                "the account of {} has open orders ({open_orders}), so its positions are about to change; cancel them, or wait until they have filled",
                link.portfolio
            )));
        }
        let positions = link.api.positions()?.into_iter();
        let opening = Opening {
            cash: account.cash,
            shares: positions
                .map(|(symbol, shares)| (symbol.as_str().into(), shares))
                .collect(),
        };
        tracing::info!(
            "{} opens with the account {:?}: {:.2} in cash, and {} positions",
            link.portfolio,
            account.name,
            opening.cash,
            opening.shares.len()
        );
        opening.write(&settings.opening_file(link.portfolio))?;
    }
    let linked = LinkedAccount {
        id: account.id.clone(),
        since: link.read_clock()?.reading.timestamp,
        is_start_of_book: true,
    };
    link.outbox.link_account(link.portfolio, &linked)?;
    link.account = Some(linked);
    Ok(())
}

/// Writes the opening again from the ledger, which may have been restored without it.
pub(super) fn keep_opening(portfolio: &str, booked: &Config, settings: &Settings) -> Result<()> {
    let path = settings.opening_file(portfolio);
    let mandate = &booked.portfolios[portfolio].mandate;
    let is_wanted = mandate.broker.open_with_account
        || settings.values.portfolio[portfolio]
            .mandate
            .broker
            .open_with_account;
    if !is_wanted || path.exists() {
        return Ok(());
    }
    let opening = Opening {
        cash: mandate.cash,
        shares: booked.holdings.get(portfolio).cloned().unwrap_or_default(),
    };
    opening.write(&path)
}
