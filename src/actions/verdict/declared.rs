//! Puts each declared action on its true day.
//!
//! Vendors date actions up to three traded days off, repeat them, and list those that are in the
//! prices already. A large action shows in the price, so it goes to the day whose move it explains,
//! and waits if that has not come. A small one goes to its date, unless it was booked nearby.

use jiff::civil::Date;

use super::undeclared_split::usual_range;
use super::{DeclaredAction, Inquiry, MISDATING_DAYS, Terms};
use crate::actions::Entitlement;
use crate::actions::entitlement::Undeclared;
use crate::day_number::day_number;
use crate::event::Kind;
use crate::prices::{fold_change, log_size};

/// Two actions of the same terms are one if they are also within this many calendar days. So weekly
/// dividends are not, and no asset has two equal large actions in a fortnight without moving twice.
const SMALL_REPEAT_DAYS: i32 = 6;
const LARGE_REPEAT_DAYS: i32 = 14;
/// A stock dividend stands out from a day's move if it is above both of these.
const LEAST_VISIBLE_SIZE: f64 = 0.04;
const LEAST_VISIBLE_RANGES: f64 = 4.0;
/// Leaving out one of a day's declared actions must improve the fit by this factor.
const OMISSION_PENALTY: f64 = 1.02;
/// Every combination of at most this many large actions of one day is tried.
const MOST_COMBINED: usize = 8;

