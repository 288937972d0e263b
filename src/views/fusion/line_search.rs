//! The minimum of a convex function of one weight, by Brent's method.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::brent::BrentOpt;

const MIDDLE: f64 = 0.5;
/// A function that varies by less than this share of its value is flat.
const FLATNESS: f64 = 1e-11;
/// The slope at an end is probed this far inside the interval.
const PROBE_DISTANCE: f64 = 1e-6;
const BRENT_TOLERANCE: f64 = 1e-7;
const MAX_BRENT_ITERATIONS: u64 = 100;

/// Where a convex function is least on [0, 1]. A flat one gives the middle.
pub(super) fn minimise_on_unit_interval(objective: &dyn Fn(f64) -> f64) -> f64 {
    let at_zero = objective(0.0);
    let at_middle = objective(MIDDLE);
    let at_one = objective(1.0);
    if (at_zero - at_middle).abs() + (at_one - at_middle).abs() <= FLATNESS * at_middle.abs() {
        return MIDDLE;
    }
    // Brent's method never reaches an end, so the lower end is tested first.
    if at_zero <= at_one {
        if at_zero <= at_middle && at_zero <= objective(PROBE_DISTANCE) {
            return 0.0;
        }
    } else if at_one <= at_middle && at_one <= objective(1.0 - PROBE_DISTANCE) {
        return 1.0;
    }
    brent(objective).unwrap_or(MIDDLE)
}

fn brent(objective: &dyn Fn(f64) -> f64) -> Option<f64> {
    let solver = BrentOpt::new(0.0, 1.0).set_tolerance(BRENT_TOLERANCE, BRENT_TOLERANCE);
    let result = Executor::new(ScalarObjective(objective), solver)
        .configure(|state| state.max_iters(MAX_BRENT_ITERATIONS))
        .run()
        .ok()?;
    result.state.get_best_param().copied()
}

/// A function in the form that argmin takes.
struct ScalarObjective<'a>(&'a dyn Fn(f64) -> f64);

impl CostFunction for ScalarObjective<'_> {
    type Param = f64;
    type Output = f64;

    fn cost(&self, point: &f64) -> Result<f64, argmin::core::Error> {
        Ok(self.0(*point))
    }
}
