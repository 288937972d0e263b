//! The status snapshot, which the thread that books shares with the thread that serves HTTP.

use std::sync::Arc;
use std::time::Duration;

use prometheus::{Histogram, HistogramOpts};
use tokio::sync::watch;

use super::totals::RunningTotals;

const STEP_BUCKETS_SECONDS: [f64; 10] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 3.0, 10.0];

/// Holds the latest totals, and the times that the days took.
pub(in crate::daemon) struct Monitor {
    /// The totals are absent during the warm-up.
    totals: watch::Sender<Option<Arc<RunningTotals>>>,
    pub step_duration: Option<Histogram>,
}

impl Default for Monitor {
    fn default() -> Self {
        let help = "Time to compute, store and publish a day.";
        let options =
            HistogramOpts::new("step_duration_seconds", help).buckets(STEP_BUCKETS_SECONDS.into());
        Self {
            totals: watch::Sender::new(None),
            step_duration: Histogram::with_opts(options).ok(),
        }
    }
}

impl Monitor {
    pub fn totals(&self) -> Option<Arc<RunningTotals>> {
        self.totals.borrow().clone()
    }

    pub fn set_totals(&self, totals: &RunningTotals) {
        self.totals.send_replace(Some(Arc::new(totals.clone())));
    }

    pub fn observe_step(&self, duration: Duration) {
        if let Some(histogram) = &self.step_duration {
            histogram.observe(duration.as_secs_f64());
        }
    }
}
