//! When the broker takes an order for the trading day that it is meant for.

use jiff::SignedDuration;

use super::Sender;
use crate::brokers::{OrderRequest, OrderWindow};
use crate::engine::TimeInForce;
use crate::error::Result;

/// An order that came after the close would wait for the next day, so none is sent this near it.
const CLOSING_MARGIN: SignedDuration = SignedDuration::from_mins(10);

impl Sender<'_> {
    pub(super) fn window(&self, order: &OrderRequest) -> Result<OrderWindow> {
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
        self.link.api.auction_window(self.trading_day, now)
    }
}
