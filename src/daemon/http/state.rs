//! What every request handler is given.

use std::sync::Arc;

use crate::daemon::monitor::Monitor;
use crate::daemon::schedule::Schedule;
use crate::settings::Settings;

/// What the handlers of the routes share.
pub(super) struct ServerState {
    pub(super) settings: Settings,
    pub(super) schedule: Schedule,
    pub(super) monitor: Arc<Monitor>,
}
