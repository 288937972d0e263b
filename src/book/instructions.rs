//! The operator's instructions, applied to the book as it stood at the last close.

use super::execution::ExecutionContext;
use super::money::Money;
use super::{Activity, Book};
use crate::event::{Events, Kind};
use crate::market::{Instruction, Mode, Request};

impl Book {
    pub(super) fn obey(
        &mut self,
        instruction: &Instruction,
        venue: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        let noted = |detail: String| {
            instruction
                .note
                .iter()
                .fold(detail, |detail, note| format!("{detail}: {note}"))
        };
        match &instruction.request {
            &Request::Flow(amount) => {
                self.cash += Money::new(amount);
                activity.flow += amount;
                events.general(
                    Kind::Adjusted,
                    noted(format!(
                        "a {} of {}",
                        if amount < 0.0 {
                            "withdrawal"
                        } else {
                            "deposit"
                        },
                        amount.abs()
                    )),
                );
            }
            &Request::Cash(amount) => {
                self.cash += Money::new(amount);
                events.general(
                    Kind::Adjusted,
                    noted(format!("cash is corrected by {amount}")),
                );
            }
            Request::Shares {
                symbol,
                quantity,
                price,
            } => {
                let Some(id) = venue.market.find_by_any_name(symbol) else {
                    return events.about(
                        symbol,
                        Kind::FillUnmatched,
                        "it has no bars, so its shares are not adjusted",
                    );
                };
                let asset = &venue.market.assets[id];
                self.shares[id] += quantity;
                match price {
                    Some(price) => self.cash -= Money::new(quantity * price),
                    None => {
                        activity.flow += quantity
                            * asset.today.action.split
                            * (asset.price() + asset.today.action.dividend)
                    }
                }
                self.controls.mend(symbol, venue.market);
                let terms = price.map_or("as a flow".into(), |price| format!("at {price}"));
                events.about(
                    &asset.symbol,
                    Kind::Adjusted,
                    noted(format!("shares are corrected by {quantity}, {terms}")),
                );
            }
            Request::Mode { symbol, mode } => {
                self.controls.set(symbol.as_ref(), *mode, venue.market);
                let kind = if *mode == Mode::Trading {
                    Kind::Unpaused
                } else {
                    Kind::Paused
                };
                events.0.push(crate::event::Event {
                    kind,
                    symbol: symbol.clone(),
                    detail: noted(format!("{} from today", <&str>::from(mode))),
                });
            }
            &Request::Withdraw(date) => {
                self.withdraw(date);
                activity.is_withdrawn |= date == venue.today();
                events.general(
                    Kind::OrdersWithdrawn,
                    format!("the orders of {date} are not offered, because a later day has closed"),
                );
            }
            Request::Report(_)
            | Request::Positions(_)
            | Request::Settings(_)
            | Request::Views(_)
            | Request::Signals(_) => {}
        }
    }
}
