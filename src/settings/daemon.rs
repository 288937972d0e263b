//! The `[daemon]` section: the daemon's folders, its HTTP server, and how long it waits for data.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, in_section, require, require_within};
use crate::remote::NetworkSettings;

const SECONDS_PER_HOUR: f64 = 3600.0;
const SECONDS_PER_DAY: f64 = 86_400.0;
const MINUTES_PER_WEEK: f64 = 10_080.0;

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DaemonSettings {
    /// The folder of the ledger, `ledger.sqlite`.
    #[default = "state"]
    pub state: PathBuf,
    /// The folder in which to drop each day's bars.
    #[default = "inbox"]
    pub inbox: PathBuf,
    /// The folder in which each booked day's `PORTFOLIO/DATE.orders.csv` and
    /// `PORTFOLIO/DATE.targets.csv` appear.
    #[default = "outbox"]
    pub outbox: PathBuf,
    /// The address and port of the status page, `/metrics` and the other routes.
    #[default(SocketAddr::from((Ipv4Addr::LOCALHOST, 9184)))]
    pub listen: SocketAddr,
    /// The share of the universe that must have a bar for a day to be booked after the cutoff.
    #[default = 0.9]
    pub min_coverage: f64,
    /// How long after the close a day that lacks some bars waits for them. Without a calendar, the
    /// minutes count from the day's last file.
    #[default = 120.0]
    pub cutoff_minutes: f64,
    /// How long a file in the inbox must stay unchanged before it is read.
    #[default = 0.25]
    pub settle_seconds: f64,
    /// How long a file must stay unchanged if it looks half-written, or if its day lacks some bars.
    #[default = 5.0]
    pub unfinished_seconds: f64,
    /// A file that holds the token for HTTP, which every route but `/healthz` and `/readyz` then needs.
    /// Unset, writes are off, and only this machine may read.
    pub token_file: Option<PathBuf>,
    /// The largest body that an HTTP request may have.
    #[default(64 << 20)]
    pub max_body_bytes: usize,
    /// How long an HTTP request may take.
    #[default = 30.0]
    pub request_timeout_seconds: f64,
    /// A download command, which is run after each close of the calendar. Its timing is also that of
    /// `data.source`, and its delay that of a broker's reports.
    pub fetch: FetchSettings,
    /// The time-outs, retries and limits of requests to a broker or a vendor.
    pub network: NetworkSettings,
}

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FetchSettings {
    /// The program and its arguments, such as
    /// `["./download", "--from", "{since}", "--to", "{date}", "--out", "{inbox}"]`. It runs in the
    /// settings' folder, without a shell. `{since}` and `{date}` become the first and last days
    /// that are due, and `{inbox}` the inbox. Empty, nothing is run.
    // The command is never stored or shown, because an argument may be a secret.
    #[serde(skip_serializing)]
    pub command: Vec<String>,
    /// How long after the close the command is first run.
    #[default = 15.0]
    pub delay_minutes: f64,
    /// How long the command may run before it is stopped.
    #[default = 600.0]
    pub timeout_seconds: f64,
    /// How many more times the command is run while the day is not booked.
    #[default = 8]
    pub retries: u32,
    /// The pause before each retry.
    #[default = 600.0]
    pub retry_seconds: f64,
}

impl DaemonSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let is_protected = self.listen.ip().is_loopback() || self.token_file.is_some();
        let rule = "is not a loopback address, so it needs daemon.token_file; set that, or listen on 127.0.0.1";
        require(is_protected, "listen", rule)?;
        require_within(
            "unfinished_seconds",
            self.unfinished_seconds,
            0.0,
            SECONDS_PER_HOUR,
        )?;
        require_within(
            "request_timeout_seconds",
            self.request_timeout_seconds,
            0.1,
            SECONDS_PER_HOUR,
        )?;
        in_section("fetch", self.fetch.validate())?;
        in_section("network", self.network.validate())?;
        require_within("min_coverage", self.min_coverage, 0.0, 1.0)?;
        require_within("cutoff_minutes", self.cutoff_minutes, 0.0, MINUTES_PER_WEEK)?;
        require_within("settle_seconds", self.settle_seconds, 0.0, SECONDS_PER_HOUR)
    }
}

impl FetchSettings {
    fn validate(&self) -> Result<(), Invalid> {
        require_within("delay_minutes", self.delay_minutes, 0.0, MINUTES_PER_WEEK)?;
        require_within(
            "timeout_seconds",
            self.timeout_seconds,
            0.1,
            SECONDS_PER_DAY,
        )?;
        require_within("retries", self.retries.into(), 0.0, 1000.0)?;
        require_within("retry_seconds", self.retry_seconds, 0.0, SECONDS_PER_DAY)
    }
}
