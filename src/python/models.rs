//! The calls that need no engine: the volatility models, the risk models and the solver.

use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::json::to_json;
use super::{to_buffer, with_own_threads, without_panic};
use crate::cli::solve::timed_solve;
use crate::error::{Error, Invalid, Result};
use crate::forecast::standalone::ReturnTable;
use crate::forecast::{ForecastSettings, SeriesModel};
use crate::solver::Problem;

type Buffer<'py> = Bound<'py, PyByteArray>;

/// The figures of a fit, in the order of [`fit_figures`].
const FIT_COLUMNS: [&str; 13] = [
    "mu",
    "phi",
    "omega",
    "alpha",
    "beta",
    "gamma",
    "nu",
    "loglik",
    "dcc_a",
    "dcc_b",
    "mean",
    "variance",
    "correlation",
];

/// Reads an argument as the setting of the same name is read.
fn read_choice<T: DeserializeOwned>(value: Value) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|cause| Error::input(cause.to_string()))
}

/// `returns` has a row for each series.
fn read_returns(
    python: Python,
    returns: &PyBuffer<f64>,
    mut settings: Value,
) -> PyResult<(Vec<f64>, ForecastSettings)> {
    settings["window"] = json!(returns.shape().last());
    let settings: ForecastSettings = read_choice(settings)?;
    settings
        .validate()
        .map_err(|Invalid { rule, .. }| Error::input(format!("the number of dates {rule}")))?;
    Ok((returns.to_vec(python)?, settings))
}

fn fit_figures(model: &SeriesModel) -> [f64; FIT_COLUMNS.len()] {
    let fit = model.fit_columns();
    let forecast = model.forecast();
    [
        fit.mu,
        fit.phi,
        fit.omega,
        fit.alpha,
        fit.beta,
        fit.gamma.unwrap_or(f64::NAN),
        fit.nu.unwrap_or(f64::NAN),
        model.log_likelihood,
        model.dcc.map_or(f64::NAN, |dcc| dcc.a),
        model.dcc.map_or(f64::NAN, |dcc| dcc.b),
        forecast.mean,
        forecast.variance,
        forecast.correlation,
    ]
}

/// Gives the names of the figures, a row of them for each series, and each series' status.
#[pyfunction]
pub(super) fn fit<'py>(
    python: Python<'py>,
    returns: PyBuffer<f64>,
    model: &str,
    distribution: &str,
    with_dcc: bool,
    threads: Option<usize>,
) -> PyResult<(Vec<&'static str>, Buffer<'py>, Vec<&'static str>)> {
    let (returns, settings) = read_returns(
        python,
        &returns,
        json!({ "model": model, "distribution": distribution }),
    )?;
    let fits = python.detach(|| {
        with_own_threads(threads, || {
            ReturnTable::new(&returns, settings)
                .fit(with_dcc)
                .map_err(Error::input)
        })
    })?;
    let mut figures = Vec::new();
    let mut statuses = Vec::new();
    for fit in fits {
        figures.extend(
            fit.as_ref()
                .map_or([f64::NAN; FIT_COLUMNS.len()], fit_figures),
        );
        statuses.push(fit.map_or_else(|exclusion| exclusion, |model| model.status.into()));
    }
    Ok((FIT_COLUMNS.into(), to_buffer(python, &figures)?, statuses))
}

/// Gives the series that are covered, the factors' names, a row of loadings for each factor, and the
/// specific variances.
#[pyfunction]
pub(super) fn risk_model<'py>(
    python: Python<'py>,
    returns: PyBuffer<f64>,
    model: &str,
    factors: usize,
    threads: Option<usize>,
) -> PyResult<(Vec<usize>, Vec<String>, Buffer<'py>, Buffer<'py>)> {
    let (returns, settings) = read_returns(python, &returns, json!({}))?;
    let choice = read_choice(json!(model))?;
    let estimate = python.detach(|| {
        with_own_threads(threads, || {
            ReturnTable::new(&returns, settings)
                .risk(&choice, factors)
                .map_err(Error::input)
        })
    })?;
    let (names, loadings): (Vec<String>, Vec<Vec<f64>>) = estimate.factors.into_iter().unzip();
    Ok((
        estimate.covered,
        names,
        to_buffer(python, &loadings.concat())?,
        to_buffer(python, &estimate.specific)?,
    ))
}

/// Gives the outcome as JSON and, if there is a plan, the weights of one period after another.
#[pyfunction]
pub(super) fn solve<'py>(
    python: Python<'py>,
    problem: &Bound<'py, PyAny>,
    solver: &str,
    max_iterations: u32,
) -> PyResult<(String, Option<Buffer<'py>>)> {
    let document = to_json(problem, 0)?;
    let solver = read_choice(json!(solver))?;
    let (outcome, weights) = python.detach(|| {
        without_panic(|| {
            let problem = Problem::from_value(&document).map_err(Error::input)?;
            Ok(timed_solve(&problem, solver, max_iterations))
        })
    })?;
    let weights = weights
        .map(|plan| to_buffer(python, &plan.concat()))
        .transpose()?;
    Ok((outcome.to_string(), weights))
}
