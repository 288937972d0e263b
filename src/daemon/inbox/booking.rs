//! Takes the inbox's days in order, and books, holds or discards each.

use jiff::civil::Date;

use super::{Inbox, histories, late_closes, old_actions};
use crate::daemon::supervisor::Supervisor;
use crate::error::Result;
use crate::event::{Events, Kind};
use crate::forecast::InputEffect;
use crate::market::{Day, Instruction, Request};
use crate::prices::Bar;
use crate::report::WaitingDay;
use crate::store::Approved;

impl Inbox<'_> {
    /// Books days in order until one has to wait, and returns that one.
    pub(super) fn book_ready_days(
        &mut self,
        supervisor: &Supervisor,
    ) -> Result<Option<WaitingDay>> {
        while supervisor.keep_running() {
            self.reject_misdated()?;
            let Some(date) = self.bars.earliest_date() else {
                break;
            };
            if let Some(waiting_day) = self.take_day(date)? {
                return Ok(Some(waiting_day));
            }
        }
        Ok(None)
    }

    /// Books or discards the earliest day in the inbox, or else says what it waits for.
    fn take_day(&mut self, date: Date) -> Result<Option<WaitingDay>> {
        if let Some(waiting_day) = self.wait_for_date(date).or(self.wait_for_broker(date)) {
            return Ok(Some(waiting_day));
        }
        // A held day has its own way of taking corrections.
        if !self.memory.held_days.contains_key(&date) {
            self.bars.apply_corrections(date, self.bookkeeper.market());
        }
        let files = self.bars.bars_by_file(date);
        let mut day = match self.with_extras(Day::new(date, files.concat())) {
            Ok(day) => day,
            Err(error) => {
                let reason = format!("{date} waits until this is mended: {error}");
                self.bookkeeper
                    .record_event(Kind::FileRejected, error.to_string())?;
                self.outcome.error.get_or_insert(error);
                return Ok(Some(WaitingDay::new(date, reason, None)));
            }
        };
        if self.is_trading_day(date) {
            if let Some(doubt) = self.judge(&mut day, &files) {
                return self.hold(day, &doubt);
            }
            if let Some(waiting_day) = self.wait_for_bars(&day) {
                return Ok(Some(waiting_day));
            }
        }
        self.book_day(day)?;
        Ok(None)
    }

    /// Why the day's bars are doubted, if they are.
    fn judge(&mut self, day: &mut Day, files: &[Vec<Bar>]) -> Option<String> {
        let market = self.bookkeeper.market();
        let rules = &self.bookkeeper.config().market;
        let held_days = &mut self.memory.held_days;
        if !held_days.contains_key(&day.date) && market.doubt_about(day, rules).is_none() {
            return None;
        }
        let min_coverage = self.settings.values.daemon.min_coverage;
        let held = held_days.entry(day.date).or_default();
        held.judge(day, files, market, rules, min_coverage)
    }

    /// Holds a doubted day, unless the operator has decided on these very bars.
    fn hold(&mut self, day: Day, doubt: &str) -> Result<Option<WaitingDay>> {
        let date = day.date;
        let bookkeeper = &mut self.bookkeeper;
        let held = self.memory.held_days.entry(date).or_default();
        let mut waiting_day = None;
        match self
            .approvals
            .take_decision(date, &held.fingerprint, bookkeeper)?
        {
            Some(Approved::Bars { skip: true, .. }) => {
                held.is_skipped = true;
                self.bars.discard(date);
            }
            Some(_) => self.book_day(day)?,
            None => {
                let mut reason = format!("{date} is held, because {doubt}");
                let coverage = bookkeeper.market().coverage(&day);
                if !coverage.missing.is_empty() {
                    reason += &format!("; {coverage}");
                }
                bookkeeper.record_event(Kind::DayHeld, reason.clone())?;
                waiting_day = Some(WaitingDay {
                    is_held: true,
                    ..WaitingDay::new(date, reason, None)
                });
            }
        }
        self.save_memory()?;
        Ok(waiting_day)
    }

    /// Books a day with the instructions that are due.
    fn book_day(&mut self, mut day: Day) -> Result<()> {
        let date = day.date;
        let received = &self.bookkeeper.state().forecasts.received;
        for instruction in self.extras.inputs.take_due(date) {
            // Files that are read afresh repeat what the engine has already.
            if received.effect_of(&instruction) != InputEffect::Nothing {
                day.instructions.push(instruction);
            }
        }

        let is_trading_day = self.is_trading_day(date);
        let takes_instructions = self.bookkeeper.has_started() && is_trading_day;
        let mut known_actions = None;
        if is_trading_day {
            let inputs = &self.extras.inputs;
            if !std::mem::replace(&mut self.extras.is_searched, true) {
                let actions = &inputs.corporate_actions;
                known_actions =
                    old_actions::add_those_too_late(actions, &mut day, &self.bookkeeper)?;
            }
            late_closes::restate_benchmark_returns(inputs, date, &mut self.bookkeeper)?;
            self.add_histories(&mut day)?;
        }
        if takes_instructions {
            self.add_instructions(&mut day)?;
        }
        self.save_memory()?;

        let is_superseded = self.is_superseded(date);
        let published = self.bookkeeper.book(&mut day, is_superseded)?;
        self.outcome.published.extend(published);
        if let Some(digests) = known_actions {
            self.bookkeeper
                .save_document(old_actions::DOCUMENT, &digests)?;
        }
        self.bars.remove_booked(&day, &self.memory);
        if is_trading_day {
            for file in self.bars.contents_mut() {
                file.history.clear();
            }
        }
        if takes_instructions {
            let (state, doubted) = (self.bookkeeper.state(), &self.memory.doubted_fills);
            self.instructions.remove_through(date, state, doubted);
        }
        Ok(())
    }

    fn add_histories(&mut self, day: &mut Day) -> Result<()> {
        let actions = &self.extras.inputs.corporate_actions;
        for history in histories::due_histories(day, &self.bars, actions, &self.bookkeeper)? {
            let history_ends = &mut self.memory.history_ends;
            history_ends.insert(history.symbol.clone(), self.bookkeeper.last_date());
            let key = format!("history of {} before {}", history.symbol, day.date);
            day.instructions
                .push(Instruction::new(key, None, Request::History(history)));
        }
        Ok(())
    }

    fn add_instructions(&mut self, day: &mut Day) -> Result<()> {
        let doubted = &mut self.memory.doubted_fills;
        doubted.add_held(self.bookkeeper.state());
        let mut events = Events::default();
        let ledger = self.bookkeeper.ledger();
        let due = self
            .instructions
            .due(day.date, ledger, doubted, &mut events)?;
        day.instructions.extend(due);
        self.bookkeeper.record_events(events)
    }
}
