//! The operator, who does only what `status` says: gives its commands, and asks for the files that
//! its messages name. Now and then a command is given twice, or trading is paused for a day.

use std::collections::BTreeSet;
use std::fs;

use jiff::civil::Date;
use serde::Deserialize;

use super::auditor::{Checked, Invariant};
use super::chance::Fault;
use super::desk::Desk;
use super::machine::PORTFOLIO;
use super::market::stock_of;

/// An evening that needs more rounds of `status` than this is going in circles.
const MAX_ROUNDS: usize = 40;
/// After so many calm days, every late report has come.
const DAYS_TO_SETTLE: usize = 4;

/// What the operator reads of `status --json`.
#[derive(Deserialize)]
pub(super) struct Status {
    pub last_day: Date,
    pub attention: Vec<Item>,
}

#[derive(Deserialize)]
pub(super) struct Item {
    pub kind: String,
    pub symbol: Option<String>,
    date: Option<Date>,
    pub message: String,
    commands: Vec<String>,
}

impl Item {
    pub fn is_about_bars(&self) -> bool {
        matches!(self.kind.as_str(), "held_day" | "waiting_day" | "late_data")
    }

    /// Whether it only tells of something, and holds nothing back.
    pub fn is_a_notice(&self) -> bool {
        matches!(
            self.kind.as_str(),
            "orders_not_placed"
                | "action_missing"
                | "fills_unexplained"
                | "fetch_failed"
                | "suspect_data"
                | "solve_failed"
                | "drawdown"
                | "calendar_ending"
        )
    }

    /// The part of the message from after `start` to before the last `end`.
    fn part(&self, start: &str, end: &str) -> Checked<&str> {
        let rest = self.message.split_once(start).map(|(_, rest)| rest);
        match rest.and_then(|rest| rest.rsplit_once(end)) {
            Some((part, _)) => Ok(part),
            None => self.has_no_way_out(),
        }
    }

    fn has_no_way_out<T>(&self) -> Checked<T> {
        Invariant::WayOut.breached(format!("no way out of {}: {}", self.kind, self.message))
    }
}

/// What the operator has done this evening, so as not to do it twice.
#[derive(Default)]
struct Evening {
    asked_days: BTreeSet<Date>,
    answered_locks: BTreeSet<String>,
    needs_positions: bool,
    /// Whether something has been done that a run can take up tonight.
    needs_run: bool,
    given_commands: Vec<String>,
}

/// Reads `status`, acts on it and runs the daemon, until there is nothing left to do tonight.
pub(super) fn attend(desk: &mut Desk) -> Checked {
    let mut evening = Evening::default();
    for _ in 0..MAX_ROUNDS {
        for item in &desk.status()?.attention {
            evening.answer(item, desk)?;
        }
        if std::mem::take(&mut evening.needs_positions) && desk.alpaca.is_none() {
            desk.broker.send_positions(&desk.market, &mut desk.machine);
        }
        if !std::mem::take(&mut evening.needs_run) {
            evening.repeat_commands(desk)?;
            return pause_now_and_then(desk);
        }
        desk.run_daemon()?;
    }
    Invariant::WayOut.breached("doing what status says does not end its holds")
}

fn pause_now_and_then(desk: &mut Desk) -> Checked {
    if !desk.chance.goes_wrong(0.06) {
        return Ok(());
    }
    let line = desk
        .chance
        .pick(&["rebalancerd pause", "rebalancerd pause --reduce-only"]);
    desk.chance.count(Fault::Pause, line);
    // The portfolio is named, as it is in the `resume` that `status` gives.
    match desk.command(&format!("{line} --portfolio {PORTFOLIO}"))? {
        Err(error) if !desk.machine.is_brokers_failure(&error) => Err(error.into()),
        _ => Ok(()),
    }
}

impl Evening {
    /// A repeated command may be refused, and must do no harm. An approval of bars is repeated bare.
    fn repeat_commands(&self, desk: &mut Desk) -> Checked {
        for command in &self.given_commands {
            if desk.chance.goes_wrong(0.3) {
                desk.chance
                    .count(Fault::RepeatedCommand, desk.machine.shorten(command));
                desk.command(&command.replace(" --bars", ""))?.ok();
                desk.run_daemon()?;
            }
        }
        Ok(())
    }

