//! A minimum trade size and a cap on the number of trades, which are not convex.
//!
//! The plan is solved without them, the choice of trades is fixed from its answer, and it is solved
//! again (Boyd et al. 2017, section 4.7).

use super::LimitSettings;
use super::limit_kind::LimitKind;
use crate::solver::{Bounds, Interval, Limit, Problem, Rule, Scope};

/// A trade of at least this share of `min_trade` is rounded up to it, and a smaller one is dropped.
const ROUND_UP_FROM: f64 = 0.5;

/// A trade that the convex problem's answer makes today.
#[derive(Clone, Copy)]
struct PlannedTrade {
    /// The asset's index in the problem.
    index: usize,
    /// The change of weight, which is positive for a buy.
    change: f64,
    closes_position: bool,
    /// What the hard bounds allow the change to be.
    room: Interval,
}

/// Restricts `problem` to a choice of today's trades, made from the `first_weights` of its answer.
/// Gives `None` if that answer meets `min_trade` and `max_trades` as it is.
pub(super) fn fix_trades(
    problem: &Problem,
    first_weights: &[f64],
    settings: &LimitSettings,
    is_in_cash: bool,
) -> Option<Problem> {
    let min_trade = settings.min_trade;
    let max_trades = match settings.max_trades {
        Some(count) if !is_in_cash => count,
        _ => usize::MAX,
    };
    let planned = planned_trades(&problem.weights, first_weights);
    let is_large_enough = |trade: &PlannedTrade| trade.size() >= min_trade || trade.closes_position;
    let breached = if planned.len() > max_trades {
        LimitKind::MaxTrades
    } else if planned.iter().all(is_large_enough) {
        return None;
    } else {
        LimitKind::MinTrade
    };

    let candidates = rank_candidates(planned, &problem.first_trade_bounds()?, min_trade);
    // Every forced trade is chosen, and then the largest that are worth rounding up.
    let mut chosen = candidates.clone();
    chosen.retain(|trade| trade.is_forced() || trade.size() >= ROUND_UP_FROM * min_trade);
    chosen.truncate(max_trades.max(count_forced(&candidates)));
    let mut fixed = problem.clone();
    let may_stay = tolerate_drift(&mut fixed, min_trade);
    if !may_stay || !chosen.is_empty() {
        include_both_sides(&mut chosen, &candidates, max_trades);
    }

    let mut ranges = vec![Interval::ZERO; first_weights.len()];
    for trade in chosen {
        ranges[trade.index] = trade.allowed_range(min_trade);
    }
    let rule = Rule::Trades(Bounds::of_each(ranges.into_iter())?);
    fixed.limits.push(Limit {
        scope: Scope::First,
        ..settings.limit(breached, rule)
    });
    Some(fixed)
}

impl PlannedTrade {
    fn is_buy(&self) -> bool {
        self.change > 0.0
    }

    fn size(&self) -> f64 {
        self.change.abs()
    }

    /// Whether the bounds rule out leaving the asset alone.
    fn is_forced(&self) -> bool {
        self.room.min > 0.0 || self.room.max < 0.0
    }

    /// The largest size that the bounds allow in the trade's direction.
    fn max_size(&self) -> f64 {
        if self.is_buy() {
            self.room.max
        } else {
            -self.room.min
        }
    }

    /// The trade keeps its direction, and is at least `min_trade`. One that closes a position, or
    /// that a bound forces, may be as small as there is room for.
    fn allowed_range(&self, min_trade: f64) -> Interval {
        let min_size = if self.closes_position {
            min_trade.min(self.size())
        } else {
            min_trade.min(self.max_size())
        };
        if self.is_buy() {
            Interval::at_least(min_size)
        } else {
            Interval::at_most(-min_size)
        }
    }
}

fn planned_trades(current: &[f64], first_weights: &[f64]) -> Vec<PlannedTrade> {
    let mut trades = Vec::with_capacity(current.len());
    for (index, (&weight, &current)) in first_weights.iter().zip(current).enumerate() {
        let change = weight - current;
        if change != 0.0 {
            trades.push(PlannedTrade {
                index,
                change,
                closes_position: weight == 0.0,
                room: Interval::UNBOUNDED,
            });
        }
    }
    trades
}

/// The planned trades that can be made within `min_trade`: the forced ones first, and then the
/// largest. `room` has what the hard bounds allow each asset's trade to be.
fn rank_candidates(
    mut trades: Vec<PlannedTrade>,
    room: &[Interval],
    min_trade: f64,
) -> Vec<PlannedTrade> {
    for trade in &mut trades {
        trade.room = room[trade.index];
    }
    trades.retain(|trade| {
        trade.is_forced() || trade.closes_position || trade.max_size() >= min_trade
    });
    trades.sort_by(|a, b| {
        let forced_first = b.is_forced().cmp(&a.is_forced());
        forced_first.then(b.size().total_cmp(&a.size()))
    });
    trades
}

fn count_forced(candidates: &[PlannedTrade]) -> usize {
    candidates.iter().filter(|trade| trade.is_forced()).count()
}

/// Adds the best candidate of each side that `chosen` lacks, since buys need a sale to pay for them,
/// and a sale needs a buy to keep the book invested.
fn include_both_sides(
    chosen: &mut Vec<PlannedTrade>,
    candidates: &[PlannedTrade],
    max_trades: usize,
) {
    // The forced trades, or else the first one, are never given up to make room.
    let protected = count_forced(candidates).max(1);
    for is_buy in [true, false] {
        let is_on_side = |trade: &PlannedTrade| trade.is_buy() == is_buy;
        if chosen.iter().any(is_on_side) {
            continue;
        }
        let Some(best) = candidates.iter().copied().find(is_on_side) else {
            continue;
        };
        if chosen.len() >= max_trades && chosen.len() > protected {
            chosen.pop();
        }
        if chosen.len() < max_trades {
            chosen.push(best);
        }
    }
}

/// Widens the limits on cash and leverage to take in a drift of up to `min_trade`, which no trade is
/// small enough to mend. Gives whether the held weights then meet those limits.
fn tolerate_drift(problem: &mut Problem, min_trade: f64) -> bool {
    let cash = 1.0 - problem.weights.iter().sum::<f64>();
    let leverage: f64 = problem.weights.iter().map(|weight| weight.abs()).sum();
    let mut are_met = true;
    for limit in &mut problem.limits {
        let is_on_cash = matches!(
            LimitKind::of(limit),
            Some(LimitKind::FullyInvested | LimitKind::MinCash | LimitKind::MaxCash)
        );
        match &mut limit.rule {
            Rule::Leverage(max) => are_met &= widen(max, leverage, leverage - *max, min_trade),
            Rule::Exposure(exposure) if is_on_cash => {
                if let Some(min) = &mut exposure.min {
                    are_met &= widen(min, cash, *min - cash, min_trade);
                }
                if let Some(max) = &mut exposure.max {
                    are_met &= widen(max, cash, cash - *max, min_trade);
                }
            }
            _ => {}
        }
    }
    are_met
}

/// Moves `bound` out to the `current` value that lies `drift` beyond it, unless that is more than
/// `tolerance`. Gives whether the held value then meets the bound.
fn widen(bound: &mut f64, current: f64, drift: f64, tolerance: f64) -> bool {
    if drift > tolerance {
        return false;
    }
    if drift > 0.0 {
        *bound = current;
    }
    true
}
