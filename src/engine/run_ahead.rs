//! Lets a backtest take the market and the forecasts through later days while the portfolios trade.
//!
//! Neither depends on a portfolio, once all have started. So a second engine does their half of each day,
//! and hands over a copy of what the portfolios read. The records are the same as from [`Engine::step`].

use super::trading_day::MarketClose;
use super::{Engine, Record};
use crate::error::Result;
use crate::forecast::Forecasts;
use crate::market::{Day, Market};
use crate::prices::Bars;

/// An engine that does only the market's half of each day.
pub(crate) struct MarketAhead(Engine);

/// A day whose first half has been done.
pub(crate) enum PreparedDay {
    Holiday(Box<Record>),
    Trading(Box<TradingDay>),
}

pub(crate) struct TradingDay {
    day: Day,
    close: MarketClose,
    market: Market,
    forecasts: Forecasts,
}

impl Engine {
    /// There is none before every portfolio has made its first decision, since that may take its day back.
    /// From then on this engine must be given prepared days only, without commands or a broker's reports.
    pub(crate) fn market_ahead(&self) -> Option<MarketAhead> {
        let can_run_ahead = self.has_started() && !self.has_untried_settings();
        can_run_ahead.then(|| MarketAhead(Self::new(self.config.clone(), self.state.clone())))
    }

    pub(crate) fn finish_day(&mut self, prepared: PreparedDay) -> Result<Record> {
        let TradingDay {
            day,
            close,
            market,
            forecasts,
        } = match prepared {
            PreparedDay::Holiday(record) => return Ok(*record),
            PreparedDay::Trading(trading_day) => *trading_day,
        };
        self.state
            .forecasts
            .follow(forecasts, day.date, &market, &self.config.forecast);
        self.state.market = market;
        self.close_portfolios(&day, close)
    }
}

impl MarketAhead {
    pub fn prepare(&mut self, mut day: Day) -> Result<PreparedDay> {
        let engine = &mut self.0;
        engine.state.market.validate_day(&day)?;
        if engine.config.market.is_closed(day.date) {
            return Ok(PreparedDay::Holiday(engine.book_holiday(&day).into()));
        }
        let close = engine.close_market(&day)?;
        day.bars = Bars::default();
        Ok(PreparedDay::Trading(Box::new(TradingDay {
            day,
            close,
            market: engine.state.market.copy_for_portfolios(),
            forecasts: engine.state.forecasts.copy_without_history(),
        })))
    }
}
