//! A large move of one asset that nothing bears out. It is booked, but no large order rests on it unasked.

use super::{Market, MarketRules};
use crate::prices::{fold_change, is_surely_within, log_size};

/// A real move this large comes with at least this multiple of the usual shares traded.
const BRISK_SHARES: f64 = 2.0;
/// A move within this many of the asset's usual daily ranges is ordinary for it.
const ORDINARY_RANGES: f64 = 3.0;

impl Market {
    /// The id and today's growth of each asset that has moved far, alone, and on ordinary volume. A move
    /// beyond `max_jump` is among them if it was booked only because the next close repeated it.
    pub(super) fn find_lone_moves(&self, rules: &MarketRules) -> Vec<(usize, f64)> {
        let least_fold = 1.0 + rules.holds.lone_move;
        let mut moves = Vec::new();
        if rules.holds.lone_move == 0.0 {
            return moves;
        }
        for &id in &self.assets.by_symbol {
            let observed = self.prices.observed_return[id];
            if is_surely_within(1.0 + observed, 1.0, least_fold) {
                continue;
            }
            let growth = self.unproven_growth(id, rules);
            if fold_change(growth) > least_fold
                && !self.is_borne_out(id, growth, least_fold)
                && fold_change(growth / self.mean_growth_without(id)) > least_fold
            {
                moves.push((id, growth));
            }
        }
        moves
    }

    fn mean_growth_without(&self, left_out: usize) -> f64 {
        let others = self.assets.by_symbol.iter().filter(|&&id| id != left_out);
        let returns: Vec<f64> = others
            .filter_map(|&id| self.prices.observed_return.at(id))
            .collect();
        1.0 + returns.iter().sum::<f64>() / returns.len().max(1) as f64
    }

    /// Today's growth, or 1 if screening has already found evidence for it.
    fn unproven_growth(&self, id: usize, rules: &MarketRules) -> f64 {
        match self.prices.observed_return.at(id) {
            Some(observed) if fold_change(1.0 + observed) <= rules.max_jump => 1.0 + observed,
            None if !self.is_frozen(id) && self.undeclared_split(id).is_none() => {
                1.0 + self.prices.holder_return.at(id).unwrap_or(0.0)
            }
            _ => 1.0,
        }
    }

    /// Whether today's `growth` comes with brisk trading, is ordinary for the asset, or only takes it back to
    /// within `least_fold` of where it was before its last close.
    fn is_borne_out(&self, id: usize, growth: f64, least_fold: f64) -> bool {
        let history = &self.histories[id];
        let days = &history.screen.recent_days;
        let traded_value = self
            .prices
            .volume
            .at(id)
            .map(|volume| volume * self.price(id));
        let is_brisk = (traded_value.zip(days.usual_traded_value()))
            .is_some_and(|(today, usual)| today / growth >= BRISK_SHARES * usual);
        let is_ordinary =
            (days.usual_range()).is_some_and(|range| log_size(growth) <= ORDINARY_RANGES * range);
        let day_before_last = days.len().checked_sub(3).and_then(|index| days.get(index));
        let is_back = day_before_last
            .and_then(|day| history.close_as_of(day.date()))
            .is_some_and(|close| fold_change(self.price(id) / close) <= least_fold.sqrt());
        is_brisk || is_ordinary || is_back
    }
}
