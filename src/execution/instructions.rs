//! The operator's instructions, applied to the book as it stood at the last close: deposits and
//! withdrawals, corrections, pauses, and retractions of orders.

use std::collections::BTreeSet;

use jiff::civil::Date;

use super::{Activity, ExecutionContext, Trader};
use crate::book::{Money, Posting, PostingKind};
use crate::event::{Event, Events, Kind};
use crate::market::{Instruction, Request, TradingMode, UnbookedAction};
use crate::symbol::Symbol;

impl Trader {
    /// Applies the operator's instructions in order. Each leaves one event.
    pub(super) fn apply_instructions(
        &mut self,
        instructions: &[&Instruction],
        execution: &ExecutionContext,
        activity: &mut Activity,
        events: &mut Events,
    ) {
        for instruction in instructions {
            let note = instruction.note.as_deref();
            let event = match &instruction.request {
                Request::Flow(amount) => self.apply_flow(*amount, note, activity),
                Request::CashCorrection(amount) => self.correct_cash(*amount, note),
                Request::ShareCorrection {
                    symbol,
                    quantity,
                    price,
                } => self.correct_shares(symbol, *quantity, *price, note, execution, activity),
                Request::Mode { symbol, mode } => {
                    self.set_mode(symbol.as_ref(), *mode, note, execution)
                }
                Request::RetractOrders(date) => self.retract_orders(*date, execution, activity),
                Request::WithdrawOrders { date, symbols } => {
                    self.withdraw_orders(*date, symbols, execution)
                }
                Request::UnbookedAction(action) => self.note_unbooked_action(action),
                Request::Report(_)
                | Request::Positions(_)
                | Request::Activity(_)
                | Request::SentOrders { .. }
                | Request::ApproveFill(_)
                | Request::History(_)
                | Request::Settings(_)
                | Request::Targets(_)
                | Request::Views(_)
                | Request::Signals(_) => continue,
            };
            events.0.push(event);
        }
    }

    /// A deposit or a withdrawal is no part of the return.
    fn apply_flow(&mut self, amount: f64, note: Option<&str>, activity: &mut Activity) -> Event {
        self.book
            .post(Posting::of_cash(PostingKind::Transfer, Money::new(amount)));
        self.narrow_cash_difference(amount);
        if self.follows_broker_cash {
            self.unconfirmed_transfers.push(amount);
        }
        activity.flow += amount;
        let direction = if amount < 0.0 {
            "withdrawal"
        } else {
            "deposit"
        };
        let detail = format!("a {direction} of {}", amount.abs());
        event(Kind::Adjusted, None, detail, note)
    }

    /// A correction of cash is a gain or a loss, and so is part of the return.
    fn correct_cash(&mut self, amount: f64, note: Option<&str>) -> Event {
        self.book.post(Posting::of_cash(
            PostingKind::CashCorrection,
            Money::new(amount),
        ));
        self.narrow_cash_difference(amount);
        self.controls
            .unbooked_actions
            .retain(|action| action.cash.is_none());
        let detail = format!("cash is corrected by {amount}");
        event(Kind::Adjusted, None, detail, note)
    }

