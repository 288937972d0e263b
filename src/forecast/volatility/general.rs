//! A slow, general minimiser: the kernel's fallback, its oracle in tests, and what fits ARIMA.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::neldermead::NelderMead;

use super::kernel::{Bounds, Minimum};

const MAX_ITERATIONS: u64 = 3000;

#[derive(Clone, Copy)]
pub(crate) struct Boxed<'a> {
    pub objective: &'a dyn Fn(&[f64]) -> f64,
    pub lower: &'a [f64],
    pub upper: &'a [f64],
}

impl CostFunction for Boxed<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    /// Outside the box: the value at the nearest point inside, plus the distance to it.
    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        let inside = self.clamp(point);
        let distance: f64 = inside.iter().zip(point).map(|(a, b)| (a - b).abs()).sum();
        let value = (self.objective)(&inside) + distance;
        Ok(if value.is_finite() { value } else { f64::MAX })
    }
}

impl Boxed<'_> {
    fn clamp(&self, point: &[f64]) -> Vec<f64> {
        point
            .iter()
            .zip(self.lower.iter().zip(self.upper))
            .map(|(value, (&low, &high))| value.clamp(low, high))
            .collect()
    }

    /// Nelder-Mead from a simplex of `size` at `start`. Gives the best point, and whether it converged.
    pub fn search(self, start: &[f64], size: f64) -> Option<(Vec<f64>, bool)> {
        let mut simplex = vec![start.to_vec(); start.len() + 1];
        for (i, vertex) in simplex.iter_mut().take(start.len()).enumerate() {
            vertex[i] += if start[i] + size > self.upper[i] {
                -size
            } else {
                size
            };
        }
        let solver = NelderMead::new(simplex).with_sd_tolerance(1e-8).ok()?;
        let state = Executor::new(self, solver)
            .configure(|state| state.max_iters(MAX_ITERATIONS))
            .run()
            .ok()?
            .state;
        Some((
            self.clamp(state.get_best_param()?),
            state.get_iter() < MAX_ITERATIONS,
        ))
    }
}

/// Searches twice, because a simplex can collapse short of the minimum.
pub(in crate::forecast) fn minimise<const P: usize>(
    objective: &impl Fn(&[f64; P]) -> f64,
    bounds: &Bounds<P>,
    start: [f64; P],
) -> Option<Minimum<P>> {
    let of_slice = |point: &[f64]| objective(&bounds.clamp(point));
    let problem = Boxed {
        objective: &of_slice,
        lower: &bounds.lower,
        upper: &bounds.upper,
    };
    let (point, converged) = problem.search(&problem.search(&start, 0.02)?.0, 0.002)?;
    let value = of_slice(&point);
    value.is_finite().then_some(Minimum {
        point: bounds.clamp(&point),
        value,
        converged,
    })
}
