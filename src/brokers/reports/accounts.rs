//! Tells our rows in a broker's file from those of other accounts, and in other currencies.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;

use super::left_out::LeftOut;
use super::row::BrokerRow;
use crate::engine::{Broker, PortfolioSettings, holders_of_account};
use crate::error::Result;
use crate::market::{basket_tag, date_of_basket_tag};
use crate::name::only;

/// The portfolios that a file may be for.
#[derive(Clone, Copy)]
pub(crate) struct Accounts<'a> {
    pub portfolios: &'a BTreeMap<String, PortfolioSettings>,
    /// The portfolio of the rows that name none, if the file's folder or a flag gives one.
    pub default_portfolio: Option<&'a str>,
}

/// Decides on the rows of one file.
pub(super) struct Attribution<'a> {
    pub accounts: Accounts<'a>,
    /// The first account that was taken for each portfolio whose settings name none.
    assumed_accounts: BTreeMap<Option<String>, String>,
    currencies: BTreeSet<String>,
    pub left_out: LeftOut,
}

/// Whose a row is, as far as the file says.
pub(super) struct Ownership<'a> {
    /// The portfolios that it may be for. There are none if it names one that the settings lack.
    pub holders: Vec<&'a str>,
    pub currency: Option<String>,
}

impl<'a> Accounts<'a> {
    /// The portfolio and the date of the one basket that has this tag.
    pub(super) fn basket_tagged(&self, tag: &str) -> Option<(&'a str, Date)> {
        let date = date_of_basket_tag(tag)?;
        let names = self.portfolios.keys();
        Some((
            only(names.filter(|name| basket_tag(name, date) == tag))?,
            date,
        ))
    }

    pub(super) fn broker_of(&self, portfolio: &str) -> &'a Broker {
        &self.portfolios[portfolio].mandate.broker
    }
}

impl<'a> Attribution<'a> {
    pub fn new(accounts: Accounts<'a>) -> Self {
        Self {
            accounts,
            assumed_accounts: BTreeMap::new(),
            currencies: BTreeSet::new(),
            left_out: LeftOut::default(),
        }
    }

    /// Gives `None` for a row of another account. `named` is the portfolio that the row names.
    pub fn ownership(
        &mut self,
        row: &BrokerRow,
        named: Option<&str>,
    ) -> Result<Option<Ownership<'a>>> {
        let named = named.or(self.accounts.default_portfolio);
        let portfolios = self.accounts.portfolios;
        let mut holders: Vec<&str> = portfolios.keys().map(String::as_str).collect();
        holders.retain(|name| named.is_none_or(|named| named == *name));
        if let Some(account) = row.account()?
            && !holders.is_empty()
        {
            holders = holders_of_account(&account, holders, portfolios);
            let Some(holder) = holders.first() else {
                self.left_out.add(format!(
                    "rows of the account {account:?}, which is not broker.account"
                ));
                return Ok(None);
            };
            if self.accounts.broker_of(holder).account.is_none() {
                let entry = self.assumed_accounts.entry(named.map(String::from));
                let first = entry.or_insert(account.clone());
                if *first != account {
                    return Err(row.error(format!(
                        "the file has the accounts {first:?} and {account:?}; say which is the portfolio's, in broker.account"
                    )));
                }
            }
        }
        let currency = row.currency()?;
        self.currencies.extend(currency.clone());
        Ok(Some(Ownership { holders, currency }))
    }

    /// Whether the row's prices are in its book's currency. Call it once every row has been seen: a
    /// portfolio that says nothing of its broker takes any file that has only one currency.
    pub fn accepts_currency(&mut self, ownership: &Ownership) -> bool {
        let Some(currency) = &ownership.currency else {
            return true;
        };
        let is_ours = |name: &&str| {
            let broker = self.accounts.broker_of(name);
            broker.currency.eq_ignore_ascii_case(currency)
                || !broker.states_currency() && self.currencies.len() == 1
        };
        let is_accepted = ownership.holders.is_empty() || ownership.holders.iter().any(is_ours);
        if !is_accepted {
            self.left_out.add(format!(
                "rows in {currency:?}, which is not broker.currency"
            ));
        }
        is_accepted
    }
}