impl Inquiry<'_> {
    /// Books each action today or on an earlier day, or refuses it. Gives those that wait.
    pub(super) fn place_declared_actions(
        &mut self,
        actions: Vec<DeclaredAction>,
    ) -> Vec<DeclaredAction> {
        let mut waiting = Vec::new();
        let mut visible = Vec::new();
        for mut action in actions {
            if self.must_wait_for_trading(&mut action) {
                waiting.push(action);
            } else if self.should_show_in_price(&action) {
                visible.push(action);
            } else {
                self.place_by_date(&action);
            }
        }
        for action in self.book_those_that_explain_today(visible) {
            if self.place_by_earlier_move(&action) {
                continue;
            }
            if !self.refuse_if_repeated(&action, LARGE_REPEAT_DAYS) {
                waiting.extend(self.wait_or_refuse(action));
            }
        }
        waiting
    }

    /// An amendment to an action during a suspension is deferred until trading resumes. A
    /// spin-off waits for the child's price, or else is valued at the parent's fall.
    fn must_wait_for_trading(&self, action: &mut DeclaredAction) -> bool {
        let days_waited = self.traded_days_since(action.date);
        if let Terms::Spinoff {
            shares,
            price: price @ None,
            ..
        } = &mut action.terms
        {
            let fall = self.fall_since_eve_of(action.date);
            let has_fallen = fall > LEAST_VISIBLE_SIZE * self.entitlement.price;
            if !has_fallen && days_waited < MISDATING_DAYS {
                return true;
            }
            *price = Some(fall / *shares);
        }
        days_waited == 0 && self.booked.on(action.date).is_some()
    }

    /// By how much the price is below the last close before `date`.
    fn fall_since_eve_of(&self, date: Date) -> f64 {
        let days = &self.screen.recent_days;
        let eve = days.days()[..days.index_of(date)].last();
        let price_before = eve.map_or(self.screen.accepted_close, |day| day.close);
        (price_before - self.entitlement.price).max(0.0)
    }

    /// Whether the action is booked only where the price moves for it. A large one is. So is a stock
    /// dividend for which the price or the vendor's factor plainly did not move on its date.
    fn should_show_in_price(&self, action: &DeclaredAction) -> bool {
        let index = self.screen.recent_days.index_of(action.date);
        let own_day = self.screen.recent_days.get(index);
        let alone = action
            .terms
            .alone_at(own_day.map_or(self.entitlement.price, |day| day.close));
        if !self.is_screening() {
            return false;
        }
        if action.is_waiting || alone.is_large() {
            return true;
        }
        let Terms::Split(ratio) = action.terms else {
            return false;
        };
        let growth = match own_day {
            Some(day) if self.booked.on(day.date()).is_some() => None,
            Some(_) => self.past_growth(index),
            None => self
                .growth()
                .map(|growth| growth / self.today.market_move.to_close),
        };
        let Some(growth) = growth else {
            return false;
        };
        let did_not_move = self.stands_out(ratio) && log_size(growth) < log_size(ratio) / 4.0;
        let fits_worse = fold_change(growth * ratio) > fold_change(growth);
        did_not_move || (own_day.is_none() && fits_worse && self.factor_stood_still(ratio))
    }

    /// Whether an action of this factor would stand out from the asset's ordinary moves.
    pub(super) fn stands_out(&self, factor: f64) -> bool {
        let range = usual_range(&self.screen.recent_days);
        range.is_some_and(|range| {
            log_size(factor) > LEAST_VISIBLE_SIZE.max(LEAST_VISIBLE_RANGES * range)
        })
    }

    /// Books a small action on its date, or in place of what the prices implied nearby.
    fn place_by_date(&mut self, action: &DeclaredAction) {
        if self.refuse_if_repeated(action, SMALL_REPEAT_DAYS) {
            return;
        }
        let mut nearby = self.booked_near(action.date, SMALL_REPEAT_DAYS);
        nearby.retain(|(_, booked)| action.terms.was_read_into(booked));
        let implied_on = nearby.first().map(|(date, _)| *date);
        match implied_on.or(self.past_date_of(action)) {
            Some(date) => self.book_late(action, date),
            None => self.book_today(action),
        }
    }

    /// The past day on which the action takes effect. `None` if that is today.
    fn past_date_of(&self, action: &DeclaredAction) -> Option<Date> {
        let index = self.screen.recent_days.index_of(action.date);
        let day = self.screen.recent_days.get(index)?;
        let keeps_date = index == 0 || self.may_amend_booked(action);
        Some(if keeps_date { action.date } else { day.date() })
    }

    /// Whether the action may be another word on what was booked on its date. A split is none on the split of
    /// an earlier ex-date.
    fn may_amend_booked(&self, action: &DeclaredAction) -> bool {
        let is_split = matches!(action.terms, Terms::Split(_));
        let booked = self.booked.on(action.date);
        booked.is_some_and(|booked| !(is_split && booked.split_date.is_some()))
    }

    fn book_today(&mut self, action: &DeclaredAction) {
        let mut entitlement = action.terms.added_to(&self.entitlement);
        self.note_own_date(action, self.today.date, &mut entitlement);
        let carried_price = self.screen.price();
        if self.close.is_none() && entitlement.split * entitlement.distribution() >= carried_price {
            return self.refuse(action, "is more than the last price");
        }
        self.denies_split |= action.terms == Terms::Split(1.0);
        self.entitlement = entitlement;
    }

    fn book_late(&mut self, action: &DeclaredAction, date: Date) {
        let booked = self.booked_or_none_on(date);
        let mut corrected = action
            .terms
            .added_to(&self.without_replaced(action, date, &booked));
        self.note_own_date(action, date, &mut corrected);
        let terms = action.terms;
        let reason = if terms.was_read_into(&booked) {
            format!(
                "the {terms} of {} confirms what the prices of {date} showed",
                action.date
            )
        } else if date == action.date {
            format!("the {terms} of {date} is booked today, for whoever held on its eve")
        } else {
            format!(
                "the {terms}, dated {}, is booked today as of {date}, for whoever held on its eve",
                action.date
            )
        };
        self.correct(date, corrected, reason).is_about_split = matches!(terms, Terms::Split(_));
    }

    /// Keeps the date of an action that is booked on a later day only because there was no close on
    /// its own. The broker may have traded meanwhile, and those shares have no part in it.
    fn note_own_date(
        &self,
        action: &DeclaredAction,
        booked_on: Date,
        entitlement: &mut Entitlement,
    ) {
        let days = &self.screen.recent_days;
        let is_first_close = days.index_of(action.date) == days.index_of(booked_on);
        let own_date = (action.date < booked_on && is_first_close).then_some(action.date);
        match action.terms {
            Terms::Split(_) => entitlement.split_date = own_date,
            Terms::Dividend { cash, .. } => entitlement
                .earlier_dividends
                .extend(own_date.map(|date| (date, cash))),
            Terms::Rights { .. } | Terms::Spinoff { .. } => {}
        }
    }

    fn booked_or_none_on(&self, date: Date) -> Entitlement {
        let days = &self.screen.recent_days;
        let close = days
            .get(days.index_of(date))
            .map_or(self.entitlement.price, |day| day.close);
        let mut booked = self.booked.on(date).cloned().unwrap_or_default();
        if booked.price == 0.0 {
            booked.price = close;
        }
        booked
    }

    /// What stays of the entitlement `booked` on `date` when the action is added to it.
    fn without_replaced(
        &self,
        action: &DeclaredAction,
        date: Date,
        booked: &Entitlement,
    ) -> Entitlement {
        let is_same_kind = match booked.undeclared {
            Undeclared::Nothing => false,
            Undeclared::ImpliedDividend => matches!(action.terms, Terms::Dividend { .. }),
            Undeclared::ImpliedSplit | Undeclared::InferredSplit => {
                matches!(action.terms, Terms::Split(_))
            }
        };
        let replaces_undeclared =
            is_same_kind || action.terms.was_read_into(booked) || self.should_show_in_price(action);
        let mut rest = if replaces_undeclared {
            booked.declared_part()
        } else {
            booked.clone()
        };
        if action.replaces && date == action.date && self.may_amend_booked(action) {
            action.terms.clear_in(&mut rest);
        }
        rest
    }

    /// Books the combination of `actions` that best explains today's move. Gives the others.
    fn book_those_that_explain_today(
        &mut self,
        mut actions: Vec<DeclaredAction>,
    ) -> Vec<DeclaredAction> {
        let is_near =
            |action: &mut DeclaredAction| self.traded_days_since(action.date) <= MISDATING_DAYS;
        let candidates = Vec::from_iter(actions.extract_if(.., is_near).take(MOST_COMBINED));
        let chosen = self.best_combination(&candidates);
        for (index, action) in candidates.into_iter().enumerate() {
            if chosen & (1 << index) == 0 {
                actions.push(action);
                continue;
            }
            self.book_today(&action);
            if self.traded_days_since(action.date) > 0 {
                let detail = format!(
                    "the {}, dated {}, is booked today, when the price moved",
                    action.terms, action.date
                );
                self.report(Kind::ActionMoved, 1.0, detail);
            }
        }
        actions
    }

    /// The set of `actions`, as a bit for each, with which today's move is nearest to the market's.
    fn best_combination(&self, actions: &[DeclaredAction]) -> usize {
        let Some(misfit_without) = self.misfit_with(&self.entitlement) else {
            return 0;
        };
        let mut best = (f64::INFINITY, 0);
        for set in 0..1_usize << actions.len() {
            let mut entitlement = self.entitlement.clone();
            let mut penalty = 1.0;
            let mut is_off_date = false;
            for (index, action) in actions.iter().enumerate() {
                if set & (1 << index) == 0 {
                    penalty *= OMISSION_PENALTY;
                } else {
                    entitlement = action.terms.added_to(&entitlement);
                    is_off_date |= self.traded_days_since(action.date) > 0;
                }
            }
            let misfit = self.misfit_with(&entitlement).unwrap_or(f64::INFINITY);
            let factor = entitlement.adjustment_factor() / self.entitlement.adjustment_factor();
            let is_ruled_out =
                set != 0 && !entitlement.is_large() && self.factor_stood_still(factor);
            let is_eligible =
                !is_ruled_out && (!is_off_date || explains_off_its_date(misfit, misfit_without));
            if is_eligible && misfit * penalty < best.0 {
                best = (misfit * penalty, set);
            }
        }
        best.1
    }

    /// Books the action on the earlier day near its date whose move it explains best, if there is one.
    fn place_by_earlier_move(&mut self, action: &DeclaredAction) -> bool {
        let days = &self.screen.recent_days;
        let own_index = days.index_of(action.date);
        let mut best: Option<(f64, Date)> = None;
        for index in own_index.saturating_sub(MISDATING_DAYS)..=own_index + MISDATING_DAYS {
            let (Some(day), Some(growth)) = (days.get(index), self.past_growth(index)) else {
                continue;
            };
            let own_date = self.past_date_of(action).filter(|_| index == own_index);
            let date = own_date.unwrap_or(day.date());
            let booked = self.booked_or_none_on(date);
            let rest = self.without_replaced(action, date, &booked);
            let corrected = action.terms.added_to(&rest);
            let bare_growth = growth / booked.adjustment_factor();
            let misfit_without = fold_change(bare_growth * rest.adjustment_factor());
            let misfit = fold_change(bare_growth * corrected.adjustment_factor());
            let explains = if index == own_index {
                misfit < misfit_without
            } else {
                explains_off_its_date(misfit, misfit_without)
            };
            if !explains || corrected == booked {
                continue;
            }
            if index == own_index && explains_off_its_date(misfit, misfit_without) {
                // No other day is sought for an action that plainly shows on its own.
                best = Some((misfit, date));
                break;
            }
            if best.is_none_or(|(least, _)| misfit < least) {
                best = Some((misfit, date));
            }
        }
        if let Some((_, date)) = best {
            self.book_late(action, date);
        }
        best.is_some()
    }

    /// The booked entitlements within three traded days, and `calendar_days`, of `date`.
    pub(super) fn booked_near(&self, date: Date, calendar_days: i32) -> Vec<(Date, &Entitlement)> {
        let is_near = |(booked_on, _): &(Date, _)| self.are_near(*booked_on, date, calendar_days);
        self.booked.iter().filter(is_near).collect()
    }

    fn are_near(&self, one: Date, other: Date, calendar_days: i32) -> bool {
        let days = &self.screen.recent_days;
        days.index_of(one).abs_diff(days.index_of(other)) <= MISDATING_DAYS
            && (day_number(one) - day_number(other)).abs() <= calendar_days
    }

    fn refuse_if_repeated(&mut self, action: &DeclaredAction, calendar_days: i32) -> bool {
        let mut nearby = self.booked_near(action.date, calendar_days);
        if self.are_near(self.today.date, action.date, calendar_days) {
            nearby.push((self.today.date, &self.entitlement));
        }
        nearby.retain(|(_, booked)| action.terms.is_declared_in(booked));
        let Some(&(date, booked)) = nearby.first() else {
            return false;
        };
        // A row that is given again with another pay date corrects the first.
        if let Terms::Dividend { pay_date, .. } = action.terms
            && action.replaces
            && date == action.date
            && pay_date != booked.pay_date
        {
            return false;
        }
        let factor = action.terms.alone_at(booked.price).adjustment_factor();
        let detail = format!(
            "the {} of {} repeats the one booked on {date}, and is not booked again",
            action.terms, action.date
        );
        self.report(Kind::ActionRepeated, factor, detail);
        true
    }

    /// Decides on an action that explains no move so far. Gives it back if it may still.
    fn wait_or_refuse(&mut self, mut action: DeclaredAction) -> Option<DeclaredAction> {
        let days_waited = self.traded_days_since(action.date);
        if self.close.is_none() && days_waited == 0 {
            // No price can speak against an action during a suspension.
            self.book_today(&action);
            return None;
        }
        if days_waited >= MISDATING_DAYS && (self.close.is_some() || days_waited > MISDATING_DAYS) {
            self.pass_over(&action);
            return None;
        }
        if !action.is_waiting {
            let detail = format!(
                "the price has not moved for the {} of {}, which waits for that",
                action.terms, action.date
            );
            self.report(Kind::ActionWaiting, 1.0, detail);
            action.is_waiting = true;
        }
        Some(action)
    }

    /// Leaves out an action for which the price has not moved. Many vendors adjust their prices for splits.
    fn pass_over(&mut self, action: &DeclaredAction) {
        let reason = "fits no move within three trading days";
        if let Terms::Split(_) = action.terms {
            let detail = format!(
                "the {} of {} {reason}, so the prices have it already; not booked",
                action.terms, action.date
            );
            self.report(Kind::SplitInPrices, 1.0, detail);
        } else {
            self.refuse(action, reason);
        }
    }

    fn refuse(&mut self, action: &DeclaredAction, reason: &str) {
        let factor = action
            .terms
            .alone_at(self.entitlement.price)
            .adjustment_factor();
        let detail = format!(
            "the {} of {} {reason}; not booked",
            action.terms, action.date
        );
        self.report(Kind::ActionRefused, factor, detail);
    }
}

/// On its own date an action need only bring the move nearer to none. On another day it must take
/// away over half of the move.
fn explains_off_its_date(misfit: f64, misfit_without: f64) -> bool {
    misfit * misfit < misfit_without
}
