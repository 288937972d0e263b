//! What an earlier booking of a day has sent out.

use std::collections::BTreeMap;

use jiff::civil::Date;

use crate::error::Result;
use crate::store::Booking;
use crate::symbol::Symbol;

/// What the outbox knows of a day that is about to be booked.
#[derive(Default)]
pub(super) struct EarlierBooking {
    /// The portfolios whose orders went out, each with those orders.
    pub(super) sent: BTreeMap<String, Vec<(Symbol, f64)>>,
    /// Whether the day was published without a journal. Any orders of it are taken to have gone out.
    pub(super) is_unrecorded: bool,
    /// Whether the files of a later day have been published.
    pub(super) is_overtaken: bool,
}

impl EarlierBooking {
    /// Whether orders that the day holds can no longer be sent.
    pub fn is_past_approval(&self) -> bool {
        self.is_unrecorded || self.is_overtaken
    }

    /// Drops the files of the day just stepped that must not be published.
    pub fn drop_files(&self, date: Date, booking: &Booking) -> Result<()> {
        for portfolio in self.sent.keys() {
            booking.drop_files(portfolio, date)?;
        }
        if self.is_unrecorded {
            booking.drop_files_through(date)?;
        } else if self.is_overtaken {
            booking.drop_unheld_files(date)?;
        }
        Ok(())
    }

    pub fn log(&self, date: Date) {
        if self.is_unrecorded {
            tracing::warn!(
                "the files of {date} were published before, and are not published again; the outbox \
                 has no record of their orders, so reconcile with the broker"
            );
        } else if !self.sent.is_empty() {
            let names: Vec<&str> = self.sent.keys().map(String::as_str).collect();
            tracing::warn!(
                "the orders of {date} that were published before stand, and are not published again: {}",
                names.join(", ")
            );
        }
    }
}