    fn answer(&mut self, item: &Item, desk: &mut Desk) -> Checked {
        if item.is_about_bars() {
            return self.answer_day(item, desk);
        }
        if item.is_a_notice() {
            return Ok(());
        }
        // A lock is lifted only by the next day, so it is answered once.
        if item.symbol.is_some() && !self.answered_locks.insert(item.message.clone()) {
            return Ok(());
        }
        let message = desk.machine.shorten(&item.message);
        desk.chance.tell(format_args!("{}: {message}", item.kind));
        match item.kind.as_str() {
            "held_orders" if has_had_wrong_input(item.date, desk) => Ok(()),
            "held_orders" => {
                if let Some(approved) = &mut desk.auditor.approved_days {
                    approved.extend(item.date);
                }
                self.give_first_command(item, desk)
            }
            "held_fill" => self.answer_held_fill(item, desk),
            "unreported_order" | "position_break" => self.ask_broker(item, desk),
            "unconfirmed_split" => {
                self.needs_positions = true;
                if desk.chance.happens(0.5) {
                    desk.vendor.send_all_actions(&desk.market, &desk.machine);
                    desk.chance.tell("the vendor declares every action");
                }
                Ok(())
            }
            // Alpaca's reports are fetched whole, so a break that outlasts the faults is money that has moved.
            "cash_break"
                if desk.alpaca.is_some()
                    && desk.calm_days >= DAYS_TO_SETTLE
                    && !item.commands.is_empty() =>
            {
                self.give_first_command(item, desk)
            }
            "cash_break" => {
                self.needs_positions = true;
                Ok(())
            }
            "broker_failed" => {
                self.needs_run = true;
                Ok(())
            }
            "unsent_orders" => Ok(()),
            "paused" if item.commands.is_empty() => Ok(()),
            "rejected_file" => self.answer_rejected_file(item, desk),
            _ => self.give_first_command(item, desk),
        }
    }

    /// Asks the vendor for the day. If it is held although the vendor has sent it again, it is right.
    fn answer_day(&mut self, item: &Item, desk: &mut Desk) -> Checked {
        let Some(date) = item.date else {
            return item.has_no_way_out();
        };
        if self.asked_days.contains(&date) && item.kind == "held_day" {
            return self.give_first_command(item, desk);
        }
        self.ask_vendor(date, &item.kind, desk);
        Ok(())
    }

    fn ask_vendor(&mut self, date: Date, reason: &str, desk: &mut Desk) {
        if let Some(day) = desk.market.day_of(date)
            && !desk.vendor.is_late_with(day)
            && self.asked_days.insert(date)
        {
            desk.chance
                .tell(format_args!("{reason}: the vendor sends {date} again"));
            desk.vendor
                .send_right_bars(day, &desk.market, &mut desk.machine);
            self.needs_run = true;
        }
    }

    fn answer_rejected_file(&mut self, item: &Item, desk: &mut Desk) -> Checked {
        let path = item.part("and delete ", ".")?;
        // The vendor names a file for its day.
        let date = path
            .rsplit_once("bars-")
            .and_then(|(_, name)| name.get(..10)?.parse().ok());
        let Some(date) = date else {
            return Invariant::CommandsWork.breached(format!("a sound file: {}", item.message));
        };
        fs::remove_file(path).unwrap();
        self.ask_vendor(date, &item.kind, desk);
        Ok(())
    }

    fn answer_held_fill(&mut self, item: &Item, desk: &mut Desk) -> Checked {
        let fill_id = item.part("the fill \"", "\" of ")?;
        // The message quotes only the figure that is doubted. The other is in the broker's file.
        let state = desk.machine.engine_state()?;
        let held = &state.portfolios[PORTFOLIO].trader.controls.held_fills[fill_id].report;
        if desk.alpaca.is_none() && !desk.broker.stands_by(fill_id, held.quantity, held.price) {
            desk.broker
                .send_correction(fill_id, &desk.market, &mut desk.machine);
        } else if !item.message.contains("is queued") {
            self.give_first_command(item, desk)?;
        }
        Ok(())
    }

    /// Gets the symbol's fills and the positions. A break may also come of an action that is missing.
    fn ask_broker(&mut self, item: &Item, desk: &mut Desk) -> Checked {
        let Some(stock) = item.symbol.as_deref().and_then(stock_of) else {
            return item.has_no_way_out();
        };
        desk.broker
            .send_statement(stock, &desk.market, &mut desk.machine);
        self.needs_positions = true;
        if item.message.contains("data.actions") {
            desk.vendor.send_all_actions(&desk.market, &desk.machine);
        }
        Ok(())
    }

    fn give_first_command(&mut self, item: &Item, desk: &mut Desk) -> Checked {
        let Some(command) = item.commands.first() else {
            return item.has_no_way_out();
        };
        desk.command(command)??;
        self.given_commands.push(command.clone());
        self.needs_run = true;
        Ok(())
    }
}

/// The operator looks at held orders, and sees what is wrong with them.
fn has_had_wrong_input(date: Option<Date>, desk: &Desk) -> bool {
    date == desk.auditor.cut_off_day
        || date.is_some_and(|date| desk.vendor.wrong_days.contains(&date))
}
