//! The least of a convex function of one weight.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::brent::BrentOpt;

struct Line<'a>(&'a dyn Fn(f64) -> f64);

impl CostFunction for Line<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, point: &f64) -> Result<f64, argmin::core::Error> {
        Ok(self.0(*point))
    }
}

/// Where a convex function is least on [0, 1]. The middle, if it is flat.
pub(super) fn least_on_unit_interval(objective: &dyn Fn(f64) -> f64) -> f64 {
    let [left, middle, right] = [0.0, 0.5, 1.0].map(objective);
    if (left - middle).abs() + (right - middle).abs() <= 1e-11 * middle.abs() {
        return 0.5;
    }
    let (end, value, beside) = if left <= right {
        (0.0, left, 1e-6)
    } else {
        (1.0, right, 1.0 - 1e-6)
    };
    if value <= middle && value <= objective(beside) {
        return end;
    }
    let executor = Executor::new(
        Line(objective),
        BrentOpt::new(0.0, 1.0).set_tolerance(1e-7, 1e-7),
    );
    let found = executor.configure(|state| state.max_iters(100)).run().ok();
    found
        .and_then(|found| found.state.get_best_param().copied())
        .unwrap_or(0.5)
}
