//! The extension module `rebalancerd._native`. The package in `python/rebalancerd` is its only caller.
//!
//! Python converts its tables and Rust computes, without the GIL. Arrays of numbers cross as buffers, and
//! tables as Arrow files, which go through the same reader as a user's files.

mod json;
mod log;
mod models;
mod question;
mod run;
mod settings;

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::cli::simulate::SimulateArgs;
use crate::error::{Error, Result};

/// The module has the same allocator as the program, and so the same speed.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

pyo3::create_exception!(
    rebalancerd,
    InputError,
    PyValueError,
    "The data or the settings are at fault. The message says where, and what to do."
);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        if error.is_bad_input() {
            InputError::new_err(error.to_string())
        } else {
            PyRuntimeError::new_err(error.to_string())
        }
    }
}

/// Runs `work`, and turns a panic, which would be a fault of ours, into an ordinary error.
fn without_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
        Err(Error::failure(
            "rebalancerd has met a fault of its own; please report it, with the lines above",
        ))
    })
}

/// Runs `work` with a thread pool of its own. A policy function may fit models while a replay's threads
/// wait for it, and a process that Python has forked has lost the threads of any older pool.
fn with_own_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.unwrap_or(0))
        .stack_size(8 << 20)
        .build()
        .map_err(crate::cli::cannot_start_threads)?;
    without_panic(|| pool.install(work))
}

/// The numbers as memory that NumPy can take over.
fn to_buffer<'py>(python: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(python, size_of_val(values), |bytes| {
        for (target, value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
            *target = value.to_ne_bytes();
        }
        Ok(())
    })
}

/// Runs the `rebalancerd` command, and gives its exit code.
#[pyfunction]
fn main(python: Python, arguments: Vec<OsString>) -> PyResult<u8> {
    Ok(python.detach(|| without_panic(|| Ok(crate::cli::run_program(arguments.into_iter()))))?)
}

/// Writes the report of the results in `folder`, and gives its path.
#[pyfunction]
fn write_report(python: Python, folder: PathBuf) -> PyResult<PathBuf> {
    Ok(python.detach(|| without_panic(|| crate::report::write_report(&folder)))?)
}

/// The summary of the results in `folder`, as the command prints it.
#[pyfunction]
fn summary_text(folder: PathBuf) -> PyResult<String> {
    Ok(without_panic(|| {
        Ok(crate::report::summary_text(&crate::store::read_summary(
            &folder,
        )?))
    })?)
}

/// Writes the bars of a simulated market to `path`, as `rebalancerd simulate` does.
#[pyfunction]
fn simulate(python: Python, path: PathBuf, assets: u32, days: u32, seed: u64) -> PyResult<()> {
    let market = SimulateArgs {
        assets,
        days,
        seed,
        out: path,
    };
    Ok(python.detach(|| with_own_threads(None, || market.write()))?)
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::log::take_log;
    #[pymodule_export]
    use super::models::{fit, risk_model, solve};
    #[pymodule_export]
    use super::run::Run;
    #[pymodule_export]
    use super::{InputError, main, simulate, summary_text, write_report};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
