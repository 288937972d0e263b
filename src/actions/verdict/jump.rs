//! Tells a real crash or squeeze from a bad tick.
//!
//! A move beyond `max_jump` is real if heavy trading or the day's own range bears it out, and is then
//! marked on its day. Otherwise it is suspect, and freezes the asset until the next close shows whether it lasts.

use std::ops::RangeInclusive;

use super::{Close, Inquiry, percent};
use crate::actions::describe_split;
use crate::actions::split_ratios::customary_ratio;
use crate::event::Kind;
use crate::prices::{fold_change, log_size};

/// Trading is heavy from these multiples of the usual shares, and of the usual value, together. A
/// wrong price raises only the value, and a split only the shares.
const HEAVY_SHARES: f64 = 3.0;
const HEAVY_VALUE: f64 = 1.5;
/// With a wide range, this multiple of the usual shares is enough.
const BRISK_SHARES: f64 = 1.5;
/// The range and the opening gap count if they are this share of the whole move.
const LEAST_SHARE_OF_MOVE: f64 = 0.2;
/// A move of this factor or more is more likely a slipped decimal point, whatever the range.
const DECIMAL_SLIP: f64 = 5.0;
/// A slip moves the price by at least this factor, even on the day of a 3-for-1 split. It leaves the
/// shares traded within these multiples of the usual.
const LEAST_SLIPPED_MOVE: f64 = 2.5;
const SHARES_AT_A_SLIP: RangeInclusive<f64> = 0.5..=4.5;
/// The event of a jump that lasts names a customary split that is within this factor of it.
const NAMED_SPLIT_TOLERANCE: f64 = 1.05;

impl Inquiry<'_> {
    /// Decides on the suspect close that was waiting, if any, and then on today's.
    pub(super) fn weigh_jump(&mut self, growth: f64) -> Close {
        if let Some(suspect_growth) = self.screen.suspect_growth
            && let Some(close) = self.decide_on_suspect_close(suspect_growth, growth)
        {
            return close;
        }
        if !self.is_screening() || fold_change(growth) <= self.today.rules.max_jump {
            return Close::Accepted(growth - 1.0);
        }
        let Some(trading) = self.trading(growth) else {
            return Close::Absent;
        };
        let value = trading.value_multiple;
        let is_heavy =
            value.is_some_and(|value| value >= HEAVY_VALUE && value / growth >= HEAVY_SHARES);
        if !(is_heavy || self.shows_within_the_day(value, growth)) {
            return self.suspect(growth, "beyond max_jump");
        }
        let detail = format!(
            "{}; the day's trading bears it out, so it is booked",
            trading.describe(growth)
        );
        self.report(Kind::LargeMove, growth, detail);
        Close::Accepted(growth - 1.0)
    }

    /// Whether the value traded has jumped with the price, on about the usual shares. A split leaves
    /// that value alone, and news multiplies the shares. A jump that has lasted is judged as any other.
    pub(super) fn has_slipped_decimal_point(&self) -> bool {
        let Some(growth) = self.growth().filter(|_| self.is_screening()) else {
            return false;
        };
        if fold_change(growth) <= self.today.rules.max_jump.max(LEAST_SLIPPED_MOVE) {
            return false;
        }
        let Some(value) = self.trading(growth).and_then(|day| day.value_multiple) else {
            return false;
        };
        let suspect_growth = self.screen.suspect_growth;
        let has_lasted = suspect_growth
            .is_some_and(|earlier| fold_change(growth / earlier) < LEAST_SLIPPED_MOVE);
        fold_change(value) >= DECIMAL_SLIP
            && SHARES_AT_A_SLIP.contains(&(value / growth))
            && !has_lasted
    }

    /// Whether the price went a good part of the way within the day. One wrong price can widen the
    /// range too, so the open must have gone the same way, or more shares than usual have traded.
    fn shows_within_the_day(&self, value_multiple: Option<f64>, growth: f64) -> bool {
        let (Some(bar), Some(close)) = (self.today.bar, self.close) else {
            return false;
        };
        let (Some(range), Some(open)) = (bar.range(), bar.positive_open()) else {
            return false;
        };
        let size = log_size(growth);
        let share_by_the_open = libm::log(growth * open / close) / libm::log(growth);
        let is_brisk = value_multiple.is_some_and(|multiple| multiple / growth >= BRISK_SHARES);
        fold_change(growth) < DECIMAL_SLIP
            && log_size(1.0 + range) >= LEAST_SHARE_OF_MOVE * size
            && (share_by_the_open >= LEAST_SHARE_OF_MOVE || is_brisk)
    }

    /// Gives the verdict on today's close too, if the earlier jump has lasted unexplained.
    fn decide_on_suspect_close(&mut self, suspect_growth: f64, growth: f64) -> Option<Close> {
        // An action that was found today may explain the earlier close as well.
        let explained_growth = suspect_growth * self.entitlement.adjustment_factor();
        if fold_change(explained_growth) < fold_change(suspect_growth).sqrt() {
            return None;
        }
        // The jump has lasted if today's close is nearer to it than to the accepted close.
        if fold_change(growth / suspect_growth) >= fold_change(growth) {
            let detail = format!(
                "the move of {} did not last, and is ignored",
                percent(suspect_growth)
            );
            self.report(Kind::BadTick, 1.0, detail);
            return None;
        }
        if self.rules_out_split() {
            let detail = format!("a move of {} has lasted, and is booked", percent(growth));
            self.report(Kind::LargeMove, growth, detail);
            return Some(Close::Accepted(growth - 1.0));
        }
        let mut detail = format!(
            "a move of {} is booked; the models skip it",
            percent(growth)
        );
        let ratio = customary_ratio(1.0 / suspect_growth);
        if fold_change(suspect_growth * ratio) <= NAMED_SPLIT_TOLERANCE {
            detail += &format!("; an undeclared {} would explain it", describe_split(ratio));
        }
        self.report(Kind::JumpConfirmed, growth, detail);
        Some(Close::AcceptedUnseen)
    }

    pub(super) fn suspect(&mut self, growth: f64, reason: &str) -> Close {
        let close = self.entitlement.price;
        let detail = format!(
            "the close {close} is a move of {}, {reason}",
            percent(growth)
        );
        self.report(Kind::SuspectPrice, growth, detail);
        Close::Suspect(growth)
    }
}
