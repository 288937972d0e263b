//! How much a portfolio usually sells in a day. `approval.rs` holds the orders that go far beyond it.

use std::collections::VecDeque;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::day_number::day_number;
use crate::execution::Sales;

/// A large day is remembered for long enough to meet the next one of a yearly rebalance.
const REMEMBERED_DAYS: i32 = 400;
/// A day that sells less than this share of NAV is not remembered.
const LEAST_LARGE_SALE: f64 = 0.05;

/// A habit is known from the opening and one more rebalance, and is firm after this many.
const REBALANCES_TO_KNOW: u32 = 2;
const REBALANCES_TO_FIRM_UP: u32 = 10;

/// How far a portfolio has come in showing its habit.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    /// It has yet to trade from its opening holdings to its policy's weights.
    Opening,
    /// It has yet to show how much a rebalance turns over.
    FirstRebalance,
    Known,
    Firm,
}

/// The default is the habit of a running portfolio that has shown nothing under its present settings.
#[derive(Clone, Debug, SmartDefault, Serialize, Deserialize)]
pub(super) struct Habit {
    #[default(REBALANCES_TO_KNOW)]
    rebalances: u32,
    last_rebalance: Sales,
    /// The recent large days, oldest first.
    large_days: VecDeque<(Date, Sales)>,
}

impl Habit {
    pub fn of_new_portfolio() -> Self {
        Self {
            rebalances: 0,
            ..Self::default()
        }
    }

    pub fn stage(&self) -> Stage {
        match self.rebalances {
            0 => Stage::Opening,
            1..REBALANCES_TO_KNOW => Stage::FirstRebalance,
            REBALANCES_TO_KNOW..REBALANCES_TO_FIRM_UP => Stage::Known,
            _ => Stage::Firm,
        }
    }

    /// What the last rebalance sold, or the most that has been sold twice. One large day is no habit.
    pub fn usual_sales(&self) -> Sales {
        Sales {
            gross: self.usual(|sales| sales.gross),
            to_cash: self.usual(|sales| sales.to_cash),
        }
    }

    fn usual(&self, size_of: impl Fn(&Sales) -> f64) -> f64 {
        let mut largest = 0.0_f64;
        let mut second_largest = 0.0_f64;
        for (_, sales) in &self.large_days {
            second_largest = second_largest.max(largest.min(size_of(sales)));
            largest = largest.max(size_of(sales));
        }
        second_largest.max(size_of(&self.last_rebalance))
    }

    /// Adds a rebalance whose orders have gone through.
    pub fn add(&mut self, date: Date, sales: Sales) {
        self.rebalances += 1;
        self.last_rebalance = sales;
        let oldest_kept = day_number(date) - REMEMBERED_DAYS;
        let is_forgotten = |(day, _): &mut (Date, Sales)| day_number(*day) < oldest_kept;
        while self.large_days.pop_front_if(is_forgotten).is_some() {}
        if sales.gross >= LEAST_LARGE_SALE {
            self.large_days.push_back((date, sales));
        }
    }
}

#[cfg(test)]
mod tests {
    use jiff::ToSpan;

    use super::*;

    /// The usual sale after rebalances that are 30 days apart.
    fn usual_after(sizes: &[f64]) -> f64 {
        let mut habit = Habit::of_new_portfolio();
        let dates = jiff::civil::date(2024, 1, 1).series(30.days());
        for (date, &gross) in dates.zip(sizes) {
            let to_cash = 0.0;
            habit.add(date, Sales { gross, to_cash });
        }
        habit.usual_sales().gross
    }

    #[test]
    fn a_large_sale_is_a_habit_while_it_is_the_last_or_once_it_has_recurred() {
        assert_eq!(usual_after(&[0.9]), 0.9);
        assert_eq!(usual_after(&[0.9, 0.01]), 0.01);
        assert_eq!(usual_after(&[0.9, 0.7, 0.01]), 0.7);
    }

    #[test]
    fn a_habit_is_forgotten_after_400_days() {
        let sizes = [[0.9; 2].as_slice(), &[0.01; 13]].concat();
        assert_eq!(usual_after(&sizes[..14]), 0.9);
        assert_eq!(usual_after(&sizes), 0.01);
    }
}
