//! What a program that embeds the engine adds to the settings.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use crate::policy::PolicyFunctions;

/// A program that runs a replay, a sweep or the daemon. It takes the place of the terminal and of signals.
pub(crate) trait Host: PolicyFunctions {
    /// Whether the run has been asked to stop.
    fn is_stopping(&self) -> bool;

    fn show_progress(&self, days_done: u64, day_count: u64);
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Embedding {
    pub host: Option<Arc<dyn Host>>,
    /// The files that hold the host's tables, each under the name by which the settings know it.
    pub stand_ins: BTreeMap<PathBuf, PathBuf>,
}
