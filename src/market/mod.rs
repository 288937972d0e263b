//! The market data: each day's bars go in, and screened prices and returns come out.
//!
//! A [`Day`] is the input, and [`Market`] is the state. `advance.rs` lists the steps that take the
//! market from one close to the next, and `verdict` decides what happened to one asset's price.

// The input.
mod bar;
mod corporate_action;
mod day;
mod instruction;
mod point_in_time;
mod targets;
mod view;

// The rules by which the input is read.
mod broker_report;
mod calendar;
mod day_number;
mod order_id;
mod profile;
mod rules;

// One asset.
mod adjustment;
mod adjustment_factor;
mod asset;
mod bar_check;
mod correction;
mod dated_list;
mod entitlement;
mod funds;
mod position_history;
mod previous_close;
mod recent_days;
mod screening;
mod silence;
mod split_ratios;
mod trailing_mean;
mod verdict;

// All assets together.
mod advance;
mod apply_actions;
mod bar_coverage;
mod benchmark;
mod columns;
mod dated_costs;
mod declared_actions;
mod doubtful_day;
mod drift;
mod identity;
mod listing;
mod lone_move;
mod lookup;
mod membership;
mod share_changes;
mod spellings;
mod supplied_benchmark;
mod symbol_history;
mod unclear_names;
mod universe_rule;

use std::sync::OnceLock;

use jiff::ToSpan;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub(crate) use crate::symbol::{MARKET_SYMBOL, Symbol};
pub(crate) use adjustment::{
    Adjustment, CapitalGains, Distribution, ExDate, HeldAction, Judgement,
    MOST_UNCLEAR_SHARE_OF_NAV, PriceForm, PriceSurvey, PricesSetting, is_in_cents,
    is_money_fund_income, is_unrounded,
};
use adjustment::{AdjustmentWatch, StoredVotes};
pub(crate) use asset::Asset;
pub use bar::Bar;
pub(crate) use bar::{RestatedClose, is_within_rounding};
pub(crate) use benchmark::Benchmark;
pub(crate) use broker_report::{
    AccountActivity, AccountActivityKind, BUST_KEY_SUFFIX, BrokerPositions, BrokerReport,
    BrokerReportKind, ReportOrigin,
};
pub(crate) use calendar::Calendar;
use columns::UsualColumns;
pub(crate) use corporate_action::{
    ACTION_LOOKBACK_DAYS, CorporateAction, CorporateActionKind, Payout, Rename,
};
pub(crate) use correction::{Correction, DividendEntry};
pub(crate) use dated_costs::DATED_COSTS;
pub(crate) use dated_list::{DatedList, ListChange};
pub use day::Day;
pub(crate) use day_number::{date_of_day_number, day_number, median_gap};
pub(crate) use doubtful_day::HoldSettings;
pub(crate) use entitlement::{Entitlement, fraction_left, whole_shares};
pub(crate) use funds::QuoteRun;
pub(crate) use instruction::{Instruction, Request, TradingMode, UnbookedAction};
pub(crate) use order_id::{
    SECOND_LEG_SUFFIX, basket_tag, date_of_basket_tag, order_id_prefix, split_order_id,
};
pub(crate) use point_in_time::{PointInTimeId, PointInTimeTable, PointInTimeTables, TableKind};
pub(crate) use position_history::{PositionHistory, SplitShares};
pub(crate) use profile::AssetProfile;
pub(crate) use recent_days::RecentDays;
pub(crate) use rules::{MarketRules, usual_volume_days};
pub(crate) use silence::PresumedPayouts;
pub(crate) use split_ratios::{describe_split, fold_change};
pub(crate) use supplied_benchmark::{BenchmarkSource, CLOSE_ROW, SuppliedBenchmark};
pub(crate) use symbol_history::{PastReturns, SymbolHistory};
pub(crate) use targets::{PolicyAnswer, Targets};
pub(crate) use unclear_names::{NamedList, UnclearName};
pub(crate) use universe_rule::UniverseRule;
pub(crate) use verdict::{Gap, GapReading, UndeclaredSplits};
pub(crate) use view::{DatedViews, RESERVED_SOURCES, View, normalise_name};

