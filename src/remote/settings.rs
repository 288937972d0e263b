//! The `[daemon.network]` settings.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require_within};

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct NetworkSettings {
    /// How long one request may take.
    #[default = 30.0]
    pub timeout_seconds: f64,
    /// How many more times a request is made after a failure that may pass.
    #[default = 5]
    pub retries: u32,
    /// The pause before the first retry. Each later one is twice as long, up to a minute.
    #[default = 1.0]
    pub retry_seconds: f64,
    /// The most requests that go to one service in any minute. Alpaca allows 200.
    #[default = 190]
    pub requests_per_minute: u32,
    /// The largest reply that is read.
    #[default(64 << 20)]
    pub max_reply_bytes: u64,
    /// How often a running daemon asks the broker for the time, and about its open orders.
    #[default = 60.0]
    pub poll_seconds: f64,
    /// How long `run --once` stays, while the market is open, for orders that wait on other fills.
    #[default = 600.0]
    pub wait_seconds: f64,
}

impl NetworkSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("timeout_seconds", self.timeout_seconds, 0.01, 300.0)?;
        require_within("retries", self.retries.into(), 0.0, 100.0)?;
        require_within("retry_seconds", self.retry_seconds, 0.0, 60.0)?;
        require_within(
            "requests_per_minute",
            self.requests_per_minute.into(),
            1.0,
            1e6,
        )?;
        require_within("max_reply_bytes", self.max_reply_bytes as f64, 1e3, 4e9)?;
        require_within("poll_seconds", self.poll_seconds, 0.01, 3600.0)?;
        require_within("wait_seconds", self.wait_seconds, 0.0, 86_400.0)
    }
}
