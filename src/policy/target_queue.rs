//! The targets that have come for a portfolio under the policy `external`, until a decision takes them.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::event::{Events, Kind};
use crate::market::{PointInTimeTable, PolicyAnswer, Targets};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TargetQueue {
    /// The latest targets from a file, until they are traded.
    waiting: Option<Targets>,
    /// The date of the latest targets, from a file or from a function.
    latest_date: Option<Date>,
    /// Whether a function gave those. It must then answer again, or the portfolio has no targets.
    #[serde(default)]
    was_answered: bool,
    /// The table that the file `targets` had at the last decision.
    last_table: Option<PointInTimeTable>,
    /// What the function said today, until the decision takes it.
    #[serde(skip)]
    answer: Option<Targets>,
    /// The same if it was asked just now, until the day's record takes it.
    #[serde(skip)]
    new_answer: Option<Targets>,
}

impl TargetQueue {
    /// Takes in targets from the inbox, or the answer that a function gave when the day was first booked.
    pub fn receive(&mut self, targets: &Targets, events: &mut Events) {
        if targets.is_from_function {
            self.answer = Some(targets.clone());
        } else {
            self.queue(targets.clone(), events);
        }
    }

    /// Targets of the same date as the latest correct them. Earlier ones only leave an event.
    fn queue(&mut self, targets: Targets, events: &mut Events) {
        if Some(targets.date) < self.latest_date {
            let detail = format!(
                "the targets of {} are not used, because later ones have come",
                targets.date
            );
            events.general(Kind::StaleInput, detail);
            return;
        }
        self.latest_date = Some(targets.date);
        self.was_answered = false;
        self.waiting = Some(targets);
    }

    pub(super) fn read_file(&mut self, table: &PointInTimeTable, today: Date, events: &mut Events) {
        if self.last_table.as_ref() != Some(table) {
            self.queue(Targets::of_table(table, today), events);
            self.last_table = Some(table.clone());
        }
    }

    /// Whether today's decision has its targets without a function being asked. Those that an operator
    /// has sent take the function's place.
    pub(super) fn has_answer(&self) -> bool {
        self.answer.is_some() || self.waiting.is_some()
    }

    pub(super) fn take_answer(&mut self, answer: PolicyAnswer, today: Date) {
        let targets = Targets {
            date: today,
            answer,
            is_from_function: true,
        };
        self.new_answer = Some(targets.clone());
        self.answer = Some(targets);
    }

    /// The targets for today's decision, or `None` if the latest have been traded. The error says that
    /// there have been none.
    pub(super) fn take(&mut self) -> Result<Option<Targets>, String> {
        if let Some(answer) = self.answer.take() {
            self.latest_date = Some(answer.date);
            self.was_answered = true;
            return Ok(Some(answer));
        }
        if self.latest_date.is_none() || self.was_answered {
            let cause = "no targets have come from a function, the file targets or inbox/targets/";
            return Err(cause.into());
        }
        Ok(self.waiting.take())
    }

    /// Ends the day. Gives the function's answer, if it was asked today.
    pub fn end_day(&mut self) -> Option<Targets> {
        self.answer = None;
        self.new_answer.take()
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn a_file_that_is_older_than_a_functions_answer_is_not_used() {
        let mut queue = TargetQueue::default();
        queue.take_answer(PolicyAnswer::Hold, date(2024, 3, 5));
        queue.take().unwrap();
        queue.end_day();

        let mut events = Events::default();
        let mut targets = Targets {
            date: date(2024, 3, 4),
            answer: PolicyAnswer::Weights(Vec::new()),
            is_from_function: false,
        };
        queue.receive(&targets, &mut events);
        assert!(!queue.has_answer() && queue.take().is_err());
        assert_eq!(events.0.len(), 1);

        targets.date = date(2024, 3, 6);
        queue.receive(&targets, &mut events);
        assert_eq!(queue.take(), Ok(Some(targets)));
    }
}
