//! Stops a backtest at input that can be read in two ways. A daemon holds what depends on it instead.

use super::{Engine, Record};
use crate::actions::MOST_UNCLEAR_SHARE_OF_NAV;
use crate::error::{Error, Result};
use crate::event::Kind;

impl Engine {
    /// `record` is that of the day which has just been booked.
    pub(crate) fn require_clear_input(&self, record: &Record) -> Result<()> {
        let events_of = |kind: Kind| {
            let events = record.rows.events.iter();
            events.filter(move |event| event.kind == kind.name())
        };
        if let Some(event) = events_of(Kind::SimilarSymbol).next() {
            return Err(Error::input(format!("on {}, {}", event.date, event.detail)));
        }
        let share = self.state.unclear_share_of_nav;
        if share < MOST_UNCLEAR_SHARE_OF_NAV {
            return Ok(());
        }
        let largest = events_of(Kind::PricesUnclear).max_by(|a, b| {
            let effect_of_a = a.nav_effect.unwrap_or(0.0);
            effect_of_a.total_cmp(&b.nav_effect.unwrap_or(0.0))
        });
        let Some(event) = largest else {
            return Ok(());
        };
        let mut message = format!(
            "{}, on {}: {}. {:.2}% of a portfolio's NAV depends on such answers",
            event.symbol.as_ref().map_or("", |symbol| symbol.as_str()),
            event.date,
            event.detail,
            100.0 * share
        );
        if let Some(advice) = self
            .state
            .market
            .advice_on_unclear_symbols(&self.config.market)
        {
            message += &format!(". {advice}");
        }
        Err(Error::input(message))
    }
}
