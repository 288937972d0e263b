//! From windows of returns to fitted models. A fit depends on its window alone.

use fearless_simd::Level;

use super::dcc::Dcc;
use super::garch::{EWMA_DECAY, Garch, Sample};
use super::general;
use super::kernel::dcc::DccProblem;
use super::kernel::{self, Likelihood, Minimum};
use super::model::{Model, Status};
use crate::forecast::window::Window;

/// A price that has not moved for this many trading days is stale. Its likelihood would drive the
/// variance to zero, and make it look riskless.
const STALE_DAYS: usize = 20;

/// Why a series has no model.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::forecast) enum Exclusion {
    TooFewReturns,
    Constant,
}

/// A model whose filter has run over the window.
pub(in crate::forecast) struct Fitted {
    pub model: Model,
    /// The standardised residual of each day in the window, or NaN.
    pub shocks: Vec<f64>,
}

pub(in crate::forecast) type Fit = Result<Fitted, Exclusion>;

/// Fits AR(1)-GARCH(1,1) to each window of `length` days.
pub(in crate::forecast) fn garch(level: Level, windows: &[Window], length: usize) -> Vec<Fit> {
    let samples: Vec<_> = windows
        .iter()
        .map(|window| sample(window, length))
        .collect();
    let problems: Vec<_> = samples
        .iter()
        .flatten()
        .map(|sample| &sample.problem)
        .collect();
    let mut minima = kernel::minimise(level, &problems).into_iter();
    let fit = |sample: Sample, window: &Window, minimum| {
        let (minimum, status) = finish(&sample.problem, level, minimum, |point| {
            sample.objective(point)
        });
        let (point, value) =
            minimum.map_or_else(|| ewma(&sample), |found| (found.point, found.value));
        let garch = Garch::from_point(&point, sample.scale);
        let mut days = window.observed(length);
        let next = garch.first(days.next().map_or(0.0, |(_, lag)| lag), sample.backcast());
        let mut model = Model {
            garch,
            log_likelihood: sample.log_likelihood(value),
            dcc: None,
            status,
            next,
        };
        let mut shocks = vec![f64::NAN; length];
        for (day, observed) in days {
            shocks[day] = model.observe(observed);
        }
        Fitted { model, shocks }
    };
    samples
        .into_iter()
        .zip(windows)
        .map(|(sample, window)| Ok(fit(sample?, window, minima.next().flatten())))
        .collect()
}

/// Adds to each model its DCC against the market, whose standardised residuals are `market`.
pub(in crate::forecast) fn dcc(level: Level, fits: &mut [Fit], market: &[f64]) {
    let pair = |fitted: &Fitted| {
        let mut days = Vec::with_capacity(market.len());
        let both = fitted
            .shocks
            .iter()
            .zip(market)
            .filter(|(asset, market)| !(*asset + *market).is_nan());
        days.extend(both.map(|(&asset, &market)| [asset, market]));
        DccProblem::new(days)
    };
    let problems: Vec<_> = fits.iter().flatten().map(pair).collect();
    let minima = kernel::minimise(level, &problems.iter().collect::<Vec<_>>());
    for ((fitted, problem), minimum) in fits.iter_mut().flatten().zip(&problems).zip(minima) {
        let (minimum, status) = finish(problem, level, minimum, |point| problem.objective(point));
        let point = minimum.map_or([1.0, 1.0 - EWMA_DECAY], |found| found.point);
        let mut dcc = Dcc::from_point(&point, problem.moments);
        problem.shocks.iter().for_each(|&shocks| dcc.update(shocks));
        fitted.model.dcc = Some(dcc);
        fitted.model.status = fitted.model.status.max(status);
    }
}

/// Risk models take the same series as GARCH does.
pub(in crate::forecast) fn is_fit_to_model(window: &Window, length: usize) -> bool {
    sample(window, length).is_ok()
}

fn sample(window: &Window, length: usize) -> Result<Sample, Exclusion> {
    let mut returns = Vec::with_capacity(length);
    returns.extend(window.observed(length).map(|(_, observed)| observed));
    if 2 * returns.len() < length {
        return Err(Exclusion::TooFewReturns);
    }
    let unmoved = returns.iter().filter(|&&observed| observed == 0.0).count();
    let stale = returns
        .iter()
        .rev()
        .take_while(|&&observed| observed == 0.0)
        .count();
    if 2 * unmoved > returns.len() || stale >= STALE_DAYS {
        return Err(Exclusion::Constant);
    }
    Sample::new(&returns).ok_or(Exclusion::Constant)
}

/// Hands what the kernel left unconverged to the general optimiser.
pub(in crate::forecast) fn finish<L: Likelihood<P, C>, const P: usize, const C: usize>(
    problem: &L,
    level: Level,
    minimum: Option<Minimum<P>>,
    objective: impl Fn(&[f64; P]) -> f64,
) -> (Option<Minimum<P>>, Status) {
    if minimum.is_some_and(|found| found.converged) {
        return (minimum, Status::Ok);
    }
    let start = minimum
        .map(|found| found.point)
        .or_else(|| problem.starts(level).first().copied());
    match start.and_then(|start| general::minimise(&objective, &L::BOUNDS, start)) {
        Some(found) if found.converged => (Some(found), Status::Fallback),
        _ => (None, Status::Ewma),
    }
}

/// The EWMA as a point in the kernel's coordinates, with its objective. The slight omega keeps the
/// variance positive.
fn ewma(sample: &Sample) -> ([f64; 5], f64) {
    let point = [0.0, 0.0, 1e-8, 1.0, 1.0 - EWMA_DECAY];
    (point, sample.objective(&point))
}
