//! A minimum trade size and a cap on the number of trades, which are not convex.
//!
//! The plan is solved without them, the choice of trades is fixed from its answer, and it is solved
//! again (Boyd et al. 2017, section 4.7).

use super::LimitSettings;
use super::allowed_range::{AllowedRange, to_bounds};
use super::limit_kind::LimitKind;
use crate::solver::{Limit, Problem, Rule, Scope};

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
}

/// A planned trade, with what the hard bounds allow of it.
#[derive(Clone, Copy)]
struct CandidateTrade {
    planned: PlannedTrade,
    /// Whether the bounds rule out leaving the asset alone.
    is_forced: bool,
    /// The largest size that the bounds allow in the trade's direction.
    max_size: f64,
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
    let breached = breached_limit(&planned, min_trade, max_trades)?;

    let candidates = rank_candidates(&planned, &problem.first_trade_bounds()?, min_trade);
    let mut chosen = choose_largest(&candidates, min_trade, max_trades);
    let mut fixed = problem.clone();
    let may_stay = tolerate_drift(&mut fixed, min_trade);
    if !may_stay || !chosen.is_empty() {
        include_both_sides(&mut chosen, &candidates, max_trades);
    }

    let mut ranges = vec![AllowedRange::ZERO; first_weights.len()];
    for trade in chosen {
        ranges[trade.planned.index] = trade.allowed_range(min_trade);
    }
    let rule = Rule::Trades(to_bounds(ranges.into_iter())?);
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
}

impl CandidateTrade {
    /// The trade keeps its direction, and is at least `min_trade`. One that closes a position, or
    /// that a bound forces, may be as small as there is room for.
    fn allowed_range(&self, min_trade: f64) -> AllowedRange {
        let min_size = if self.planned.closes_position {
            min_trade.min(self.planned.size())
        } else {
            min_trade.min(self.max_size)
        };
        if self.planned.is_buy() {
            AllowedRange::at_least(min_size)
        } else {
            AllowedRange::at_most(-min_size)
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
            });
        }
    }
    trades
}

/// The limit that the planned trades breach, if any. Where they breach both it is `max_trades`.
fn breached_limit(
    planned: &[PlannedTrade],
    min_trade: f64,
    max_trades: usize,
) -> Option<LimitKind> {
    if planned.len() > max_trades {
        return Some(LimitKind::MaxTrades);
    }
    let are_large_enough = planned
        .iter()
        .all(|trade| trade.size() >= min_trade || trade.closes_position);
    if are_large_enough {
        None
    } else {
        Some(LimitKind::MinTrade)
    }
}

/// The planned trades that can be made within `min_trade`: the forced ones first, and then the
/// largest. `room` has the least and the most that the hard bounds allow each asset's trade to be.
fn rank_candidates(
    trades: &[PlannedTrade],
    room: &[[f64; 2]],
    min_trade: f64,
) -> Vec<CandidateTrade> {
    let mut candidates = Vec::with_capacity(trades.len());
    for &planned in trades {
        let [least, most] = room[planned.index];
        let is_forced = least > 0.0 || most < 0.0;
        let max_size = if planned.is_buy() { most } else { -least };
        if is_forced || planned.closes_position || max_size >= min_trade {
            candidates.push(CandidateTrade {
                planned,
                is_forced,
                max_size,
            });
        }
    }
    candidates.sort_by(|a, b| {
        let forced_first = b.is_forced.cmp(&a.is_forced);
        let largest_first = b.planned.size().total_cmp(&a.planned.size());
        forced_first.then(largest_first)
    });
    candidates
}

fn count_forced(candidates: &[CandidateTrade]) -> usize {
    candidates.iter().filter(|trade| trade.is_forced).count()
}

/// Every forced trade, and then the largest that are worth rounding up, to `max_trades` in all.
fn choose_largest(
    candidates: &[CandidateTrade],
    min_trade: f64,
    max_trades: usize,
) -> Vec<CandidateTrade> {
    candidates
        .iter()
        .filter(|trade| trade.is_forced || trade.planned.size() >= ROUND_UP_FROM * min_trade)
        .take(max_trades.max(count_forced(candidates)))
        .copied()
        .collect()
}

/// Adds the best candidate of each side that `chosen` lacks, since buys need a sale to pay for them,
/// and a sale needs a buy to keep the book invested.
fn include_both_sides(
    chosen: &mut Vec<CandidateTrade>,
    candidates: &[CandidateTrade],
    max_trades: usize,
) {
    // The forced trades, or else the first one, are never given up to make room.
    let protected = count_forced(candidates).max(1);
    for is_buy in [true, false] {
        if first_on_side(chosen, is_buy).is_some() {
            continue;
        }
        let Some(best) = first_on_side(candidates, is_buy) else {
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

fn first_on_side(trades: &[CandidateTrade], is_buy: bool) -> Option<CandidateTrade> {
    let mut trades = trades.iter().copied();
    trades.find(|trade| trade.planned.is_buy() == is_buy)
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
