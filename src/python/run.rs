//! A replay, a sweep or the daemon, on threads of its own.
//!
//! Rust never calls Python. The caller's thread waits for the next question, runs the policy function, and
//! hands back the answer. So Ctrl-C, debuggers and exceptions behave as in any Python loop.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::question::DaySnapshot;
use super::settings::{Command, RunArguments};
use super::{log, with_own_threads, without_panic};
use crate::cli::{cannot_start_threads, start_runtime};
use crate::error::{Error, Result};
use crate::market::PolicyAnswer;
use crate::policy::{PolicyFunctions, Question};
use crate::settings::{Host, Settings};
use crate::{daemon, replay};

enum Message {
    Question(Box<DaySnapshot>, Sender<PolicyAnswer>),
    /// The run has ended. `run --once` gives the files that it published.
    End(Result<Vec<PathBuf>>),
}

/// The engine's end of the conversation.
#[derive(Debug)]
struct PythonHost {
    functions: BTreeSet<String>,
    /// In a sweep, the portfolio of which every other is a trial.
    swept: Option<String>,
    messages: Sender<Message>,
    is_stopping: AtomicBool,
    days_done: AtomicU64,
    day_count: AtomicU64,
}

impl PythonHost {
    fn function_of<'a>(&'a self, portfolio: &'a str) -> &'a str {
        self.swept.as_deref().unwrap_or(portfolio)
    }
}

impl PolicyFunctions for PythonHost {
    fn decides_for(&self, portfolio: &str) -> bool {
        self.functions.contains(self.function_of(portfolio))
    }

    fn ask(&self, question: &Question) -> Option<PolicyAnswer> {
        let snapshot = DaySnapshot::new(self.function_of(question.context.portfolio), question);
        let (reply, answer) = channel();
        self.messages
            .send(Message::Question(snapshot.into(), reply))
            .ok()?;
        answer.recv().ok()
    }
}

impl Host for PythonHost {
    fn is_stopping(&self) -> bool {
        self.is_stopping.load(Ordering::Relaxed)
    }

    fn show_progress(&self, days_done: u64, day_count: u64) {
        self.days_done.store(days_done, Ordering::Relaxed);
        self.day_count.store(day_count, Ordering::Relaxed);
    }
}

/// Python's end of the conversation.
#[pyclass(frozen, module = "rebalancerd._native")]
pub(super) struct Run {
    host: Arc<PythonHost>,
    messages: Mutex<Receiver<Message>>,
    /// Where the answer to the last question goes.
    reply: Mutex<Option<Sender<PolicyAnswer>>>,
    outcome: Mutex<Option<Result<Vec<PathBuf>>>>,
}

#[pymethods]
impl Run {
    /// Loads the settings, and starts. `arguments` is JSON.
    #[new]
    fn new(python: Python, arguments: &str) -> PyResult<Self> {
        log::start_keeping();
        Ok(python.detach(|| without_panic(|| Self::start(arguments)))?)
    }

    /// Waits for up to `seconds`, and gives the next question if one comes. An earlier question that has
    /// not been answered never will be, and its day is not booked.
    fn next_question<'py>(
        &self,
        python: Python<'py>,
        seconds: f64,
    ) -> PyResult<Option<Bound<'py, PyDict>>> {
        lock(&self.reply).take();
        let timeout = Duration::try_from_secs_f64(seconds).unwrap_or_default();
        match python.detach(|| lock(&self.messages).recv_timeout(timeout)) {
            Ok(Message::Question(snapshot, reply)) => {
                *lock(&self.reply) = Some(reply);
                return snapshot.into_dictionary(python).map(Some);
            }
            Ok(Message::End(outcome)) => *lock(&self.outcome) = Some(outcome),
            Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => {}
        }
        Ok(None)
    }

    fn answer_weights(&self, symbols: Vec<String>, weights: Vec<f64>) {
        let symbols = symbols.iter().map(|symbol| symbol.as_str().into());
        self.answer(PolicyAnswer::Weights(symbols.zip(weights).collect()));
    }

    fn answer_hold(&self) {
        self.answer(PolicyAnswer::Hold);
    }

    fn answer_failure(&self, cause: String) {
        self.answer(PolicyAnswer::Failed(cause));
    }

    /// Asks the run to end after the day that it is booking.
    fn stop(&self) {
        self.host.is_stopping.store(true, Ordering::Relaxed);
    }

    /// The days done in this pass over the bars, and all of its days.
    fn progress(&self) -> (u64, u64) {
        (
            self.host.days_done.load(Ordering::Relaxed),
            self.host.day_count.load(Ordering::Relaxed),
        )
    }

    fn has_ended(&self) -> bool {
        lock(&self.outcome).is_some()
    }

    /// The files that were published. It raises the error with which the run ended, if any.
    fn finish(&self) -> PyResult<Vec<PathBuf>> {
        Ok(lock(&self.outcome)
            .replace(Ok(Vec::new()))
            .transpose()?
            .unwrap_or_default())
    }
}

impl Run {
    fn start(arguments: &str) -> Result<Self> {
        let arguments: RunArguments = serde_json::from_str(arguments)
            .map_err(|cause| Error::input(format!("settings: {cause}")))?;
        let mut settings = arguments.settings()?;
        let swept = match arguments.command {
            Command::Sweep => settings
                .portfolio_named(settings.values.sweep.portfolio.as_deref())
                .ok(),
            _ => None,
        };
        let (sender, messages) = channel();
        let host = Arc::new(PythonHost {
            functions: arguments.functions.clone(),
            swept,
            messages: sender.clone(),
            is_stopping: AtomicBool::new(false),
            days_done: AtomicU64::new(0),
            day_count: AtomicU64::new(0),
        });
        settings.embedding.host = Some(host.clone());
        let work = move || {
            let outcome = with_own_threads(arguments.threads, || {
                start_runtime()?.block_on(execute(&arguments, &settings))
            });
            sender.send(Message::End(outcome)).ok();
        };
        std::thread::Builder::new()
            .spawn(work)
            .map_err(cannot_start_threads)?;
        Ok(Self {
            host,
            messages: Mutex::new(messages),
            reply: Mutex::default(),
            outcome: Mutex::default(),
        })
    }

    fn answer(&self, answer: PolicyAnswer) {
        if let Some(reply) = lock(&self.reply).take() {
            reply.send(answer).ok();
        }
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.stop();
    }
}

async fn execute(arguments: &RunArguments, settings: &Settings) -> Result<Vec<PathBuf>> {
    match arguments.command {
        Command::Replay => drop(replay::replay(settings, &arguments.out).await?),
        Command::Sweep => drop(replay::sweep(settings, None, &arguments.out).await?),
        Command::Serve => daemon::serve(settings).await?,
        Command::RunOnce => {
            let outcome = daemon::run_once(settings).await?;
            return outcome.error.map_or(Ok(outcome.published), Err);
        }
    }
    Ok(Vec::new())
}

/// Nothing panics while it holds one of these locks.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
