//! Presolve by bound propagation: what the hard box bounds leave open to each asset in each period.
//!
//! The identity `w[k] = w[k−1] + z[k]` carries a bound on one weight or trade to the others of that
//! asset. The solvers use the result to remove fixed variables, and to replace |x| with ±x where the
//! sign of x is known.

use super::interval::Interval;
use super::problem::{Bounds, Problem, Rule};

/// Bounds that are nearer to each other than this fix their variable.
const FIXED_TOLERANCE: f64 = 1e-12;

pub(super) struct PeriodBounds {
    pub weights: AssetBounds,
    pub trades: AssetBounds,
}

/// Each asset's bounds on one period's weights, or on its trades.
pub(super) struct AssetBounds {
    /// The tightest of the bounds that the period's limits state. The solvers enforce these.
    pub stated: Vec<Interval>,
    /// The bounds that the limits of all periods imply together.
    pub implied: Vec<Interval>,
}

impl Problem {
    /// What the hard bounds allow each asset's first trade to be, or `None` if they contradict each other.
    pub fn first_trade_bounds(&self) -> Option<Vec<Interval>> {
        Some(presolve(self)?.swap_remove(0).trades.implied)
    }
}

/// Each period's bounds, or `None` if they contradict each other.
pub(super) fn presolve(problem: &Problem) -> Option<Vec<PeriodBounds>> {
    let mut periods: Vec<PeriodBounds> = (0..problem.periods.len())
        .map(|index| PeriodBounds::stated(problem, index))
        .collect();
    // One pass each way is exact, because the periods form a chain.
    for (asset, &held) in problem.weights.iter().enumerate() {
        let is_feasible = propagate_forward(&mut periods, asset, held);
        if !is_feasible {
            return None;
        }
        propagate_backward(&mut periods, asset, held);
    }
    Some(periods)
}

/// Narrows each weight to what a trade can reach from the weight before it. Returns false if
/// that leaves nothing.
fn propagate_forward(periods: &mut [PeriodBounds], asset: usize, held: f64) -> bool {
    let mut previous = Interval::point(held);
    for period in periods {
        let trade = period.trades.stated[asset];
        let weight = period.weights.implied[asset].intersect(previous.plus(trade));
        if trade.is_empty(FIXED_TOLERANCE) || weight.is_empty(FIXED_TOLERANCE) {
            return false;
        }
        period.weights.implied[asset] = weight;
        previous = weight;
    }
    true
}

/// Narrows each weight to those from which a trade can reach the next one, and each trade to the
/// difference of its two weights.
fn propagate_backward(periods: &mut [PeriodBounds], asset: usize, held: f64) {
    let mut initial = Interval::point(held);
    for index in (0..periods.len()).rev() {
        let weight = periods[index].weights.implied[asset];
        let trade = periods[index].trades.stated[asset];
        let previous = if index == 0 {
            &mut initial
        } else {
            &mut periods[index - 1].weights.implied[asset]
        };
        *previous = previous.intersect(weight.minus(trade));
        let implied_trade = trade.intersect(weight.minus(*previous));
        periods[index].trades.implied[asset] = implied_trade;
    }
}

impl PeriodBounds {
    /// The bounds that the hard limits state for the period at `index`, before any propagation.
    fn stated(problem: &Problem, index: usize) -> Self {
        let mut weights = vec![Interval::UNBOUNDED; problem.asset_count()];
        let mut trades = vec![Interval::UNBOUNDED; problem.asset_count()];
        for limit in problem.limits_in(index).filter(|limit| limit.is_hard()) {
            match &limit.rule {
                Rule::Weights(bounds) => tighten(&mut weights, bounds),
                Rule::Trades(bounds) => tighten(&mut trades, bounds),
                // A sum of absolute values is zero only if each of them is.
                Rule::Leverage(0.0) => tighten(&mut weights, &Bounds::between(0.0, 0.0)),
                Rule::Turnover(0.0) => tighten(&mut trades, &Bounds::between(0.0, 0.0)),
                _ => {}
            }
        }
        Self {
            weights: AssetBounds::new(weights),
            trades: AssetBounds::new(trades),
        }
    }
}

impl AssetBounds {
    fn new(stated: Vec<Interval>) -> Self {
        Self {
            implied: stated.clone(),
            stated,
        }
    }

    /// The only value that is open to an asset, if there is only one.
    pub fn fixed_value(&self, asset: usize) -> Option<f64> {
        let implied = self.implied[asset];
        implied.is_point(FIXED_TOLERANCE).then_some(implied.min)
    }
}

fn tighten(intervals: &mut [Interval], bounds: &Bounds) {
    for (asset, interval) in intervals.iter_mut().enumerate() {
        *interval = interval.intersect(bounds.interval(asset));
    }
}
