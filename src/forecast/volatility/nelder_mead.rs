//! Nelder-Mead on a box. It is slow but needs no derivatives, so it is the kernel's fallback, the
//! kernel's oracle in tests, and what fits ARIMA.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::neldermead::NelderMead;

use super::kernel::{Minimum, ParameterBounds};

const MAX_ITERATIONS: u64 = 3000;
/// A search has converged when the standard deviation of the simplex's values is below this.
const TOLERANCE: f64 = 1e-8;
const FIRST_SIMPLEX_SIZE: f64 = 0.02;
const SECOND_SIMPLEX_SIZE: f64 = 0.002;

/// An objective to minimise between lower and upper bounds.
#[derive(Clone, Copy)]
pub(crate) struct BoundedProblem<'a> {
    pub objective: &'a dyn Fn(&[f64]) -> f64,
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl CostFunction for BoundedProblem<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    /// A point outside the box costs the value at the nearest point inside, plus the distance to it.
    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        let inside = self.clamp(point);
        let distance: f64 = inside.iter().zip(point).map(|(a, b)| (a - b).abs()).sum();
        let value = (self.objective)(&inside) + distance;
        Ok(if value.is_finite() { value } else { f64::MAX })
    }
}

impl BoundedProblem<'_> {
    /// Searches from a simplex of `size` at `start`. Gives the best point, and whether the search
    /// converged.
    pub fn search(self, start: &[f64], size: f64) -> Option<(Vec<f64>, bool)> {
        let solver = NelderMead::new(self.simplex(start, size))
            .with_sd_tolerance(TOLERANCE)
            .ok()?;
        let executor =
            Executor::new(self, solver).configure(|state| state.max_iters(MAX_ITERATIONS));
        let state = executor.run().ok()?.state;
        let best = self.clamp(state.get_best_param()?);
        let converged = state.get_iter() < MAX_ITERATIONS;
        Some((best, converged))
    }

    /// The vertices are a step along each axis, downward where upward leaves the box, and `start`.
    fn simplex(&self, start: &[f64], size: f64) -> Vec<Vec<f64>> {
        let mut vertices = vec![start.to_vec(); start.len() + 1];
        for (axis, &coordinate) in start.iter().enumerate() {
            let leaves_box = coordinate + size > self.upper[axis];
            vertices[axis][axis] += if leaves_box { -size } else { size };
        }
        vertices
    }

    fn clamp(&self, point: &[f64]) -> Vec<f64> {
        let bounds = self.lower.iter().zip(self.upper);
        point
            .iter()
            .zip(bounds)
            .map(|(value, (&lower, &upper))| value.clamp(lower, upper))
            .collect()
    }
}

/// Minimises a likelihood. It searches twice, because a simplex can collapse short of the minimum.
pub(super) fn minimise<const P: usize>(
    objective: &impl Fn(&[f64; P]) -> f64,
    bounds: &ParameterBounds<P>,
    start: [f64; P],
) -> Option<Minimum<P>> {
    let problem = BoundedProblem {
        objective: &|point| objective(&bounds.clamp(point)),
        lower: &bounds.lower,
        upper: &bounds.upper,
    };
    let (restart, _) = problem.search(&start, FIRST_SIMPLEX_SIZE)?;
    let (best, converged) = problem.search(&restart, SECOND_SIMPLEX_SIZE)?;
    let point = bounds.clamp(&best);
    let value = objective(&point);
    value.is_finite().then_some(Minimum {
        point,
        value,
        converged,
    })
}
