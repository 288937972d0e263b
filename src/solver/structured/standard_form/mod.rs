//! The problem in the form that the structured solver works on: a minimisation, in scaled weights.
//!
//! Each period has two *variable blocks*, its trades and then its weights, with a value for each
//! asset. Over the values s of every block, the solver minimises the sum of
//!
//! ```text
//! linear·s + ½ Σ curvature s²          the smooth costs
//! Σ (slope v + power v^1.5)            each absolute-value term, where v ≥ |s − centre|
//! ½ (coefficients·s − centre)²         each factor of the risk model
//! ```
//!
//! subject to box bounds on s, and to limits on sums coefficients·s, on Σv and on risk. Only the factors and those
//! limits, which are the *coupling rows*, tie the assets together. Only the identity
//! `z[k] = w[k] − w[k−1]` ties the blocks together.

mod builder;
mod terms;

use builder::BlockBuilder;
pub(crate) use terms::{AbsoluteValueCost, BlockTerms, RiskCeilingTerms, RowKind};

use crate::solver::evaluate::trades_between;
use crate::solver::outcome::BASIS_POINTS;
use crate::solver::presolve::PeriodBounds;
use crate::solver::problem::{Problem, Rule};

/// The least estimate of the duals' size.
const MIN_DUAL_SIZE: f64 = 0.1;

/// The number of variable blocks in each period.
pub(super) const BLOCKS_PER_PERIOD: usize = 2;

/// The index of a period's trades among the variable blocks.
#[inline(always)]
pub(super) fn trades_block(period: usize) -> usize {
    BLOCKS_PER_PERIOD * period
}

/// The index of a period's weights among the variable blocks.
#[inline(always)]
pub(super) fn weights_block(period: usize) -> usize {
    BLOCKS_PER_PERIOD * period + 1
}

pub(super) struct StandardForm {
    pub blocks: Vec<BlockTerms>,
    /// The scaled weights that are held.
    pub held: Vec<f64>,
}

impl StandardForm {
    /// Returns `None` if the hard limits plainly contradict each other.
    pub fn new(problem: &Problem, bounds: &[PeriodBounds]) -> Option<Self> {
        let mut path = initial_weights(problem, bounds);
        let mut blocks = Vec::new();
        for (index, initial) in path.array_windows().enumerate() {
            blocks.extend(period_blocks(problem, index, &bounds[index], initial)?);
        }
        let held = path.swap_remove(0);
        Some(Self { blocks, held })
    }

    pub fn asset_count(&self) -> usize {
        self.held.len()
    }

    /// Drops the padding, and turns scaled weights back into weights.
    pub fn unscale(&self, scaled_plan: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let asset_count = self.asset_count();
        let scale = asset_count as f64;
        let mut plan = Vec::with_capacity(scaled_plan.len());
        for padded in scaled_plan {
            let weights = padded[..asset_count].iter().map(|weight| weight / scale);
            plan.push(weights.collect());
        }
        plan
    }

    /// The mean size of a variable's linear costs, which is about what a limit's dual has to outweigh.
    pub fn mean_linear_cost(&self) -> f64 {
        let total_cost: f64 = self.blocks.iter().map(BlockTerms::total_linear_cost).sum();
        let variable_count = self.asset_count() * self.blocks.len();
        MIN_DUAL_SIZE.max(total_cost / variable_count as f64)
    }

    /// About how large the duals may have to become: the mean linear cost, or twice the highest
    /// penalty. The method is slow to raise duals and quick to lower them, so the estimate errs high.
    pub fn estimate_dual_size(&self) -> f64 {
        let mut size = self.mean_linear_cost();
        for kind in self.blocks.iter().flat_map(BlockTerms::row_kinds) {
            if let RowKind::Inequality {
                penalty: Some(penalty),
                ..
            } = kind
            {
                size = size.max(2.0 * penalty);
            }
        }
        size
    }
}

/// The blocks of the period at `index`, or `None` if its hard limits contradict each other.
fn period_blocks(
    problem: &Problem,
    index: usize,
    presolved: &PeriodBounds,
    [previous, initial]: &[Vec<f64>; 2],
) -> Option<[BlockTerms; BLOCKS_PER_PERIOD]> {
    let period = &problem.periods[index];
    let mut trades = BlockBuilder::new(&presolved.trades, trades_between(previous, initial));
    let mut weights = BlockBuilder::new(&presolved.weights, initial.clone());
    trades.add_trading_costs(problem, period);
    weights.add_return_risk_and_holding_costs(problem, period);
    for limit in problem.limits_in(index) {
        let penalty = limit.priority.map(|priority| priority * BASIS_POINTS);
        match &limit.rule {
            Rule::Weights(bounds) => weights.add_soft_bounds(bounds, penalty),
            Rule::Trades(bounds) => trades.add_soft_bounds(bounds, penalty),
            Rule::Exposure(exposure) => weights.add_exposure_limit(exposure, penalty),
            Rule::Leverage(max) => weights.add_l1_limit(*max, penalty),
            Rule::Turnover(max) => trades.add_l1_limit(*max, penalty),
            Rule::Risk(max) => weights.add_risk_ceiling(problem, period, *max),
            // `supports` turns away a problem that has either of these.
            Rule::Liquidation { .. } | Rule::Concentration { .. } => {}
        }
    }
    Some([trades.finish()?, weights.finish()?])
}

/// The held weights, and then the plan that trades as little as the box bounds allow, all scaled.
fn initial_weights(problem: &Problem, bounds: &[PeriodBounds]) -> Vec<Vec<f64>> {
    let mut path = vec![problem.weights.clone()];
    for (index, period) in bounds.iter().enumerate() {
        let mut weights = path[index].clone();
        for (asset, weight) in weights.iter_mut().enumerate() {
            let smallest_trade = period.trades.stated[asset].nearest(0.0);
            *weight = period.weights.implied[asset].nearest(*weight + smallest_trade);
        }
        path.push(weights);
    }
    let scale = problem.asset_count() as f64;
    for weight in path.iter_mut().flatten() {
        *weight *= scale;
    }
    path
}
