//! When Alpaca takes an order for the trading day that it is meant for.

use jiff::SignedDuration;
use jiff::civil::{Date, Time};

use crate::daemon::connections::alpaca_link::BrokerClock;
use crate::daemon::schedule::Schedule;
use crate::engine::TimeInForce;
use crate::error::Result;
use crate::remote::alpaca::in_new_york;
use crate::store::AlpacaOrder;

/// An order that came after the close would wait for the next day, so none is sent this near it.
const CLOSING_MARGIN: SignedDuration = SignedDuration::from_mins(10);
/// Orders for the opening auction are refused from two minutes before it, until the evening.
const AUCTION_CLOSES: Time = Time::constant(9, 27, 0, 0);
const AUCTION_OPENS: Time = Time::constant(19, 0, 0, 0);

pub(super) struct Hours {
    /// The day on which the orders are meant to trade.
    pub trading_day: Date,
    /// The day on which an order would trade, if it were sent when the clock was read.
    brokers_day: Date,
    clock: BrokerClock,
}

#[derive(PartialEq)]
pub(super) enum Window {
    Open,
    /// The words say what the order waits for.
    Later(&'static str),
    Passed,
}

impl Hours {
    /// For the orders that were decided at the close of `date`.
    pub fn new(date: Date, clock: BrokerClock, schedule: &Schedule) -> Result<Self> {
        Ok(Self {
            trading_day: schedule.next_day(date).unwrap_or(date),
            brokers_day: in_new_york(clock.reading.next_close)?.date(),
            clock,
        })
    }

    pub fn window(&self, order: &AlpacaOrder) -> Result<Window> {
        let now = self.clock.now();
        if self.brokers_day < self.trading_day {
            return Ok(Window::Later("the broker's clock to pass the close"));
        }
        let time_left = self.clock.reading.next_close.duration_since(now);
        if self.brokers_day > self.trading_day || time_left < CLOSING_MARGIN {
            return Ok(Window::Passed);
        }
        if order.time_in_force != TimeInForce::Opg {
            return Ok(Window::Open);
        }
        let local = in_new_york(now)?;
        Ok(if local >= self.trading_day.to_datetime(AUCTION_CLOSES) {
            Window::Passed
        } else if (AUCTION_CLOSES..AUCTION_OPENS).contains(&local.time()) {
            Window::Later("19:00 in New York, when orders for the opening auction are taken")
        } else {
            Window::Open
        })
    }
}
