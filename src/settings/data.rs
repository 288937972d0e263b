//! The `[data]` section: the input files, and the rules by which their bars become a market.

use std::collections::BTreeSet;
use std::path::PathBuf;

use documented::DocumentedFields;
use jiff::civil::{Date, Time};
use serde::{Deserialize, Deserializer, Serialize};
use smart_default::SmartDefault;

use super::source::{SourceSettings, validate_url};
use crate::actions::{CapitalGains, PriceForm, PricesSetting, UndeclaredSplits};
use crate::error::{Invalid, in_section, require, require_within};
use crate::feed::ReadSettings;
use crate::market::{HoldSettings, Symbol, UniverseRule, usual_volume_days};

/// The value of `data.calendar` under which every date in the bars is a trading day.
pub(super) const CALENDAR_OF_THE_DATA: &str = "data";

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DataSettings {
    /// The history of daily bars: files, folders or globs. It must be set, unless `source` is.
    /// `rebalancerd check` says how each file is read.
    #[serde(deserialize_with = "one_or_more")]
    pub bars: Vec<String>,
    /// The day of the first decision, such as `2020-01-02`. Earlier bars only warm up the models.
    /// Unset, a replay begins on the day of the first fit, and a new daemon on the last day of its
    /// history.
    pub start: Option<Date>,
    /// The last day that is booked, such as `2024-12-31`. Unset, there is no end.
    pub end: Option<Date>,
    /// A fixed universe, such as `["AAPL", "MSFT"]`. Unset, it is every symbol in the bars.
    pub symbols: Option<BTreeSet<Symbol>>,
    /// A file that says when each asset is in the universe, with the columns `symbol`, `start` and
    /// `end`, which is the first day out. Unset, every asset is a member.
    pub membership: Option<PathBuf>,
    /// A rule that narrows the universe, and is applied afresh on each month's first trading day.
    pub universe: UniverseRule,
    /// A file of corporate actions, with the columns `date`, `symbol`, `type`, `value` and optionally
    /// `pay_date`. The types are `split`, `dividend`, `spinoff`, `rights`, `delist`, `rename` and
    /// `merge`. Unset, the only actions are those in the bars.
    pub actions: Option<PathBuf>,
    /// A file with a row for each `symbol`, which gives its sector, lot, costs and bounds. Unset,
    /// every asset takes the values in the settings.
    pub assets: Option<PathBuf>,
    /// A file of costs that change, with the columns `date`, `symbol` and any of `half_spread_bps`,
    /// `impact`, `short_fee_annual` and `long_fee_annual`. A value holds from its date until the symbol
    /// gets another. Unset, the costs are those of `assets` and of `[costs]`.
    pub costs: Option<String>,
    /// The trading days over which an asset's traded value is averaged, for expected impact, limits on
    /// volume and the feature `traded_value`.
    #[default(usual_volume_days())]
    pub volume_days: usize,
    /// Files, folders or globs with the columns `date`, `symbol`, and one for each signal or
    /// characteristic.
    #[serde(deserialize_with = "one_or_more")]
    pub signals: Vec<String>,
    /// What the prices are adjusted for already: `"raw"` for nothing, `"split_adjusted"` for splits, or
    /// `"adjusted"` for dividends too. Under `"auto"` the bars decide, and a backtest stops if they
    /// cannot. A table such as `{ VFIAX = "adjusted", "*" = "raw" }` sets single symbols.
    #[default(PricesSetting::All(PriceForm::Auto))]
    pub prices: PricesSetting,
    /// Whether the bars' column of capital gains is `"included"` in their dividends, or is paid `"apart"`
    /// from them. Under `"auto"` the bars decide, and a backtest stops if they cannot.
    pub capital_gains: CapitalGains,
    /// What is done with a gap in the price that looks like a split, where none is declared. `"infer"`
    /// books the split, and `"warn"` books the gap as a gain or a loss. Both name it in the warnings.
    #[default(UndeclaredSplits::Infer)]
    pub undeclared_splits: UndeclaredSplits,
    /// The calendar days from a dividend's ex-date until it is cash, where the actions file gives no
    /// `pay_date`. Until then it is part of NAV, but is not spent. Unset, they are 0 under simulated fills.
    /// Under reported fills they are 60, or fewer if the broker's cash shows the payment.
    pub dividend_pay_days: Option<u32>,
    /// The trading days without a price after which an asset is delisted, and its shares are paid
    /// out in cash. That is reversed if it trades again. A book on reported fills holds them until an action
    /// or the broker says otherwise.
    #[default = 20]
    pub delist_after_days: usize,
    /// The fraction of its last price that a share loses when it is paid out in that way.
    #[default = 0.0]
    pub delist_haircut: f64,
    /// The trading days: an exchange, `"24/7"`, a file, or `"data"` for every date in the bars. The
    /// exchanges are `"XNYS"`, `"XTSE"`, `"XLON"`, `"XETR"`, `"XPAR"`, `"XAMS"`, `"XBRU"`, `"XLIS"`,
    /// `"XDUB"`, `"XMIL"`, `"XOSL"`, `"XSHG"`, `"XHKG"`, `"XTKS"`, `"XASX"`, `"XBOM"`, and `"XNSE"`,
    /// which has the days of `"XBOM"`.
    /// Give the daemon a calendar, so that it knows when a day is due.
    #[default(CALENDAR_OF_THE_DATA.into())]
    pub calendar: String,
    /// Days on which the market is closed although the calendar has it open, such as
    /// `[2025-01-09]`.
    pub holidays: BTreeSet<Date>,
    /// Days on which the market is open although the calendar has it closed.
    pub trading_days: BTreeSet<Date>,
    /// The market's time zone, such as `"America/New_York"`. Unset, it is the calendar's.
    pub time_zone: Option<String>,
    /// When the market closes, in its time zone, such as `"16:00"`. Unset, it is the calendar's.
    pub close_time: Option<Time>,
    /// The last day up to which the calendar's holidays are complete, such as `2030-12-31`. Unset,
    /// it is the calendar's.
    pub calendar_valid_through: Option<Date>,
    /// A vendor that the history, and each day's bars and actions, are downloaded from.
    pub source: SourceSettings,
    /// Overrides for what the reader guesses about a file.
    pub read: ReadSettings,
    /// A close that moves by more than this factor, up or down, freezes the asset until the next
    /// close confirms it, unless an action or the day's trading explains it. 0 turns all screening off.
    #[default = 1.8]
    pub max_jump: f64,
    /// When the daemon holds a whole day, until a file replaces it or `rebalancerd approve` books it.
    pub holds: HoldSettings,
    /// The yearly interest rate on cash, as a fraction, or a file with the columns `date` and
    /// `rate`.
    #[default(CashRate::Fixed(0.0))]
    pub cash_rate_annual: CashRate,
    /// The trading days in a year, for turning yearly rates into daily ones and back. Unset, it is
    /// judged from the first ten dates of the bars: 52, 12, 4 or 1 for weekly to yearly bars, 365 for
    /// bars on all seven days, and otherwise 252, or the calendar's own count if that differs by
    /// over 2%. A daemon keeps the value in its ledger.
    /// The figures of results then follow their own dates, where those show another number.
    pub periods_per_year: Option<f64>,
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

impl CashRate {
    pub(super) fn file(&self) -> Option<&PathBuf> {
        match self {
            Self::Fixed(_) => None,
            Self::File(file) => Some(file),
        }
    }

    /// A file's rates arrive with the days, and the rate is zero before the first.
    pub(super) fn fixed(&self) -> f64 {
        match *self {
            Self::Fixed(rate) => rate,
            Self::File(_) => 0.0,
        }
    }
}

impl DataSettings {
    pub(super) fn validate(&self) -> Result<(), Invalid> {
        let rule = "is needed: list files, folders or globs, as in bars = [\"bars/\"]";
        require(
            !self.bars.is_empty() || self.source.vendor.is_some(),
            "bars",
            rule,
        )?;
        self.validate_source()?;
        if let (Some(start), Some(end)) = (self.start, self.end) {
            require(start <= end, "end", "is before data.start")?;
        }
        if let Some(symbols) = &self.symbols {
            let rule = "is empty; leave it out to use every symbol";
            require(!symbols.is_empty(), "symbols", rule)?;
        }
        let is_factor = self.max_jump > 1.0 && self.max_jump.is_finite();
        let rule = "must be a factor above 1, or 0 for no screening";
        require(is_factor || self.max_jump == 0.0, "max_jump", rule)?;
        require_within("cash_rate_annual", self.cash_rate_annual.fixed(), -1.0, 1.0)?;
        require_within("delist_after_days", self.delist_after_days as f64, 1.0, 1e9)?;
        let pay_days = self.dividend_pay_days.unwrap_or(0);
        require_within("dividend_pay_days", pay_days.into(), 0.0, 366.0)?;
        in_section("holds", self.holds.validate())?;
        in_section("universe", self.universe.validate())?;
        require_within("volume_days", self.volume_days as f64, 1.0, 2520.0)?;
        require_within("delist_haircut", self.delist_haircut, 0.0, 1.0)?;
        if self.calendar == CALENDAR_OF_THE_DATA {
            self.refuse_calendar_amendments()?;
        }
        in_section("read", self.read.validate())?;
        if let Some(periods) = self.periods_per_year {
            require_within("periods_per_year", periods, 1.0, 366.0)?;
        }
        Ok(())
    }

    fn validate_source(&self) -> Result<(), Invalid> {
        validate_url(self.source.url.as_deref(), "source.url")?;
        if self.source.vendor.is_none() {
            return Ok(());
        }
        let has_symbols = match &self.symbols {
            Some(symbols) => !symbols.is_empty(),
            None => self.membership.is_some(),
        };
        let rule = "must list the stocks to download, as in [\"AAPL\", \"MSFT\"], unless data.membership does";
        require(has_symbols, "symbols", rule)?;
        let rule = "cannot be adjusted, since data.source gives raw prices; remove it";
        require(!self.prices.has_adjusted(), "prices", rule)
    }

    fn refuse_calendar_amendments(&self) -> Result<(), Invalid> {
        let rule = "amends a calendar; set data.calendar too";
        require(self.holidays.is_empty(), "holidays", rule)?;
        require(self.trading_days.is_empty(), "trading_days", rule)?;
        require(self.time_zone.is_none(), "time_zone", rule)?;
        require(self.close_time.is_none(), "close_time", rule)?;
        let has_no_end = self.calendar_valid_through.is_none();
        require(has_no_end, "calendar_valid_through", rule)
    }
}

/// Reads a list of paths, or one path as a list of one.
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
