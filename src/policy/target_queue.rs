//! The targets that have come for a portfolio under the policy `external`, until a decision takes them.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::event::{Events, Kind};
use crate::market::{PointInTimeTable, PolicyAnswer, Targets};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TargetQueue {
    /// The latest targets from a file, until they are traded.
    waiting: Option<Targets>,
    /// The date of the latest targets from a file, unless a function has answered since.
    latest_date: Option<Date>,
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
        } else if !self.queue(targets.clone()) {
            let detail = format!(
                "the targets of {} are not used, because later ones have come",
                targets.date
            );
            events.general(Kind::StaleInput, detail);
        }
    }

    /// Targets of the same date as the latest correct them. Gives false for earlier ones.
    fn queue(&mut self, targets: Targets) -> bool {
        let is_latest = Some(targets.date) >= self.latest_date;
        if is_latest {
            self.latest_date = Some(targets.date);
            self.waiting = Some(targets);
        }
        is_latest
    }

    pub(super) fn read_file(&mut self, table: &PointInTimeTable, today: Date) {
        if self.last_table.as_ref() != Some(table) {
            self.queue(Targets::of_table(table, today));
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
            self.latest_date = None;
            return Ok(Some(answer));
        }
        match self.latest_date {
            Some(_) => Ok(self.waiting.take()),
            None => Err(
                "no targets have come from a function, the file targets or inbox/targets/".into(),
            ),
        }
    }

    /// Ends the day. Gives the function's answer, if it was asked today.
    pub fn end_day(&mut self) -> Option<Targets> {
        self.answer = None;
        self.new_answer.take()
    }
}
