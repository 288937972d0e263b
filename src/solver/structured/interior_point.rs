//! The main loop of the interior-point method, and its termination criteria.
//!
//! An iterate's *error* is one number, in basis points, made of its duality gap and its residuals.

use fearless_simd::Simd;
use smart_default::SmartDefault;

use super::predictor_corrector::Iterate;
use super::standard_form::StandardForm;
use crate::solver::outcome::{RawSolution, SolveStatus};

/// The error at which the method stops.
const TOLERANCE: f64 = 1e-6;
/// The error that is accepted if rounding stops the progress short of `TOLERANCE`.
const REDUCED_TOLERANCE: f64 = 1e-3;
/// No step aims at a smaller duality gap than this, in basis points.
const MIN_GAP: f64 = 0.1 * TOLERANCE;
/// An iteration makes progress if its error is below this share of the error at the last progress.
const PROGRESS_RATIO: f64 = 0.9;
/// The method has stalled after this many iterations without progress.
const PATIENCE: u32 = 12;
/// It has stalled after this many, once it has an acceptable plan.
const PATIENCE_WHEN_ACCEPTABLE: u32 = 2;
/// A weight beyond this shows that the objective has no bound.
const DIVERGED_WEIGHT: f64 = 1e6;

/// Iterates from a point where each slack times its dual is about `initial_mu`.
pub(super) fn minimise<S: Simd>(
    simd: S,
    form: &StandardForm,
    initial_mu: f64,
    max_iterations: u32,
) -> RawSolution {
    let scale = form.asset_count() as f64;
    let mut iterate = Iterate::new(simd, form, initial_mu);
    let mut convergence = Convergence::default();
    let mut iterations = 0;
    let status = loop {
        let error = iterate.linearise(simd).error(scale);
        convergence.record(iterations, error, &iterate);

        let has_stalled = !error.is_finite() || convergence.has_stalled(iterations);
        let is_at_limit = iterations == max_iterations;
        if convergence.best_error <= TOLERANCE {
            break SolveStatus::Optimal;
        }
        if convergence.is_acceptable() && (has_stalled || is_at_limit) {
            break SolveStatus::Optimal;
        }
        if is_at_limit {
            break SolveStatus::IterationLimit;
        }
        if has_stalled {
            break diagnose_stall(&iterate.scaled_plan(), scale);
        }
        iterate.step(simd, MIN_GAP * scale);
        iterations += 1;
    };
    RawSolution {
        status,
        iterations,
        plan: form.unscale(&convergence.best_plan),
    }
}

/// The best acceptable iterate so far, and the last iteration that made progress.
#[derive(SmartDefault)]
struct Convergence {
    /// This is infinite, and the plan empty, until an error is below `REDUCED_TOLERANCE`.
    #[default(f64::INFINITY)]
    best_error: f64,
    best_plan: Vec<Vec<f64>>,
    #[default(f64::INFINITY)]
    progress_error: f64,
    progress_iteration: u32,
}

impl Convergence {
    fn record<S: Simd>(&mut self, iteration: u32, error: f64, iterate: &Iterate<S>) {
        if error < self.best_error.min(REDUCED_TOLERANCE) {
            self.best_error = error;
            self.best_plan = iterate.scaled_plan();
        }
        if error < PROGRESS_RATIO * self.progress_error {
            self.progress_error = error;
            self.progress_iteration = iteration;
        }
    }

    fn is_acceptable(&self) -> bool {
        self.best_error < REDUCED_TOLERANCE
    }

    fn has_stalled(&self, iteration: u32) -> bool {
        let patience = if self.is_acceptable() {
            PATIENCE_WHEN_ACCEPTABLE
        } else {
            PATIENCE
        };
        iteration >= self.progress_iteration + patience
    }
}

/// Why the method stalled without an acceptable plan.
fn diagnose_stall(scaled_plan: &[Vec<f64>], scale: f64) -> SolveStatus {
    let has_diverged = scaled_plan
        .iter()
        .flatten()
        .any(|weight| weight.abs() > DIVERGED_WEIGHT * scale);
    if has_diverged {
        SolveStatus::Unbounded
    } else {
        SolveStatus::NumericalError
    }
}