use crate::name::KeyIndex;

/// Interest and fees accrue by the ACT/365 day count.
const DAYS_PER_YEAR: f64 = 365.0;

/// Every asset seen so far, as of the last close.
///
/// An asset's id is its index in `assets`. The id never changes, and indexes every per-asset vector
/// in the core.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Market {
    pub assets: Vec<Asset>,
    /// The assets' ids, in order of symbol.
    pub by_symbol: Vec<usize>,
    /// The assets' ids by the keys of all their names. It is built when it is first needed.
    #[serde(skip)]
    ids_by_key: OnceLock<KeyIndex<usize>>,
    #[serde(default)]
    spellings: spellings::Spellings,
    /// The names in today's inputs that can be read in two ways.
    #[serde(default)]
    pub unclear_names: Vec<UnclearName>,
    /// The first trading day, the latest, and the one before the latest.
    pub first_date: Option<Date>,
    pub date: Option<Date>,
    pub previous_date: Option<Date>,
    /// The date of the last input, which may have been a holiday.
    pub last_input: Option<Date>,
    /// The mean of the members' observed returns today: the market that the models see.
    pub mean_return: Option<f64>,
    /// What a unit of cash earned since the previous close.
    pub cash_return: f64,
    /// The interest rate from this close on.
    pub cash_rate_annual: f64,
    /// The currency of the prices, if the history names it.
    #[serde(default)]
    pub currency: Option<String>,
    #[serde(default)]
    adjustment: AdjustmentWatch,
    /// What a ledger of an earlier format has in the place of `adjustment`, until its next day.
    #[serde(rename = "evidence", default, skip_serializing_if = "Option::is_none")]
    stored_votes: Option<StoredVotes>,
    /// The corporate actions that the last day carried, so that none is applied twice.
    #[serde(rename = "notices")]
    seen_actions: Vec<CorporateAction>,
    #[serde(default)]
    usual_columns: UsualColumns,
    #[serde(default)]
    selection: universe_rule::Selection,
    #[serde(default)]
    table_prices: drift::TablePrices,
    /// What today's verdicts have corrected on earlier days, in order.
    #[serde(skip)]
    pub corrections: Vec<Correction>,
    /// The renames that are not yet in a day's record.
    #[serde(skip)]
    pub renames: Vec<Rename>,
    #[serde(skip)]
    dividend_pay_days: u32,
}

impl Market {
    /// The time since the previous close, in years.
    pub fn years_elapsed(&self) -> f64 {
        let (Some(today), Some(previous)) = (self.date, self.previous_date) else {
            return 0.0;
        };
        f64::from(day_number(today) - day_number(previous)) / DAYS_PER_YEAR
    }

    /// The day from which a dividend is cash.
    pub fn pay_date(&self, dividend: &DividendEntry) -> Date {
        let usual = dividend
            .ex_date
            .saturating_add(i64::from(self.dividend_pay_days).days());
        dividend.pay_date.unwrap_or(usual)
    }

    /// Gives every asset its profile under new rules. The profile may stand under a former symbol.
    pub fn update_profiles(&mut self, rules: &MarketRules) {
        let profiles: Vec<AssetProfile> = (self.assets.iter())
            .map(|asset| self.profile_of(asset, rules))
            .collect();
        for (asset, profile) in self.assets.iter_mut().zip(profiles) {
            if asset.profile.broker_symbol != profile.broker_symbol {
                self.ids_by_key.take();
            }
            asset.profile = profile;
        }
    }

    /// Says whether the next day comes before any portfolio has held anything overnight.
    pub fn set_warming_up(&mut self, is_warming_up: bool) {
        self.adjustment.is_warming_up = is_warming_up;
    }

    /// The declared actions that wait for an answer on whether they have been counted already.
    pub fn held_actions(&self) -> &[HeldAction] {
        &self.adjustment.held
    }

    fn is_first_day(&self) -> bool {
        self.previous_date.is_none()
    }
}