    /// Adds shares, which are paid for if they have a price, and are otherwise a flow.
    fn correct_shares(
        &mut self,
        symbol: &Symbol,
        quantity: f64,
        price: Option<f64>,
        note: Option<&str>,
        execution: &ExecutionContext,
        activity: &mut Activity,
    ) -> Event {
        let market = execution.market;
        let Some(id) = market.assets.find_by_any_name(symbol) else {
            let detail = "it has no bars, so its shares are not adjusted".into();
            return event(Kind::FillUnmatched, Some(symbol), detail, None);
        };
        let asset = &market.assets[id];
        let cost = Money::new(quantity * price.unwrap_or(0.0));
        self.book
            .post(Posting::adding(PostingKind::ShareCorrection, id, quantity).with_cash(-cost));
        if let Some(last_close) = market.previous_date {
            self.book.history.add_from(last_close, id, quantity);
        }
        self.close_unreported_orders(id, execution);
        self.controls.clear_break(symbol, market);
        self.controls.unbooked_actions.retain(|action| {
            action.cash.is_some() || !market.assets.is_same_asset(&action.symbol, symbol)
        });
        let detail = if let Some(price) = price {
            format!("shares are corrected by {quantity}, at {price}")
        } else {
            // The flow is what the shares come to at today's close, after today's actions.
            let today = execution.market.todays_actions.get(&id);
            let entitlement = today.cloned().unwrap_or_default().entitlement;
            activity.flow += quantity
                * entitlement.split
                * (execution.market.price(id) + entitlement.distribution());
            format!("shares are corrected by {quantity}, as a flow")
        };
        event(Kind::Adjusted, Some(&asset.symbol), detail, note)
    }

    fn set_mode(
        &mut self,
        symbol: Option<&Symbol>,
        mode: TradingMode,
        note: Option<&str>,
        execution: &ExecutionContext,
    ) -> Event {
        if let Some(symbol) = symbol
            && mode == TradingMode::Trading
        {
            self.give_up_on_broker(symbol, execution);
        }
        match symbol {
            Some(symbol) => self
                .controls
                .set_symbol_mode(symbol, mode, execution.market),
            None => self.controls.mode = mode,
        }
        let kind = match mode {
            TradingMode::Trading => Kind::Unpaused,
            TradingMode::ReduceOnly | TradingMode::Paused => Kind::Paused,
        };
        let mode_name: &str = mode.into();
        event(kind, symbol, format!("{mode_name} from today"), note)
    }

    fn note_unbooked_action(&mut self, action: &UnbookedAction) -> Event {
        self.controls.unbooked_actions.push(action.clone());
        let detail = format!("{action} came too late to be booked; correct the book with `adjust`");
        event(Kind::ActionTooLate, Some(&action.symbol), detail, None)
    }

    /// What the orders would have traded stays outstanding, until the pause ends or the next decision.
    fn withdraw_orders(
        &mut self,
        date: Date,
        symbols: &BTreeSet<Symbol>,
        execution: &ExecutionContext,
    ) -> Event {
        let market = execution.market;
        for id in symbols
            .iter()
            .filter_map(|symbol| market.assets.find_by_any_name(symbol))
        {
            for order in self.working_orders.of_asset_mut(id) {
                if order.date == date {
                    self.outstanding[id] += order.close();
                }
            }
            self.orders.retain(|order| order.asset_id != id);
        }
        let detail = format!("a pause has withdrawn {} orders of {date}", symbols.len());
        event(Kind::OrdersWithdrawn, None, detail, None)
    }

    /// Closes the orders of a date that never reached the broker, so that they are ordered again.
    fn retract_orders(
        &mut self,
        date: Date,
        execution: &ExecutionContext,
        activity: &mut Activity,
    ) -> Event {
        for order in self.working_orders.iter_mut() {
            if order.date == date {
                let pending = order.close();
                self.outstanding[order.trade.asset_id] += pending;
            }
        }
        if Some(date) == execution.market.previous_date {
            self.orders.clear();
            activity.were_last_orders_retracted = true;
        }
        if date == execution.today() {
            activity.are_orders_retracted = true;
        }
        let detail =
            format!("the orders of {date} are not offered, because a later day has closed");
        event(Kind::OrdersWithdrawn, None, detail, None)
    }
}

/// An event whose detail ends with the operator's note, if there is one.
fn event(kind: Kind, symbol: Option<&Symbol>, detail: String, note: Option<&str>) -> Event {
    let detail = match note {
        Some(note) => format!("{detail}: {note}"),
        None => detail,
    };
    Event {
        kind,
        symbol: symbol.cloned(),
        detail,
        stake: None,
    }
}
