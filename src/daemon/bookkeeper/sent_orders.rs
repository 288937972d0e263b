//! Brings a ledger that is behind its outbox into line with it: after a restore, a copy by hand or
//! a rewind. Orders that went out stand and are not sent again, and no others are left pending.

use jiff::civil::Date;

use super::earlier_booking::EarlierBooking;
use super::step::{has_broker, retraction};
use crate::daemon::Bookkeeper;
use crate::error::Result;
use crate::market::{Day, Instruction, Request};
use crate::store::{PUBLISHED_THROUGH, RUNNING_TOTALS};

impl Bookkeeper {
    /// Deals with the files that an older ledger has yet to publish, and the outbox is already past.
    pub(super) fn catch_up_with_outbox(&mut self) -> Result<()> {
        let restored_through: Option<Date> = self.ledger.document(PUBLISHED_THROUGH)?;
        if let Some(date) = restored_through {
            self.outbox.assume_published_through(date)?;
        }
        let published_through = self.outbox.published_through()?;
        let last_date = self.last_date();
        let files = self.ledger.unstaged_files()?;
        if files.is_empty() {
            return Ok(());
        }

        let booking = self.ledger.begin()?;
        for file in &files {
            let is_overtaken = Some(file.date) < published_through;
            let is_assumed_published = !self.outbox.is_recorded(file.date)?
                && (is_overtaken || Some(file.date) <= restored_through);
            if is_assumed_published || self.outbox.has_published(file)? {
                booking.drop_file(file)?;
            } else if is_overtaken && file.is_of_orders() {
                // Nobody saw these orders, so the next day booked retracts them.
                booking.hold_file(file)?;
            } else if is_overtaken {
                booking.drop_file(file)?;
            } else {
                continue;
            }
            if file.date == last_date
                && file.is_of_orders()
                && let Some(totals) = self.totals.portfolios.get_mut(&file.portfolio)
            {
                totals.held_orders = None;
            }
        }
        booking.save_checkpoint(RUNNING_TOTALS, &self.totals)?;
        booking.commit()
    }

    pub(super) fn earlier_booking(&self, date: Date) -> Result<EarlierBooking> {
        let published_through = self.outbox.published_through()?;
        if published_through <= Some(self.last_date()) {
            return Ok(EarlierBooking::default());
        }
        self.warn_of_skipped_orders(date)?;
        let mut earlier = EarlierBooking {
            sent: Default::default(),
            is_unrecorded: !self.outbox.is_recorded(date)?,
            is_overtaken: Some(date) < published_through,
        };
        for (portfolio, publication) in self.outbox.published_on(date)? {
            if publication.has_order_files() {
                earlier.sent.insert(portfolio, publication.orders);
            }
        }
        if earlier.is_unrecorded && earlier.sent.is_empty() {
            for portfolio in self.config().portfolios.keys() {
                if let Some(orders) = self.outbox.orders_in_place(portfolio, date)? {
                    earlier.sent.insert(portfolio.clone(), orders);
                }
            }
        }
        Ok(earlier)
    }

    /// Names the days before `date` whose orders went out, and which are not being booked again.
    fn warn_of_skipped_orders(&self, date: Date) -> Result<()> {
        let later_dates = self.outbox.dates_after(self.last_date())?;
        for skipped in later_dates.into_iter().take_while(|&later| later < date) {
            let published = self.outbox.published_on(skipped)?;
            if published.values().any(|sent| !sent.orders.is_empty()) {
                tracing::warn!(
                    "orders went out for {skipped}, whose bars have not come again, so the book does \
                     not have them as pending; reconcile with the broker"
                );
            }
        }
        Ok(())
    }

    /// Tells the engine which of the last day's orders a pause has kept from going out.
    pub(super) fn add_withdrawals(&self, day: &mut Day) -> Result<()> {
        let date = self.last_date();
        for (portfolio, publication) in self.outbox.published_on(date)? {
            let symbols = publication.withdrawn;
            if !symbols.is_empty() && self.config().portfolios.contains_key(&portfolio) {
                let key = format!("paused orders of {date} for {portfolio}");
                let request = Request::WithdrawOrders { date, symbols };
                day.instructions
                    .push(Instruction::new(key, Some(portfolio), request));
            }
        }
        Ok(())
    }

    /// Tells the engine which of the day's orders went out before, and which can no longer go out.
    ///
    /// A broker must never be sent the orders of a day that a later one has followed.
    pub(super) fn add_fate_of_orders(
        &self,
        day: &mut Day,
        earlier: &EarlierBooking,
        is_superseded: bool,
    ) {
        let date = day.date;
        for (portfolio, orders) in &earlier.sent {
            let key = format!("orders sent on {date} for {portfolio}");
            let orders = orders.clone();
            let request = Request::SentOrders { date, orders };
            day.instructions
                .push(Instruction::new(key, Some(portfolio.clone()), request));
        }

        let is_too_late = is_superseded || earlier.is_overtaken;
        if !has_broker(self.config()) || !is_too_late || earlier.is_unrecorded {
            return;
        }
        if earlier.sent.is_empty() {
            day.instructions.push(retraction(None, date));
            return;
        }
        for portfolio in self.config().portfolios.keys() {
            let is_sent = earlier.sent.contains_key(portfolio);
            let books = &self.state().portfolios;
            let is_ruined = books.get(portfolio).is_some_and(|book| book.ruined);
            if !is_sent && !is_ruined {
                day.instructions.push(retraction(Some(portfolio), date));
            }
        }
    }
}
