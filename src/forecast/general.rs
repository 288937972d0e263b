//! A slow, general minimiser: the kernel's fallback, and its oracle in tests.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::neldermead::NelderMead;

use super::kernel::{Bounds, Minimum};

const MAX_ITERATIONS: u64 = 3000;

struct Boxed<'a, F, const P: usize> {
    objective: &'a F,
    bounds: &'a Bounds<P>,
}

impl<F: Fn(&[f64; P]) -> f64, const P: usize> CostFunction for Boxed<'_, F, P> {
    type Param = Vec<f64>;
    type Output = f64;

    /// Outside the box: the value at the nearest point inside, plus the distance to it.
    fn cost(&self, point: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        let inside = self.bounds.clamp(point);
        let distance: f64 = inside.iter().zip(point).map(|(a, b)| (a - b).abs()).sum();
        let value = (self.objective)(&inside) + distance;
        Ok(if value.is_finite() { value } else { f64::MAX })
    }
}

/// Nelder-Mead from `start`, run twice because a simplex can collapse short of the minimum.
pub(super) fn minimise<const P: usize>(
    objective: &impl Fn(&[f64; P]) -> f64,
    bounds: &Bounds<P>,
    start: [f64; P],
) -> Option<Minimum<P>> {
    let first = run(objective, bounds, start, 0.02)?;
    run(objective, bounds, first.point, 0.002)
}

fn run<const P: usize>(
    objective: &impl Fn(&[f64; P]) -> f64,
    bounds: &Bounds<P>,
    start: [f64; P],
    size: f64,
) -> Option<Minimum<P>> {
    let mut simplex = vec![start.to_vec(); P + 1];
    for (i, vertex) in simplex.iter_mut().take(P).enumerate() {
        vertex[i] += if start[i] + size > bounds.upper[i] { -size } else { size };
    }
    let solver = NelderMead::new(simplex).with_sd_tolerance(1e-8).ok()?;
    let executor = Executor::new(Boxed { objective, bounds }, solver);
    let state = executor.configure(|state| state.max_iters(MAX_ITERATIONS)).run().ok()?.state;
    let point = bounds.clamp(state.get_best_param()?);
    let value = objective(&point);
    value.is_finite().then_some(Minimum { point, value, converged: state.get_iter() < MAX_ITERATIONS })
}
