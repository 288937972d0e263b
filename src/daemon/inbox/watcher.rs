//! Wakes the daemon when the inbox changes.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use notify::{RecommendedWatcher, RecursiveMode, Watcher};
use tokio::sync::Notify;

use crate::error::Context;

/// The watcher misses events on network disks, so the inbox is also scanned this often.
pub(in crate::daemon) const RESCAN_INTERVAL: Duration = Duration::from_secs(2);

/// Notifies `changed` for as long as the result lives. A folder that cannot be watched is only a warning,
/// because the scans still find its files.
pub(in crate::daemon) fn watch(folder: &Path, changed: Arc<Notify>) -> Option<RecommendedWatcher> {
    let watcher = start_watcher(folder, changed).cannot("watch", folder);
    if let Err(error) = &watcher {
        let seconds = RESCAN_INTERVAL.as_secs();
        tracing::warn!("{error}; scanning it every {seconds} s instead");
    }
    watcher.ok()
}

fn start_watcher(folder: &Path, changed: Arc<Notify>) -> notify::Result<RecommendedWatcher> {
    let mut watcher = notify::recommended_watcher(move |event: notify::Result<notify::Event>| {
        // The daemon's scans are accesses, and must not wake it.
        let is_access = event.is_ok_and(|event| event.kind.is_access());
        if !is_access {
            changed.notify_one();
        }
    })?;
    watcher.watch(folder, RecursiveMode::NonRecursive)?;
    Ok(watcher)
}
