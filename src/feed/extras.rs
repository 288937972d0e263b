//! Dated inputs other than bars. They travel in the [`Day`], so the ledger stores them with it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use jiff::civil::Date;

use super::membership::Membership;
use super::point_in_time::Timeline;
use crate::actions::CorporateAction;
use crate::day_number::day_number;
use crate::market::{Day, Instruction, PointInTimeId};
use crate::name;
use crate::prices::ACTION_LOOKBACK_DAYS;

#[derive(Default)]
pub(crate) struct DatedInputs {
    /// Annual interest rates on cash, by the date from which each holds.
    pub cash_rates: Option<BTreeMap<Date, f64>>,
    /// The point-in-time tables of each file.
    pub point_in_time_tables: BTreeMap<PointInTimeId, Timeline>,
    /// The corporate actions, in order of date.
    pub corporate_actions: Vec<CorporateAction>,
    pub membership: Option<Membership>,
    /// The views and signals that have not been handed over, in order of date.
    pub instructions: VecDeque<Instruction>,
}

impl DatedInputs {
    /// As [`Self::attach`], and hands over the instructions that have fallen due since the last day.
    pub fn attach_with_instructions(&mut self, mut day: Day) -> Day {
        day.instructions.extend(self.take_due(day.date));
        self.attach(day)
    }

    /// Adds each of `actions`, unless there is one of its date, symbol and type already.
    pub fn add_actions_beneath(&mut self, mut actions: Vec<CorporateAction>) {
        let key_of = |action: &CorporateAction| {
            let (date, symbol, kind) = action.key();
            (date, name::key(symbol.as_str()), kind)
        };
        let overriding: BTreeSet<_> = self.corporate_actions.iter().map(key_of).collect();
        actions.retain(|action| !overriding.contains(&key_of(action)));
        self.corporate_actions.extend(actions);
        self.corporate_actions.sort_by_key(|action| action.date);
    }

    /// Removes and gives the instructions that are dated up to `date`.
    pub fn take_due(&mut self, date: Date) -> impl Iterator<Item = Instruction> {
        let due_count = self
            .instructions
            .partition_point(|instruction| instruction.date() <= Some(date));
        self.instructions.drain(..due_count)
    }

    /// Adds to the day what is known by its close, other than instructions.
    pub fn attach(&mut self, mut day: Day) -> Day {
        let date = day.date;
        day.cash_rate_annual = self.cash_rate_on(date);
        for (id, timeline) in &self.point_in_time_tables {
            if let Some((_, latest)) = timeline.range(..=Some(date)).next_back() {
                day.tables.0.insert(id.clone(), latest.clone());
            }
        }
        day.corporate_actions = self.recent_corporate_actions(date).to_vec();
        day.members = self
            .membership
            .as_mut()
            .map(|membership| membership.members_on(date));
        day
    }

    fn cash_rate_on(&self, date: Date) -> Option<f64> {
        let (_, &rate) = self.cash_rates.as_ref()?.range(..=date).next_back()?;
        Some(rate)
    }

    /// The actions of the last [`ACTION_LOOKBACK_DAYS`] up to `date`. Each day carries them all, so that one
    /// which is added to the file late is still booked.
    fn recent_corporate_actions(&self, date: Date) -> &[CorporateAction] {
        let end = self
            .corporate_actions
            .partition_point(|action| action.date <= date);
        let known = &self.corporate_actions[..end];
        let start = known.partition_point(|action| {
            day_number(date) - day_number(action.date) >= ACTION_LOOKBACK_DAYS
        });
        &known[start..]
    }
}
