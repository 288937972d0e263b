//! What the thread that books shows to the one that serves HTTP.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use prometheus::{Histogram, HistogramOpts};

use super::tally::Tally;

const STEP_BUCKETS_SECONDS: [f64; 10] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 3.0, 10.0];

pub(super) struct Board {
    /// The tally, which is absent during the warm-up, and why a day waits.
    shown: Mutex<(Option<Arc<Tally>>, Option<String>)>,
    pub step_duration: Option<Histogram>,
}

impl Default for Board {
    fn default() -> Self {
        let options = HistogramOpts::new(
            "step_duration_seconds",
            "Time to compute, store and publish a day.",
        );
        Self {
            shown: Mutex::default(),
            step_duration: Histogram::with_opts(options.buckets(STEP_BUCKETS_SECONDS.into())).ok(),
        }
    }
}

impl Board {
    pub fn show(&self, tally: &Tally) {
        self.lock().0 = Some(Arc::new(tally.clone()));
    }

    pub fn show_waiting(&self, reason: Option<String>) {
        self.lock().1 = reason;
    }

    pub fn observe_step(&self, duration: Duration) {
        self.step_duration
            .iter()
            .for_each(|histogram| histogram.observe(duration.as_secs_f64()));
    }

    pub fn read(&self) -> (Option<Arc<Tally>>, Option<String>) {
        self.lock().clone()
    }

    fn lock(&self) -> MutexGuard<'_, (Option<Arc<Tally>>, Option<String>)> {
        self.shown.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
