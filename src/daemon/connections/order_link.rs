//! One portfolio's connection to a broker that the daemon sends orders to.

use std::collections::BTreeMap;
use std::time::Instant;

use jiff::Timestamp;
use jiff::civil::Date;

use crate::brokers::{Account, BrokerKind, BrokerOrder, Clock, OrderApi, kind_of};
use crate::daemon::schedule::Schedule;
use crate::engine::Broker;
use crate::error::{Error, Result};
use crate::market::split_order_id;
use crate::remote::Network;
use crate::settings::Settings;
use crate::store::{LinkedAccount, Outbox};

pub(crate) struct OrderLink<'a> {
    pub portfolio: &'a str,
    pub broker: &'a Broker,
    pub settings: &'a Settings,
    pub schedule: &'a Schedule,
    pub kind: &'static dyn BrokerKind,
    pub api: Box<dyn OrderApi + 'a>,
    pub outbox: Outbox,
    /// The account, once the keys have been seen to be for it.
    pub account: Option<LinkedAccount>,
    /// The clock as it was last read.
    pub clock: Option<BrokerClock>,
    /// The last day whose reports this process has put in the inbox.
    pub reported_through: Date,
}

/// The broker's clock, carried on by the time since it was asked for.
#[derive(Clone, Copy)]
pub(crate) struct BrokerClock {
    pub reading: Clock,
    asked_at: Instant,
}

impl BrokerClock {
    pub fn now(&self) -> Timestamp {
        let read = self.reading.timestamp;
        read.checked_add(self.asked_at.elapsed()).unwrap_or(read)
    }
}

impl<'a> OrderLink<'a> {
    /// A link for each portfolio that sends its own orders.
    pub fn of_each_portfolio(
        settings: &'a Settings,
        schedule: &'a Schedule,
        network: Network<'a>,
    ) -> Result<Vec<Self>> {
        let mut links = Vec::new();
        for (portfolio, section) in &settings.values.portfolio {
            let broker = &section.mandate.broker;
            let kind = kind_of(broker).filter(|_| broker.send);
            let Some((kind, connector)) = kind.and_then(|kind| Some((kind, kind.connector()?)))
            else {
                continue;
            };
            let key_file = settings.key_file(broker.key_file.as_deref());
            links.push(Self {
                portfolio,
                broker,
                settings,
                schedule,
                kind,
                api: connector.connect(broker.url.as_deref(), key_file.as_deref(), network)?,
                outbox: settings.outbox(),
                account: None,
                clock: None,
                reported_through: Date::MIN,
            });
        }
        Ok(links)
    }

    pub fn read_clock(&mut self) -> Result<BrokerClock> {
        let reading = self.api.clock()?;
        let asked_at = Instant::now();
        Ok(*self.clock.insert(BrokerClock { reading, asked_at }))
    }

    /// Whether the order has one of this portfolio's ids.
    pub fn is_ours(&self, order: &BrokerOrder) -> bool {
        split_order_id(&order.client_order_id).is_some_and(|(name, _, _)| name == self.portfolio)
    }

    /// An order from before this moment is an earlier desk's. A desk that has been made again has the same ids.
    pub fn start_of_book(&self) -> Timestamp {
        match &self.account {
            Some(account) if account.is_start_of_book => account.since,
            _ => Timestamp::MIN,
        }
    }

    pub fn fetch_account(&self) -> Result<Account> {
        self.require_as_in_settings(self.api.account()?)
    }

    pub fn require_as_in_settings(&self, account: Account) -> Result<Account> {
        let Account { name, currency, .. } = &account;
        let expected = &self.broker.currency;
        let fault = match &self.broker.account {
            Some(wanted) if wanted != name => {
                format!("account is {wanted}, but the keys are for {name:?}")
            }
            _ if !expected.eq_ignore_ascii_case(currency) => {
                format!("currency is {expected}, but the account is in {currency:?}")
            }
            _ => return Ok(account),
        };
        let key = format!("portfolio.{}.broker", self.portfolio);
        Err(Error::input(format!("{key}.{fault}")))
    }

    /// Refuses keys to another account than the one that the book belongs to.
    pub fn require_linked(&self, account: &Account) -> Result<Option<LinkedAccount>> {
        match self.outbox.linked_account(self.portfolio)? {
            Some(linked) if linked.id != account.id => Err(Error::input(format!(
                "the book of {} belongs to another account than {:?}, which its keys are for; put the old keys back, or `rebalancerd init` a new desk for this account",
                self.portfolio, account.name
            ))),
            linked => Ok(linked),
        }
    }
}

/// Two books cannot share an account, since each is reconciled with the whole of it. `accounts` has each
/// portfolio with the id of its account.
pub(super) fn refuse_shared<'a>(
    accounts: impl Iterator<Item = (&'a str, &'a String)>,
) -> Result<()> {
    let mut owners = BTreeMap::new();
    for (portfolio, id) in accounts {
        if let Some(other) = owners.insert(id, portfolio) {
            return Err(Error::input(format!(
                "the portfolios {other} and {portfolio} have keys to one account. A broker would refuse one's order as a wash trade where the other's is opposite, and could not say whose the cash is; give each an account of its own"
            )));
        }
    }
    Ok(())
}
