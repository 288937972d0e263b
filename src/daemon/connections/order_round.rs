//! One round with a broker: sends what can go, and collects the statement of any day that has closed.

use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::json;

use super::sender::send_pending;
use super::{OrderLink, id_of};
use crate::brokers::{Statement, StatementRequest};
use crate::daemon::Bookkeeper;
use crate::error::{Context, Result};
use crate::event::Events;
use crate::market::order_id_prefix;
use crate::report::BrokerStatus;
use crate::store::{LinkedAccount, write_file};

impl OrderLink<'_> {
    pub fn make_round(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        status: &mut BrokerStatus,
    ) -> Result<()> {
        let clock = self.read_clock()?;
        let last_booked = bookkeeper.last_date();
        if self.account.is_none() {
            self.account = Some(self.link_existing_book(last_booked)?);
        }

        let mut events = Events::default();
        let sending = send_pending(self, clock, bookkeeper, status, &mut events);
        bookkeeper.record_events(events)?;
        sending?;

        let due = self.schedule.days_to_fetch(last_booked, clock.now());
        if let Some(days) = due
            && days.last > self.reported_through
        {
            let statement = self.fetch_statement(days.last, bookkeeper)?;
            self.deliver(statement, days.last)?;
            self.reported_through = days.last;
        }
        Ok(())
    }

    /// A book that has had no connection has all that happened up to its last close.
    fn link_existing_book(&self, last_booked: Date) -> Result<LinkedAccount> {
        let account = self.fetch_account()?;
        if let Some(linked) = self.require_linked(&account)? {
            return Ok(linked);
        }
        let linked = LinkedAccount {
            id: account.id,
            since: self.schedule.close(last_booked).unwrap_or_default(),
            is_start_of_book: false,
        };
        self.outbox.link_account(self.portfolio, &linked)?;
        Ok(linked)
    }

    fn fetch_statement(&self, date: Date, bookkeeper: &Bookkeeper) -> Result<Statement> {
        let close_of = |date| self.schedule.close(date).unwrap_or_default();
        let portfolio = bookkeeper.state().portfolios.get(self.portfolio);
        let trader = portfolio.map(|portfolio| &portfolio.trader);
        let pending = trader.iter().flat_map(|trader| trader.pending_by_order());
        let pending_orders = pending.map(|(ordered_on, symbol, _)| {
            let order_id = order_id_prefix(self.portfolio, ordered_on) + symbol.as_str();
            (order_id, self.schedule.next_day(ordered_on))
        });
        self.api.statement(&StatementRequest {
            date,
            last_booked: bookkeeper.last_date(),
            last_close: close_of(bookkeeper.last_date()),
            linked_since: self
                .account
                .as_ref()
                .map_or(Timestamp::MIN, |account| account.since),
            start_of_book: self.start_of_book(),
            dividends_since: trader
                .and_then(|trader| trader.first_modelled_ex_date())
                .map(close_of),
            pending_orders: pending_orders.collect(),
            is_in_book: &|name| id_of(name, bookkeeper.market()).is_some(),
        })
    }

    /// Puts the statement in the inbox. The fills go first, so that the positions are never compared without them.
    fn deliver(&self, statement: Statement, date: Date) -> Result<()> {
        self.require_as_in_settings(statement.account)?;
        let mut files = vec![("fills", statement.reports)];
        if let Some((cash, shares)) = statement.balances {
            let balances = std::iter::once(("@cash".into(), cash)).chain(shares);
            let row =
                |(symbol, qty): (String, f64)| json!({"date": date, "symbol": symbol, "qty": qty});
            files.push(("positions", balances.map(row).collect()));
        } else {
            tracing::warn!(
                "the positions of {date} are not compared, since a corporate action has changed them"
            );
        }
        let inbox = self.settings.inbox();
        let name = format!("{}-{date}.json", self.kind.name());
        for (folder, rows) in files {
            let path = inbox.join(folder).join(self.portfolio).join(&name);
            let text = serde_json::to_string_pretty(&rows).cannot("write", &path)?;
            write_file(&path, text.as_bytes())?;
        }
        Ok(())
    }
}
