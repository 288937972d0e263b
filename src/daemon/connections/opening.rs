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
pub(super) fn link_accounts(links: &mut [OrderLink], booked: Option<&Config>) -> Result<()> {
    let is_new = |name| booked.is_none_or(|config| !config.portfolios.contains_key(name));
    let mut accounts = BTreeMap::new();
    for link in links.iter() {
        // With one link there is nothing to share, and its first round checks the account.
        if links.len() > 1 || is_new(link.portfolio) {
            match link.fetch_account() {
                Ok(account) => accounts.extend([(link.portfolio, account)]),
                Err(error) if is_new(link.portfolio) => return Err(error),
                Err(_) => {}
            }
        }
    }
    refuse_shared(accounts.iter().map(|(name, account)| (*name, &account.id)))?;

    for link in links.iter_mut().filter(|link| is_new(link.portfolio)) {
        // Without a ledger, an outbox that has been used stops the start. Its link must then stay.
        if booked.is_some() || link.outbox.published_through()?.is_none() {
            link_new_book(link, &accounts[link.portfolio])?;
        }
    }
    Ok(())
}

fn link_new_book(link: &mut OrderLink, account: &Account) -> Result<()> {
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
        opening.write(&link.settings.opening_file(link.portfolio))?;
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
    let broker = &settings.values.portfolio[portfolio].mandate.broker;
    let is_wanted = mandate.broker.open_with_account || broker.open_with_account;
    if !is_wanted || path.exists() {
        return Ok(());
    }
    let opening = Opening {
        cash: mandate.cash,
        shares: booked.holdings.get(portfolio).cloned().unwrap_or_default(),
    };
    opening.write(&path)
}
