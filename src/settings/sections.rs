//! The sections that belong to the shell.

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use jiff::civil::{Date, Time};
use serde::{Deserialize, Deserializer, Serialize};
use strum::VariantArray;

use crate::engine::tables::Table;
use crate::error::{Invalid, require, require_within};
use crate::feed::ReadSettings;
use crate::market::{Prices, Symbol};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DataSettings {
    #[serde(deserialize_with = "one_or_more")]
    pub bars: Vec<String>,
    pub start: Option<Date>,
    pub end: Option<Date>,
    pub symbols: Option<BTreeSet<Symbol>>,
    pub membership: Option<PathBuf>,
    pub actions: Option<PathBuf>,
    pub assets: Option<PathBuf>,
    #[serde(deserialize_with = "one_or_more")]
    pub signals: Vec<String>,
    pub prices: Prices,
    pub delist_after_days: usize,
    pub delist_haircut: f64,
    pub calendar: String,
    pub holidays: BTreeSet<Date>,
    pub trading_days: BTreeSet<Date>,
    pub time_zone: Option<String>,
    pub close_time: Option<Time>,
    pub calendar_valid_through: Option<Date>,
    pub read: ReadSettings,
    pub max_jump: f64,
    pub cash_rate_annual: CashRate,
    pub periods_per_year: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be a number, or the name of a file of dated rates"
)]
pub(crate) enum CashRate {
    Fixed(f64),
    File(PathBuf),
}

impl Default for DataSettings {
    fn default() -> Self {
        Self {
            bars: Vec::new(),
            start: None,
            end: None,
            symbols: None,
            membership: None,
            actions: None,
            assets: None,
            signals: Vec::new(),
            prices: Prices::Auto,
            delist_after_days: 20,
            delist_haircut: 0.0,
            calendar: "data".into(),
            holidays: BTreeSet::new(),
            trading_days: BTreeSet::new(),
            time_zone: None,
            close_time: None,
            calendar_valid_through: None,
            read: ReadSettings::default(),
            max_jump: 1.8,
            cash_rate_annual: CashRate::Fixed(0.0),
            periods_per_year: 252.0,
        }
    }
}

impl DataSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        require(
            !self.bars.is_empty(),
            "bars",
            "is needed: list files, folders or globs, as in bars = [\"bars/\"]",
        )?;
        let in_order = self
            .start
            .zip(self.end)
            .is_none_or(|(start, end)| start <= end);
        require(in_order, "end", "is before data.start")?;
        let has_symbols = self
            .symbols
            .as_ref()
            .is_none_or(|symbols| !symbols.is_empty());
        require(
            has_symbols,
            "symbols",
            "is empty; leave it out to use every symbol",
        )?;
        let is_factor = self.max_jump == 0.0 || (self.max_jump > 1.0 && self.max_jump.is_finite());
        require(
            is_factor,
            "max_jump",
            "must be a factor above 1, or 0 for no screening",
        )?;
        if let CashRate::Fixed(rate) = self.cash_rate_annual {
            require_within("cash_rate_annual", rate, -1.0, 1.0)?;
        }
        require_within("delist_after_days", self.delist_after_days as f64, 1.0, 1e9)?;
        require_within("delist_haircut", self.delist_haircut, 0.0, 1.0)?;
        let overrides = [
            ("holidays", !self.holidays.is_empty()),
            ("trading_days", !self.trading_days.is_empty()),
            ("time_zone", self.time_zone.is_some()),
            ("close_time", self.close_time.is_some()),
            (
                "calendar_valid_through",
                self.calendar_valid_through.is_some(),
            ),
        ];
        for (key, is_set) in overrides {
            require(
                !is_set || self.calendar != "data",
                key,
                "amends a calendar; set data.calendar too",
            )?;
        }
        self.read
            .validate()
            .map_err(|invalid| invalid.under("read"))?;
        require_within("periods_per_year", self.periods_per_year, 1.0, 366.0)
    }
}

fn one_or_more<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = "must be a list of files, folders or globs, each in quotes"
    )]
    enum Paths {
        One(String),
        More(Vec<String>),
    }
    Ok(match Paths::deserialize(deserializer)? {
        Paths::One(path) => vec![path],
        Paths::More(paths) => paths,
    })
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct OutputSettings {
    pub tables: Vec<Table>,
}

impl Default for OutputSettings {
    fn default() -> Self {
        Self {
            tables: Table::VARIANTS.to_vec(),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct EvaluationSettings {
    /// Daily factor returns, for alpha and betas.
    pub factors: Option<PathBuf>,
    pub factors_in_percent: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DaemonSettings {
    pub state: PathBuf,
    pub inbox: PathBuf,
    pub outbox: PathBuf,
    pub listen: SocketAddr,
    pub min_coverage: f64,
    /// How long after the close a day that lacks some bars waits; without a calendar, after its last file.
    pub cutoff_minutes: f64,
    /// How long an inbox file must stay unchanged before it is read.
    pub settle_seconds: f64,
    /// The same, for a file that looks half-written.
    pub unfinished_seconds: f64,
    pub token_file: Option<PathBuf>,
    pub max_body_bytes: usize,
    pub request_timeout_seconds: f64,
    pub fetch: FetchSettings,
}

/// The user's download command.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FetchSettings {
    /// Never stored or shown, because an argument may be a key.
    #[serde(skip_serializing)]
    pub command: Vec<String>,
    pub delay_minutes: f64,
    pub timeout_seconds: f64,
    pub retries: u32,
    pub retry_seconds: f64,
}

impl Default for FetchSettings {
    fn default() -> Self {
        Self {
            command: Vec::new(),
            delay_minutes: 15.0,
            timeout_seconds: 600.0,
            retries: 8,
            retry_seconds: 600.0,
        }
    }
}

impl Default for DaemonSettings {
    fn default() -> Self {
        Self {
            state: "state".into(),
            inbox: "inbox".into(),
            outbox: "outbox".into(),
            listen: (Ipv4Addr::LOCALHOST, 9184).into(),
            min_coverage: 0.9,
            cutoff_minutes: 120.0,
            settle_seconds: 0.25,
            unfinished_seconds: 5.0,
            token_file: None,
            max_body_bytes: 64 << 20,
            request_timeout_seconds: 30.0,
            fetch: FetchSettings::default(),
        }
    }
}

impl DaemonSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let rule = "is not a loopback address, so it needs daemon.token_file; set that, or listen on 127.0.0.1";
        require(
            self.listen.ip().is_loopback() || self.token_file.is_some(),
            "listen",
            rule,
        )?;
        require_within("unfinished_seconds", self.unfinished_seconds, 0.0, 3600.0)?;
        require_within(
            "request_timeout_seconds",
            self.request_timeout_seconds,
            0.1,
            3600.0,
        )?;
        require_within(
            "fetch.delay_minutes",
            self.fetch.delay_minutes,
            0.0,
            10_080.0,
        )?;
        require_within(
            "fetch.timeout_seconds",
            self.fetch.timeout_seconds,
            0.1,
            86_400.0,
        )?;
        require_within("fetch.retries", self.fetch.retries.into(), 0.0, 1000.0)?;
        require_within(
            "fetch.retry_seconds",
            self.fetch.retry_seconds,
            0.0,
            86_400.0,
        )?;
        require_within("min_coverage", self.min_coverage, 0.0, 1.0)?;
        require_within("cutoff_minutes", self.cutoff_minutes, 0.0, 10_080.0)?;
        require_within("settle_seconds", self.settle_seconds, 0.0, 3600.0)
    }
}
