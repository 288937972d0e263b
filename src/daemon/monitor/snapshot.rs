//! The status snapshot, which the thread that books shares with the thread that serves HTTP.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use prometheus::{Histogram, HistogramOpts};

use super::totals::RunningTotals;

const STEP_BUCKETS_SECONDS: [f64; 10] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 3.0, 10.0];

#[derive(Clone, Default)]
pub(in crate::daemon) struct StatusSnapshot {
    /// The totals are absent during the warm-up.
    pub totals: Option<Arc<RunningTotals>>,
}

/// Holds the latest snapshot, and the times that the days took.
pub(in crate::daemon) struct Monitor {
    snapshot: Mutex<StatusSnapshot>,
    pub step_duration: Option<Histogram>,
}

impl Default for Monitor {
    fn default() -> Self {
        let help = "Time to compute, store and publish a day.";
        let options =
            HistogramOpts::new("step_duration_seconds", help).buckets(STEP_BUCKETS_SECONDS.into());
        Self {
            snapshot: Mutex::default(),
            step_duration: Histogram::with_opts(options).ok(),
        }
    }
}

impl Monitor {
    pub fn snapshot(&self) -> StatusSnapshot {
        self.lock().clone()
    }

    pub fn set_totals(&self, totals: &RunningTotals) {
        let totals = Arc::new(totals.clone());
        self.lock().totals = Some(totals);
    }

    pub fn observe_step(&self, duration: Duration) {
        if let Some(histogram) = &self.step_duration {
            histogram.observe(duration.as_secs_f64());
        }
    }

    fn lock(&self) -> MutexGuard<'_, StatusSnapshot> {
        self.snapshot.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
