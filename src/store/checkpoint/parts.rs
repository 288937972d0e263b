//! The names under which the parts of a checkpoint are stored.

/// The state without its histories. It holds the windows too in format 1, and the recent weeks up to format 2.
pub(super) const ENGINE: &str = "engine";

pub(super) const WINDOWS: &str = "windows";

pub(super) const WINDOW_CHANGES: &str = "window changes";

pub(super) const RECENT_WEEKS: &str = "recent weeks";

pub(super) const RECENT_WEEKS_CHANGES: &str = "recent weeks changes";

pub(crate) const PARTS: [&str; 5] = [
    ENGINE,
    WINDOWS,
    WINDOW_CHANGES,
    RECENT_WEEKS,
    RECENT_WEEKS_CHANGES,
];
