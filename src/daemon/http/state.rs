//! What every request handler is given.

use std::sync::Arc;

use jiff::civil::Date;

use crate::daemon::monitor::Monitor;
use crate::daemon::schedule::Schedule;
use crate::settings::Settings;

/// What the handlers of the routes share.
pub(super) struct ServerState {
    pub(super) settings: Settings,
    pub(super) schedule: Schedule,
    /// The last day that the calendar knows.
    pub(super) calendar_end: Option<Date>,
    pub(super) monitor: Arc<Monitor>,
}
