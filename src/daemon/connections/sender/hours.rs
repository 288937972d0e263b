//! When the broker takes an order for the trading day that it is meant for.

use jiff::SignedDuration;
use jiff::civil::Date;

use crate::brokers::{OrderApi, OrderRequest, OrderWindow};
use crate::daemon::connections::order_link::BrokerClock;
use crate::daemon::schedule::Schedule;
use crate::engine::TimeInForce;
use crate::error::Result;

/// An order that came after the close would wait for the next day, so none is sent this near it.
const CLOSING_MARGIN: SignedDuration = SignedDuration::from_mins(10);

pub(super) struct Hours {
    /// The day on which the orders are meant to trade.
    pub trading_day: Date,
    clock: BrokerClock,
}

impl Hours {
    /// For the orders that were decided at the close of `date`.
    pub fn new(date: Date, clock: BrokerClock, schedule: &Schedule) -> Self {
        Self {
            trading_day: schedule.next_day(date).unwrap_or(date),
            clock,
        }
    }

    pub fn window(&self, order: &OrderRequest, api: &dyn OrderApi) -> Result<OrderWindow> {
        let brokers_day = self.clock.reading.next_closing_day;
        let now = self.clock.now();
        if brokers_day < self.trading_day {
            return Ok(OrderWindow::Later("the broker's clock to pass the close"));
        }
        let time_left = self.clock.reading.next_close.duration_since(now);
        if brokers_day > self.trading_day || time_left < CLOSING_MARGIN {
            return Ok(OrderWindow::Passed);
        }
        if order.time_in_force != TimeInForce::Opg {
            return Ok(OrderWindow::Open);
        }
        api.auction_window(self.trading_day, now)
    }
}
