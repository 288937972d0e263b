//! The daemon's connections to brokers.
//!
//! Each day it first collects the broker's reports, as files in the inbox. Only then is the day booked,
//! and its orders sent. So the engine sees nothing but stored inputs, and needs no network to repeat a day.
//! A failure is an event, an alert and a wait, and the next round tries again.

mod check;
mod flex_link;
mod flex_opening;
mod opening;
mod order_link;
mod order_round;
mod pauses;
mod sender;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use jiff::Timestamp;
use jiff::civil::Date;

pub(crate) use check::check_connections;
use flex_link::FlexLink;
pub(crate) use order_link::OrderLink;
pub(crate) use pauses::{cancel_paused_orders, id_of};

use super::bookkeeper::Bookkeeper;
use super::schedule::Schedule;
use crate::engine::Config;
use crate::error::{Error, Result};
use crate::event::Kind;
use crate::execution::FillModel;
use crate::remote::Network;
use crate::report::BrokerStatus;
use crate::settings::Settings;

/// While the market is open, orders that wait on other fills are looked at this often.
const FOLLOW_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct Connections<'a> {
    settings: &'a Settings,
    order_links: Vec<OrderLink<'a>>,
    flex: Vec<FlexLink<'a>>,
    /// How each connected portfolio stands with its broker.
    statuses: BTreeMap<String, BrokerStatus>,
    last_round: Option<Instant>,
}

impl<'a> Connections<'a> {
    /// Reads the keys, and makes no request.
    pub fn new(
        settings: &'a Settings,
        schedule: &'a Schedule,
        network: Network<'a>,
    ) -> Result<Self> {
        let mut statuses = BTreeMap::new();
        for (name, portfolio) in &settings.values.portfolio {
            if portfolio.mandate.broker.is_connected() {
                require_live_book(name, settings, schedule)?;
                statuses.insert(name.clone(), BrokerStatus::default());
            }
        }
        Ok(Self {
            settings,
            order_links: OrderLink::of_each_portfolio(settings, schedule, network)?,
            flex: FlexLink::of_each_portfolio(settings, schedule, network)?,
            statuses,
            last_round: None,
        })
    }

    /// Ties each portfolio to its account, if it is not yet. Nothing can be booked without that.
    /// `booked` has the ledger's settings, if there is a ledger.
    pub fn link_accounts(&mut self, booked: Option<&Config>) -> Result<()> {
        for name in self.statuses.keys() {
            if let Some(config) = booked.filter(|config| config.portfolios.contains_key(name)) {
                opening::keep_opening(name, config, self.settings)?;
            } else if let Some(link) = self.flex.iter().find(|link| link.portfolio == name)
                && self.settings.opens_with_account(name)
            {
                flex_opening::write_opening(link, self.settings)?;
            }
        }
        opening::link_accounts(&mut self.order_links, booked)
    }

    /// The broker's time if it has told it, and otherwise this machine's.
    pub fn now(&self) -> Timestamp {
        let by_broker = self
            .order_links
            .iter()
            .find_map(|link| Some(link.clock?.now()));
        by_broker.unwrap_or_else(Timestamp::now)
    }

    /// Whether every broker that tells the time has done so.
    pub fn knows_the_time(&self) -> bool {
        self.order_links.iter().all(|link| link.clock.is_some())
    }

    /// The last day that may be booked, since every broker's reports of it are in the inbox.
    pub fn reported_through(&self) -> Date {
        let of_orders = self.order_links.iter().map(|link| link.reported_through);
        let of_flex = self.flex.iter().map(|link| link.reported_through);
        of_orders.chain(of_flex).min().unwrap_or(Date::MAX)
    }

    /// The time until the next round is due.
    pub fn next_round_in(&self) -> Duration {
        let mut interval =
            Duration::from_secs_f64(self.settings.values.daemon.network.poll_seconds);
        if self.awaits_fills() {
            interval = interval.min(FOLLOW_INTERVAL);
        }
        self.last_round.map_or(Duration::ZERO, |last| {
            interval.saturating_sub(last.elapsed())
        })
    }

    /// Whether the market is open, and some orders wait for others to fill.
    pub fn awaits_fills(&self) -> bool {
        self.order_links.iter().any(|link| {
            let status = &self.statuses[link.portfolio];
            let is_open = link.clock.is_some_and(|clock| clock.reading.is_open);
            is_open && status.unsent_orders > 0 && status.open_orders > 0
        })
    }

    /// Follows and sends the last day's orders, and collects the reports of any day that has closed.
    pub fn make_round(&mut self, bookkeeper: &mut Bookkeeper) -> Result<()> {
        let mut failures = BTreeMap::new();
        for link in &mut self.order_links {
            let status = self.statuses.entry(link.portfolio.into()).or_default();
            failures.insert(link.portfolio, link.make_round(bookkeeper, status).err());
        }
        let links = self.order_links.iter();
        let accounts = links.filter_map(|link| Some((link.portfolio, &link.account.as_ref()?.id)));
        order_link::refuse_shared(accounts)?;
        for link in &mut self.flex {
            if link.is_due(bookkeeper.last_date()) {
                failures.insert(link.portfolio, link.collect(bookkeeper).err());
            }
        }
        self.last_round = Some(Instant::now());

        for (portfolio, failure) in failures {
            let status = self.statuses.entry(portfolio.into()).or_default();
            let message = match failure {
                Some(error) if error.is_bad_input() => return Err(error),
                failure => failure.map(|error| error.to_string()),
            };
            // An outage is logged and recorded when it begins, and not at every round.
            if let Some(cause) = message.as_ref().filter(|_| status.failure != message) {
                tracing::error!("{portfolio}: {cause}");
                bookkeeper.record_event(Kind::BrokerFailed, format!("{portfolio}: {cause}"))?;
            }
            status.failure = message;
        }
        bookkeeper.set_broker_statuses(&self.statuses)
    }

    /// Whether a broker has refused our key in a way that no retry can fix.
    pub fn is_locked_out(&self) -> bool {
        self.flex.iter().any(FlexLink::is_locked_out)
    }

    /// The failure of the last round, if it had one.
    pub fn failure(&self) -> Option<Error> {
        self.statuses.iter().find_map(|(portfolio, status)| {
            let cause = status.failure.as_ref()?;
            Some(Error::failure(format!("{portfolio}: {cause}")))
        })
    }
}

fn require_live_book(portfolio: &str, settings: &Settings, schedule: &Schedule) -> Result<()> {
    let remedy = if settings.values.execution.fill != FillModel::Reported {
        "so its book must follow the broker's fills; set execution.fill = \"reported\""
    } else if !schedule.knows_closes() {
        "so it must know when a day closes; set data.calendar, such as \"XNYS\""
    } else {
        return Ok(());
    };
    Err(Error::input(format!(
        "portfolio.{portfolio} is connected to its broker, {remedy}"
    )))
}
