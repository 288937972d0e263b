//! Corrections of past days: an action that is found late gets the effect that it would have had on time.
//!
//! The market says what an ex-date was booked as, and what it should have been. Each holder then goes
//! through that day and the later ex-dates twice, as booked and as corrected, and takes the difference.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::entitlement::Undeclared;
use super::{BookedActions, Entitlement, PositionHistory};

#[derive(Clone, Debug)]
pub(crate) struct Correction {
    pub id: usize,
    pub date: Date,
    pub booked: Entitlement,
    pub corrected: Entitlement,
    /// The asset's entitlements since, oldest first, in which the corrected shares take part.
    pub later: Vec<(Date, Entitlement)>,
    /// Whether a declared split, even one of 1, is the cause.
    pub(super) is_about_split: bool,
    /// The traded day whose return changes, with its corrected return, if that is known.
    pub restated_return: Option<(Date, f64)>,
}

/// What a correction changes for one holder.
#[derive(Default)]
pub(crate) struct PositionAdjustment {
    /// The shares to add, in today's shares before today's actions.
    pub shares: f64,
    pub cash_in_lieu: f64,
    /// The dividends to book, and with the opposite sign those to take back.
    pub dividends: Vec<DividendEntry>,
    /// The id of each company that is spun off, and the shares to add of it.
    pub spun_off: Vec<(usize, f64)>,
}

/// A dividend on one holding.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct DividendEntry {
    pub id: usize,
    pub ex_date: Date,
    pub pay_date: Option<Date>,
    /// The dividend before tax, which is negative for a short position.
    pub gross: f64,
    /// This is 1 to book the dividend, and −1 to take it back.
    pub sign: f64,
}

impl Correction {
    /// The entitlements that are `later` are those of `actions` after `date` and before `until`.
    pub fn new(
        id: usize,
        date: Date,
        booked: Entitlement,
        corrected: Entitlement,
        actions: &BookedActions,
        until: Date,
    ) -> Self {
        let mut later = actions.0.clone();
        later.retain(|(booked_on, _)| date < *booked_on && *booked_on < until);
        Self {
            id,
            date,
            booked,
            corrected,
            later,
            is_about_split: false,
            restated_return: None,
        }
    }

    /// The factor by which the correction changes the value of a holding.
    pub fn value_factor(&self) -> f64 {
        self.corrected.adjustment_factor() / self.booked.adjustment_factor()
    }

    /// Whether the correction settles that day's split: a declared split, even one of 1, or a large declared action.
    pub fn decides_split(&self) -> bool {
        self.is_about_split
            || self.corrected.is_large() && self.corrected.undeclared == Undeclared::Nothing
    }

    /// Works out what the holder with this `history` is owed, and corrects that history.
    pub fn adjust_position(
        &self,
        history: &mut PositionHistory,
        unit_of: impl Fn(usize) -> f64,
    ) -> PositionAdjustment {
        let mut steps = vec![(self.date, &self.booked, &self.corrected)];
        steps.extend(self.later.iter().map(|(date, later)| (*date, later, later)));
        let as_booked = history.clone();

        let mut adjustment = PositionAdjustment::default();
        let mut spun_off = BTreeMap::new();
        for (date, booked, corrected) in steps {
            let position = as_booked.on_eve_of(date, self.id);
            let traded_since = |ex_date| as_booked.traded_between(ex_date, date, self.id);
            let was = booked.applied_to_traded(self.id, position, traded_since, &unit_of);
            let should_be = corrected.applied_to_traded(
                self.id,
                position + adjustment.shares,
                traded_since,
                &unit_of,
            );

            let extra_shares = should_be.shares - was.shares;
            history.add_split_shares(date, self.id, extra_shares - adjustment.shares);
            adjustment.shares = extra_shares;
            adjustment.cash_in_lieu += should_be.cash_in_lieu - was.cash_in_lieu;
            for (entitlement, proceeds, sign) in [(booked, was, -1.0), (corrected, should_be, 1.0)]
            {
                adjustment.dividends.push(DividendEntry {
                    id: self.id,
                    ex_date: entitlement.dividend_date(date),
                    pay_date: entitlement.pay_date,
                    gross: proceeds.dividend,
                    sign,
                });
                for (child_id, shares) in proceeds.spun_off {
                    history.add_from(date, child_id, sign * shares);
                    *spun_off.entry(child_id).or_insert(0.0) += sign * shares;
                }
            }
        }
        adjustment
            .spun_off
            .extend(spun_off.into_iter().filter(|&(_, shares)| shares != 0.0));
        adjustment
    }
}
