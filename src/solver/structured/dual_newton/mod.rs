//! Newton's method on the dual, for problems in which every trade has an impact and every weight a risk.
//!
//! Give each coupling row a price y, its dual. The problem then falls apart into one small problem for
//! each asset, which `asset_plan` solves exactly. The dual function is concave and has a gradient, which
//! is each row's residual. Its Hessian is the Schur complement of `kkt_system`, in which only the assets
//! that trade take part. So a few Newton steps find the prices, where the interior-point method needs
//! about fifteen dearer ones.
//!
//! This method proves nothing infeasible. It gives an optimum or gives up, and the interior-point
//! method then takes over.

mod asset_plan;
mod costs;
mod priced_block;
mod row_price;

use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use asset_plan::AssetPlans;
use priced_block::PricedBlock;
use row_price::RowPrice;

use super::residuals::Residuals;
use super::schur_complement;
use super::standard_form::{BLOCKS_PER_PERIOD, StandardForm};
use super::tridiagonal::TridiagonalFactors;
use crate::algebra::packed::unpack;
use crate::algebra::{Triangle, dot};
use crate::solver::outcome::{RawSolution, SolveStatus};

/// The error, in basis points, at which the method stops.
const TOLERANCE: f64 = 1e-6;
/// The method gives up after this many trials of prices.
const MAX_TRIALS: u32 = 40;
/// A step is too long if the slope at its end is below this multiple of that at its start.
const LEAST_END_SLOPE: f64 = -0.5;
/// A step that is too long is cut to no less than this share.
const SHORTEST_CUT: f64 = 0.1;
/// A diagonal entry this large keeps a row's price where it is.
const HELD_DIAGONAL: f64 = 1e30;

/// The optimum, or else the number of trials that were spent in vain.
pub(super) fn minimise<S: Simd>(
    simd: S,
    form: &StandardForm,
    max_iterations: u32,
) -> Result<RawSolution, u32> {
    let mut dual = DualProblem::new(simd, form).ok_or(0_u32)?;
    let max_trials = MAX_TRIALS.min(max_iterations);
    let scale = form.asset_count() as f64;
    let mut trust_radius = form.mean_linear_cost();
    let mut has_progressed = max_trials > 0 && dual.plan_assets(simd);
    while has_progressed && dual.residuals().error(scale) > TOLERANCE {
        let direction = dual.newton_direction(simd, trust_radius);
        let trials_before = dual.trials;
        has_progressed = dual.search_along(simd, &direction, max_trials);
        if dual.trials == trials_before + 1 {
            trust_radius *= 2.0;
        }
    }
    if !has_progressed || dual.residuals().error(scale).is_nan() {
        return Err(dual.trials);
    }
    let (periods, _) = dual.blocks.as_chunks::<BLOCKS_PER_PERIOD>();
    let weights = periods.iter().map(|[_, weights]| weights);
    let scaled_plan: Vec<Vec<f64>> = weights.map(|block| unpack(&block.values)).collect();
    Ok(RawSolution {
        status: SolveStatus::Optimal,
        iterations: dual.trials,
        plan: form.unscale(&scaled_plan),
    })
}

/// The prices of the rows, and the plans that are best at those prices.
struct DualProblem<S: Simd> {
    blocks: Vec<PricedBlock<S>>,
    plans: AssetPlans<S>,
    /// How many sets of prices have been tried.
    trials: u32,
}

impl<S: Simd> DualProblem<S> {
    /// Gives `None` for a problem that the method does not take.
    fn new(simd: S, form: &StandardForm) -> Option<Self> {
        let plans = AssetPlans::new(simd, form)?;
        let blocks = form.blocks.iter();
        Some(Self {
            blocks: blocks.map(|terms| PricedBlock::new(simd, terms)).collect(),
            plans,
            trials: 0,
        })
    }

    fn rows(&self) -> impl Iterator<Item = &RowPrice> {
        self.blocks.iter().flat_map(|block| &block.rows)
    }

    fn gradient(&self) -> Vec<f64> {
        self.rows().map(RowPrice::gradient).collect()
    }

    fn residuals(&self) -> Residuals {
        let mut residuals = Residuals::default();
        for row in self.rows() {
            row.add_residuals(&mut residuals);
        }
        residuals
    }

    /// Finds each asset's best plan at the current prices, and each row's value. Gives false if it cannot.
    fn plan_assets(&mut self, simd: S) -> bool {
        self.trials += 1;
        for block in &mut self.blocks {
            block.apply_prices(simd);
        }
        let is_solved = self.plans.solve(simd, &mut self.blocks);
        for block in &mut self.blocks {
            block.measure_rows(simd);
        }
        is_solved && self.rows().all(|row| row.gradient().is_finite())
    }

    /// The Newton step of the prices. A price that is on a bound, and would leave its range, stays.
    fn newton_direction(&self, simd: S, trust_radius: f64) -> Vec<f64> {
        let hessian = self.hessian(simd);
        let mut is_fixed: Vec<bool> = self.rows().map(|row| row.blocks(row.gradient())).collect();
        loop {
            let mut factor = hessian.clone();
            for (index, row) in self.rows().enumerate() {
                factor.row_mut(index)[index] += if is_fixed[index] {
                    HELD_DIAGONAL
                } else {
                    row.diagonal(trust_radius)
                };
            }
            factor.factorise();
            let mut direction = self.gradient();
            factor.solve(&mut direction);

            let mut has_fixed_more = false;
            for ((row, step), is_fixed) in self.rows().zip(&mut direction).zip(&mut is_fixed) {
                if *is_fixed {
                    *step = 0.0;
                } else if row.blocks(*step) {
                    *is_fixed = true;
                    has_fixed_more = true;
                }
            }
            if !has_fixed_more {
                return direction;
            }
        }
    }

    /// A M A', where M says how each asset's plan answers a change in its linear costs.
    #[simd]
    fn hessian(&self, simd: S) -> Triangle {
        let diagonals: Vec<_> = self.blocks.iter().map(|block| &block.hessian[..]).collect();
        let mut tridiagonal = TridiagonalFactors::new(0.0);
        tridiagonal.factorise(simd, &diagonals);
        let rows = self.blocks.iter().map(PricedBlock::coefficients).collect();
        schur_complement::assemble(simd, rows, &tridiagonal, diagonals[0].len())
    }

    /// Moves the prices along `direction`, within their ranges, by a step that raises the dual function.
    /// Gives false if there is none within `max_trials`.
    fn search_along(&mut self, simd: S, direction: &[f64], max_trials: u32) -> bool {
        let start: Vec<f64> = self.rows().map(|row| row.price).collect();
        let start_gradient = self.gradient();
        let mut length = 1.0;
        while self.trials < max_trials {
            let mut step = Vec::with_capacity(start.len());
            let rows = self.blocks.iter_mut().flat_map(|block| &mut block.rows);
            for ((row, start), direction) in rows.zip(&start).zip(direction) {
                row.set_price(start + length * direction);
                step.push(row.price - start);
            }
            if !self.plan_assets(simd) {
                return false;
            }
            let start_slope = dot(&start_gradient, &step);
            let end_slope = dot(&self.gradient(), &step);
            if start_slope > 0.0 && end_slope >= LEAST_END_SLOPE * start_slope {
                return true;
            }
            // A slope that fell evenly along the step would be zero at this share of it.
            length *= SHORTEST_CUT
                .max(start_slope / (start_slope - end_slope))
                .min(0.5);
        }
        false
    }
}
