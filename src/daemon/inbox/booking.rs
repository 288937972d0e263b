//! Takes the inbox's days in order, and books, holds or discards each.

use std::path::PathBuf;

use jiff::Timestamp;
use jiff::civil::Date;

use super::approvals::Decision;
use super::held_day::{DayJudge, Judgement};
use super::old_actions::KnownActions;
use super::readiness::Readiness;
use super::{Inbox, PollOutcome, histories, instructions, readiness};
use crate::daemon::Bookkeeper;
use crate::daemon::supervisor::Supervisor;
use crate::error::Result;
use crate::event::{Events, Kind};
use crate::forecast::InputEffect;
use crate::market::{Day, Instruction, Request};
use crate::prices::Bar;
use crate::report::WaitingDay;

/// What is to be done about the earliest day in the inbox.
enum Step {
    Book(Box<Day>),
    Discard,
    Wait(WaitingDay),
}

impl Inbox<'_> {
    /// Books days in order until one has to wait, and returns that one.
    pub(super) fn book_ready_days(
        &mut self,
        bookkeeper: &mut Bookkeeper,
        supervisor: &Supervisor,
        outcome: &mut PollOutcome,
    ) -> Result<Option<WaitingDay>> {
        while supervisor.keep_running() {
            self.reject_misdated(bookkeeper, outcome)?;
            let Some(date) = self.bars.earliest_date() else {
                break;
            };
            match self.next_step(date, bookkeeper, outcome)? {
                Step::Book(day) => outcome.published.extend(self.book_day(*day, bookkeeper)?),
                Step::Discard => self.bars.discard(date),
                Step::Wait(waiting_day) => return Ok(Some(waiting_day)),
            }
        }
        Ok(None)
    }

    fn next_step(
        &mut self,
        date: Date,
        bookkeeper: &mut Bookkeeper,
        outcome: &mut PollOutcome,
    ) -> Result<Step> {
        if let Some(waiting_day) = self.readiness(bookkeeper).wait_for_date(date) {
            return Ok(Step::Wait(waiting_day));
        }
        if let Some(waiting_day) = self.readiness(bookkeeper).wait_for_broker(date) {
            return Ok(Step::Wait(waiting_day));
        }
        // A held day has its own way of taking corrections.
        if !self.memory.current.held_days.contains_key(&date) {
            self.bars.apply_corrections(date, bookkeeper.market());
        }
        let files = self.bars.bars_by_file(date);
        let day = match self.with_extras(Day::new(date, files.concat())) {
            Ok(day) => day,
            Err(error) => {
                let reason = format!("{date} waits until this is mended: {error}");
                bookkeeper.record_event(Kind::FileRejected, error.to_string())?;
                outcome.rejected.push(error);
                return Ok(Step::Wait(readiness::wait(date, reason, None)));
            }
        };
        if bookkeeper.config().market.is_closed(date) {
            return Ok(Step::Book(day.into()));
        }

        let Judgement { day, doubt } = self.judge(day, &files, bookkeeper);
        if let Some(doubt) = doubt {
            return self.hold(day, &doubt, bookkeeper);
        }
        Ok(match self.readiness(bookkeeper).wait_for_bars(&day) {
            Some(waiting_day) => Step::Wait(waiting_day),
            None => Step::Book(day.into()),
        })
    }

    fn judge(&mut self, day: Day, files: &[Vec<Bar>], bookkeeper: &Bookkeeper) -> Judgement {
        let judge = DayJudge {
            market: bookkeeper.market(),
            rules: &bookkeeper.config().market,
            min_coverage: self.settings.values.daemon.min_coverage,
        };
        let held_days = &mut self.memory.current.held_days;
        if !held_days.contains_key(&day.date)
            && judge.market.doubt_about(&day, judge.rules).is_none()
        {
            return Judgement { day, doubt: None };
        }
        held_days
            .entry(day.date)
            .or_default()
            .judge(day, files, &judge)
    }

    /// Holds a doubted day, unless the operator has decided on these very bars.
    fn hold(&mut self, day: Day, doubt: &str, bookkeeper: &mut Bookkeeper) -> Result<Step> {
        let date = day.date;
        let held = self.memory.current.held_days.entry(date).or_default();
        let decision = self
            .approvals
            .take_decision(date, &held.fingerprint, bookkeeper)?;
        let step = match decision {
            Some(Decision::Book) => Step::Book(day.into()),
            Some(Decision::Skip) => {
                held.is_skipped = true;
                Step::Discard
            }
            None => {
                let mut reason = format!("{date} is held, because {doubt}");
                let coverage = bookkeeper.market().coverage(&day);
                if !coverage.missing.is_empty() {
                    reason += &format!("; {coverage}");
                }
                bookkeeper.record_event(Kind::DayHeld, reason.clone())?;
                Step::Wait(WaitingDay {
                    date,
                    reason,
                    until: None,
                    is_held: true,
                    awaits_broker: false,
                })
            }
        };
        self.memory.save(bookkeeper)?;
        Ok(step)
    }

    /// Books a day with the instructions that are due, and returns the files that were published.
    fn book_day(&mut self, mut day: Day, bookkeeper: &mut Bookkeeper) -> Result<Vec<PathBuf>> {
        let date = day.date;
        for instruction in self.extras.take_due_instructions(date) {
            // Files that are read afresh repeat what the engine has already.
            if bookkeeper.received().effect_of(&instruction) != InputEffect::Nothing {
                day.instructions.push(instruction);
            }
        }

        let is_trading_day = !bookkeeper.config().market.is_closed(date);
        let takes_instructions = bookkeeper.has_started() && is_trading_day;
        let mut known_actions = KnownActions::default();
        if is_trading_day {
            known_actions = self.extras.add_actions_too_late(&mut day, bookkeeper)?;
            self.extras.restate_benchmark_returns(date, bookkeeper)?;
            self.add_histories(&mut day, bookkeeper)?;
        }
        if takes_instructions {
            self.add_instructions(&mut day, bookkeeper)?;
        }
        self.memory.save(bookkeeper)?;

        let is_superseded = self.readiness(bookkeeper).is_superseded(date);
        let published = bookkeeper.book(&mut day, is_superseded)?;
        known_actions.save(bookkeeper)?;
        let memory = &self.memory.current;
        self.bars.remove_booked(&day, memory);
        if is_trading_day {
            self.bars.remove_histories();
        }
        if takes_instructions {
            self.instructions
                .remove_through(date, bookkeeper.state(), &memory.doubted_fills);
        }
        Ok(published)
    }

    fn add_histories(&mut self, day: &mut Day, bookkeeper: &Bookkeeper) -> Result<()> {
        let actions = self.extras.corporate_actions();
        for history in histories::due_histories(day, &self.bars, actions, bookkeeper)? {
            let history_ends = &mut self.memory.current.history_ends;
            history_ends.insert(history.symbol.clone(), bookkeeper.last_date());
            let key = format!("history of {} before {}", history.symbol, day.date);
            day.instructions
                .push(Instruction::new(key, None, Request::History(history)));
        }
        Ok(())
    }

    fn add_instructions(&mut self, day: &mut Day, bookkeeper: &mut Bookkeeper) -> Result<()> {
        let doubted = &mut self.memory.current.doubted_fills;
        instructions::note_held_fills(bookkeeper.state(), doubted);
        let mut events = Events::default();
        let due = self
            .instructions
            .due(day.date, bookkeeper.ledger(), doubted, &mut events)?;
        day.instructions.extend(due);
        bookkeeper.record_events(events)
    }

    fn readiness<'b>(&'b self, bookkeeper: &'b Bookkeeper) -> Readiness<'b> {
        Readiness {
            settings: self.settings,
            schedule: self.schedule,
            mode: self.mode,
            bars: &self.bars,
            bookkeeper,
            reported_through: self.reported_through,
            now: Timestamp::now(),
        }
    }
}
