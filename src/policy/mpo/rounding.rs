//! A minimum trade size and a cap on the number of trades, which are not convex.
//!
//! The plan is solved without them, the choice of trades is fixed from its answer, and it is solved
//! again (Boyd et al. 2017, section 4.7).

use super::limit_settings::{LimitSettings, Name};
use super::limits::bounds;
use crate::solver::{Limit, Problem, Rule, Scope};

/// The problem with today's trades chosen from `first`, unless that meets both limits as it is.
pub(super) fn fix_trades(
    problem: &Problem,
    first: &[f64],
    settings: &LimitSettings,
    is_in_cash: bool,
) -> Option<Problem> {
    let (held, least) = (&problem.weights, settings.min_trade);
    let most = settings
        .max_trades
        .filter(|_| !is_in_cash)
        .unwrap_or(usize::MAX);
    let trades: Vec<f64> = first
        .iter()
        .zip(held)
        .map(|(weight, held)| weight - held)
        .collect();
    let mut wanted: Vec<usize> = (0..trades.len())
        .filter(|&asset| trades[asset] != 0.0)
        .collect();
    if wanted.len() <= most
        && wanted
            .iter()
            .all(|&asset| trades[asset].abs() >= least || first[asset] == 0.0)
    {
        return None;
    }
    let name = if wanted.len() > most {
        Name::MaxTrades
    } else {
        Name::MinTrade
    };

    // A trade that a bound forces, or that closes a position, may be as small as its room.
    let room = problem.room_to_trade()?;
    let is_forced = |asset: usize| room[asset][0] > 0.0 || room[asset][1] < 0.0;
    let reach = |asset: usize| {
        if trades[asset] > 0.0 {
            room[asset][1]
        } else {
            -room[asset][0]
        }
    };
    let size = |asset: usize| {
        if first[asset] == 0.0 {
            least.min(trades[asset].abs())
        } else {
            least.min(reach(asset))
        }
    };
    wanted.retain(|&asset| is_forced(asset) || first[asset] == 0.0 || reach(asset) >= least);
    wanted.sort_by(|&a, &b| {
        is_forced(b)
            .cmp(&is_forced(a))
            .then(trades[b].abs().total_cmp(&trades[a].abs()))
    });
    let is_worthwhile = |asset: &&usize| is_forced(**asset) || trades[**asset].abs() >= 0.5 * least;
    let forced = wanted.iter().filter(|&&asset| is_forced(asset)).count();
    let mut chosen: Vec<usize> = wanted
        .iter()
        .filter(is_worthwhile)
        .take(most.max(forced))
        .copied()
        .collect();

    let mut fixed = problem.clone();
    let must_trade = !tolerate_drift(&mut fixed, least) || !chosen.is_empty();
    // Buys need a sale to pay for them, and a sale needs a buy to keep the book invested.
    for is_buy in [true, false].into_iter().filter(|_| must_trade) {
        let is_on_side = |asset: &&usize| (trades[**asset] > 0.0) == is_buy;
        if let (None, Some(&asset)) = (
            chosen.iter().find(is_on_side),
            wanted.iter().find(is_on_side),
        ) {
            if chosen.len() >= most && chosen.len() > forced.max(1) {
                chosen.pop();
            }
            chosen.extend((chosen.len() < most).then_some(asset));
        }
    }

    let mut ranges = vec![[0.0; 2]; trades.len()];
    for asset in chosen {
        ranges[asset] = if trades[asset] > 0.0 {
            [size(asset), f64::INFINITY]
        } else {
            [f64::NEG_INFINITY, -size(asset)]
        };
    }
    let limit = settings.limit(name, Rule::Trades(bounds(ranges.into_iter())?));
    fixed.limits.push(Limit {
        scope: Scope::First,
        ..limit
    });
    Some(fixed)
}

/// No trade can mend a drift of cash or leverage that is smaller than the least trade, so such a
/// drift may stay. Returns whether the book as it is then meets those limits.
fn tolerate_drift(problem: &mut Problem, least: f64) -> bool {
    let cash = 1.0 - problem.weights.iter().sum::<f64>();
    let leverage: f64 = problem.weights.iter().map(|weight| weight.abs()).sum();
    let mut is_met = true;
    let mut widen = |end: &mut f64, held: f64, sign: f64| match sign * (held - *end) {
        excess if excess > least => is_met = false,
        excess if excess > 0.0 => *end = held,
        _ => {}
    };
    for limit in &mut problem.limits {
        match (Name::of(limit), &mut limit.rule) {
            (_, Rule::Leverage(max)) => widen(max, leverage, 1.0),
            (Some(Name::FullyInvested | Name::MinCash | Name::MaxCash), Rule::Exposure(range)) => {
                range.min.iter_mut().for_each(|min| widen(min, cash, -1.0));
                range.max.iter_mut().for_each(|max| widen(max, cash, 1.0));
            }
            _ => {}
        }
    }
    is_met
}
