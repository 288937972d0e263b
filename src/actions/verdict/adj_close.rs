//! What the vendor's adjusted prices say: `adj_close`, or a download that restates the last close.
//!
//! A change of `adj_close / close` beyond its rounding implies an action that nobody declared. But a
//! factor that changes while the close does not is the factor's fault.

use super::terms::is_same_size;
use super::{Inquiry, percent};
use crate::actions::describe_split;
use crate::actions::entitlement::{LARGE_FACTOR, Undeclared};
use crate::actions::rules::SMALL_MOVE;
use crate::event::Kind;
use crate::prices::{Estimate, fold_change, log_size};

/// The return of `adj_close` is reported if it differs from the booked one by more than this.
const REPORTED_DIFFERENCE: f64 = 0.01;
/// A factor that returns to its former level within this many traded days was faulty in between.
const FAULT_DAYS: usize = 5;
/// The vendor may move the factor this many calendar days after a declared action was booked.
const LAG_DAYS: i32 = 6;

impl Inquiry<'_> {
    /// Books what the factor implies. Gives the growth that a restated close adds without an action.
    pub(super) fn weigh_adjusted_prices(&mut self) -> f64 {
        let Some(change) = self.factor_change() else {
            self.report_disagreement(1.0);
            return 1.0;
        };
        if self.is_factor_explained(change.ratio) {
            self.report_disagreement(change.ratio);
        } else if self.has_factor_returned(change.ratio) {
            self.take_back_faulty_factor();
        } else if self.is_restated && (1.0 / LARGE_FACTOR..1.0).contains(&change.ratio) {
            // Past prices rise too little for a reverse split only when they are corrected.
            return change.ratio;
        } else if self.is_restated_wrong_close(change.ratio) {
            self.denies_split = true;
        } else {
            self.book_implied_action(change);
        }
        1.0
    }

    /// Whether a download has restated the last close by about the jump with which that was booked.
    fn is_restated_wrong_close(&self, change: f64) -> bool {
        self.is_restated
            && fold_change(change) >= SMALL_MOVE
            && self.entitlement.is_none()
            && self.undoes_recent_move(1.0 / change)
    }

    /// Today's factor. A download that restates its closes has adjusted them.
    fn todays_factor(&self) -> Option<Estimate> {
        let close = self.close?;
        let adj_close = match self.today.bar?.positive_adj_close() {
            Some(adj_close) => adj_close,
            None if self.is_restated => close,
            None => return None,
        };
        Some(self.screen.factor?.measure(adj_close, close))
    }

    fn factor_change(&self) -> Option<Estimate> {
        self.todays_factor()?.change_from(self.screen.factor?.level)
    }

    /// Whether the vendor's factor would show an action of this size, and does not. A factor of 1 says
    /// nothing, since a daily download always ends on it.
    pub(super) fn factor_stood_still(&self, action_factor: f64) -> bool {
        let (Some(today), Some(factor)) = (self.todays_factor(), self.screen.factor) else {
            return false;
        };
        let is_informative =
            (today.ratio - 1.0).abs() > today.error && 4.0 * today.error < log_size(action_factor);
        is_informative && log_size(today.ratio / factor.level.ratio) < log_size(action_factor) / 4.0
    }

    /// Whether the factor changes for a declared action: of today, of a suspension that ends today, or
    /// of the last few days.
    fn is_factor_explained(&self, change: f64) -> bool {
        let beyond_declared = change / self.entitlement.adjustment_factor();
        let has_unexplained_gap =
            fold_change(beyond_declared) >= LARGE_FACTOR && !self.entitlement.is_large();
        if !self.entitlement.is_none() && !has_unexplained_gap {
            return true;
        }
        let mut booked = self.booked.iter();
        if booked.any(|(date, _)| self.traded_days_since(date) == 0) {
            return true;
        }
        self.booked_near(self.today.date, LAG_DAYS)
            .iter()
            .any(|(_, booked)| {
                booked.undeclared == Undeclared::Nothing
                    && is_same_size(change, booked.adjustment_factor())
            })
    }

    /// Reports a factor that changes by other than today's declared actions.
    fn report_disagreement(&mut self, change: f64) {
        let (Some(today), Some(growth)) = (self.todays_factor(), self.growth()) else {
            return;
        };
        let difference = change / self.entitlement.adjustment_factor();
        if !self.entitlement.is_none() {
            self.report_unbooked_change(growth, difference, today.error);
        }
    }

    /// Reports a change of the factor that is not booked, if it makes the two returns differ enough.
    fn report_unbooked_change(&mut self, growth: f64, difference: f64, error: f64) {
        if growth * ((difference - 1.0).abs() - error) <= REPORTED_DIFFERENCE {
            return;
        }
        let adjusted = percent(growth * difference);
        let detail = format!(
            "adj_close moves {adjusted}; close and actions {}, as booked",
            percent(growth)
        );
        self.report(Kind::AdjCloseDisagrees, difference, detail);
    }

    /// Whether the factor is back at the level that it left a few days ago, with no move of the price.
    fn has_factor_returned(&self, change: f64) -> bool {
        let former = self.screen.factor.and_then(|factor| factor.former);
        let (Some((level, days_since)), Some(today)) = (former, self.todays_factor()) else {
            return false;
        };
        let is_large = fold_change(change) >= LARGE_FACTOR;
        let has_moved = is_large && self.misfit_with(&self.entitlement) >= Some(LARGE_FACTOR);
        days_since <= FAULT_DAYS && today.change_from(level).is_none() && !has_moved
    }

    /// Takes back the dividend that the faulty factor implied, if it implied one.
    fn take_back_faulty_factor(&mut self) {
        let implied = self.booked.iter().rfind(|(date, booked)| {
            booked.undeclared == Undeclared::ImpliedDividend
                && self.traded_days_since(*date) <= FAULT_DAYS
        });
        if let Some((date, booked)) = implied {
            let reason = format!(
                "adj_close / close is back where it was, so the dividend of {} that it implied on {date} is taken back",
                booked.dividend
            );
            self.correct(date, booked.declared_part(), reason);
        }
    }

    fn book_implied_action(&mut self, change: Estimate) {
        let Some(growth) = self.growth() else {
            return;
        };
        let ratio = change.ratio / self.entitlement.adjustment_factor();
        let implied = self.entitlement.with_implied(ratio, change.error);
        let is_visible =
            self.is_screening() && (fold_change(ratio) >= LARGE_FACTOR || self.stands_out(ratio));
        let fits_price = self.misfit_with(&implied) < self.misfit_with(&self.entitlement);
        // Columns of actions are believed in small things, unless a new download speaks against them.
        let is_ruled_out = self.today.has_action_columns && !self.is_restated;

        if implied != self.entitlement
            && ((is_visible && fits_price) || (!is_visible && !is_ruled_out))
        {
            if implied.undeclared == Undeclared::ImpliedSplit {
                let detail = format!(
                    "the adjusted prices show a {}, which is booked",
                    describe_split(implied.split)
                );
                self.report(Kind::ImpliedSplit, growth * ratio - growth + 1.0, detail);
            }
            self.entitlement = implied;
        } else {
            self.report_unbooked_change(growth, ratio, change.error);
        }
    }
}
