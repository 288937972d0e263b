//! One portfolio's Flex queries at Interactive Brokers.

use std::time::Instant;

use jiff::Timestamp;
use jiff::civil::Date;

use crate::brokers::{FlexOutcome, FlexService, Section, sections_of};
use crate::daemon::Bookkeeper;
use crate::daemon::schedule::Schedule;
use crate::engine::Broker;
use crate::error::Result;
use crate::event::Kind;
use crate::remote::Network;
use crate::settings::Settings;
use crate::store::write_file;

/// The pause after the service's failures doubles up to this many times.
const MOST_DOUBLINGS: i32 = 6;

pub(super) struct FlexLink<'a> {
    pub portfolio: &'a str,
    pub broker: &'a Broker,
    settings: &'a Settings,
    schedule: &'a Schedule,
    pub service: FlexService<'a>,
    /// The last day whose reports this process has put in the inbox.
    pub reported_through: Date,
    failed_at: Option<Instant>,
    /// The service's failures since the last day was collected.
    failures: i32,
    /// The day that was being collected when the token was refused.
    locked_out_on: Option<Date>,
}

impl<'a> FlexLink<'a> {
    pub fn of_each_portfolio(
        settings: &'a Settings,
        schedule: &'a Schedule,
        network: Network<'a>,
    ) -> Result<Vec<Self>> {
        let mut links = Vec::new();
        for (portfolio, section) in &settings.values.portfolio {
            let broker = &section.mandate.broker;
            if let Some(token_file) = settings.key_file(broker.key_file.as_deref())
                && !broker.flex_queries.is_empty()
            {
                links.push(Self {
                    portfolio,
                    broker,
                    settings,
                    schedule,
                    service: FlexService::new(broker.url.as_deref(), &token_file, network)?,
                    reported_through: Date::MIN,
                    failed_at: None,
                    failures: 0,
                    locked_out_on: None,
                });
            }
        }
        Ok(links)
    }

    /// The service locks out a client that keeps failing, so each failure doubles the pause. A token
    /// that is refused is tried again only after the next close.
    pub fn is_due(&self, last_booked: Date) -> bool {
        let doublings = (self.failures - 1).clamp(0, MOST_DOUBLINGS);
        let pause = self.settings.values.daemon.fetch.retry_seconds * f64::from(1_u32 << doublings);
        self.day_to_collect(last_booked) > self.locked_out_on
            && self
                .failed_at
                .is_none_or(|time| time.elapsed().as_secs_f64() >= pause)
    }

    pub fn is_locked_out(&self) -> bool {
        self.locked_out_on.is_some()
    }

    fn day_to_collect(&self, last_booked: Date) -> Option<Date> {
        let days = self.schedule.days_to_fetch(last_booked, Timestamp::now())?;
        (days.last > self.reported_through).then_some(days.last)
    }

    pub fn collect(&mut self, bookkeeper: &mut Bookkeeper) -> Result<()> {
        let Some(date) = self.day_to_collect(bookkeeper.last_date()) else {
            return Ok(());
        };
        self.failed_at = Some(Instant::now());
        self.locked_out_on = None;
        let mut outcome = Ok(());
        for query_id in &self.broker.flex_queries {
            outcome = outcome.and(self.collect_query(query_id, date, bookkeeper));
            if self.is_locked_out() {
                break;
            }
        }
        outcome?;
        self.failed_at = None;
        self.failures = 0;
        self.reported_through = date;
        Ok(())
    }

    fn collect_query(
        &mut self,
        query_id: &str,
        date: Date,
        bookkeeper: &mut Bookkeeper,
    ) -> Result<()> {
        match self.service.fetch(query_id)? {
            FlexOutcome::Statement(text) => self.deliver(query_id, date, &text),
            // Waiting for the night would cost the day's orders. Until then the last ones count as held.
            FlexOutcome::NotReady(words) => {
                let detail = format!("{}: {words}; the day is booked without it", self.portfolio);
                tracing::warn!("{detail}");
                bookkeeper.record_event(Kind::BrokerFailed, detail)
            }
            FlexOutcome::Failed(error) => {
                self.failures += 1;
                Err(error)
            }
            FlexOutcome::LockedOut(error) => {
                self.locked_out_on = Some(date);
                Err(error)
            }
        }
    }

    /// Puts the statement in the folder of each section that it has.
    fn deliver(&self, query_id: &str, date: Date, text: &str) -> Result<()> {
        let inbox = self.settings.inbox();
        let extension = if text.trim_start().starts_with('<') {
            "xml"
        } else {
            "csv"
        };
        let name = format!("flex-{}-{query_id}-{date}.{extension}", self.portfolio);
        for section in sections_of(query_id, text)? {
            let folder = match section {
                // Where another portfolio has the same account, each fill is matched to its order.
                Section::Trades if self.shares_account() => inbox.join("fills"),
                Section::Trades => inbox.join("fills").join(self.portfolio),
                Section::Positions if self.shares_account() => {
                    tracing::warn!(
                        "the positions of {name} are those of several portfolios together, and are not compared"
                    );
                    continue;
                }
                Section::Positions => inbox.join("positions").join(self.portfolio),
            };
            write_file(&folder.join(&name), text.as_bytes())?;
        }
        Ok(())
    }

    pub fn shares_account(&self) -> bool {
        let mut portfolios = self.settings.values.portfolio.iter();
        portfolios.any(|(name, other)| {
            let broker = &other.mandate.broker;
            name != self.portfolio
                && broker.format == self.broker.format
                && broker.account == self.broker.account
        })
    }
}
