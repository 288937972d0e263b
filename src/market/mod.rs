//! Takes each day's bars into the assets, their prices and their actions.
//!
//! A [`Day`] is the input, and [`Market`] is the state. `advance.rs` lists the steps that take the
//! market from one close to the next, and `take_bar.rs` takes in one asset's bar.

// The input.
mod broker_report;
mod day;
mod instruction;
mod order_id;
mod point_in_time;
mod symbol_history;
mod targets;
mod view;

// The rules by which the input is read.
mod calendar;
mod hold_settings;
mod rules;
mod universe_rule;

// The state.
mod benchmark;
mod presumed_payouts;
mod state;
mod supplied_benchmark;
mod table_prices;

// The steps of a day, and questions about a day that is yet to be taken.
mod add_history;
mod advance;
mod apply_actions;
mod bar_coverage;
mod dated_costs;
mod declared_actions;
mod delisting;
mod doubtful_day;
mod drift;
mod identity;
mod listing;
mod lone_move;
mod matched_bars;
mod membership;
mod price_adjustment;
mod share_changes;
mod spellings;
mod take_bar;
mod unclear_names;
mod universe_review;

pub(crate) use benchmark::Benchmark;
pub(crate) use broker_report::{
    AccountActivity, AccountActivityKind, BUST_KEY_SUFFIX, BrokerPositions, BrokerReport,
    BrokerReportKind, ReportOrigin,
};
pub(crate) use calendar::Calendar;
pub(crate) use dated_costs::DATED_COSTS;
pub use day::Day;
pub(crate) use hold_settings::HoldSettings;
pub(crate) use instruction::{Instruction, Request, TradingMode, UnbookedAction};
pub(crate) use order_id::{
    SECOND_LEG_SUFFIX, basket_tag, date_of_basket_tag, order_id_prefix, split_order_id,
};
pub(crate) use point_in_time::{PointInTimeId, PointInTimeTable, PointInTimeTables, TableKind};
pub(crate) use presumed_payouts::PresumedPayouts;
pub(crate) use rules::{MarketRules, usual_volume_days};
pub(crate) use state::Market;
pub(crate) use supplied_benchmark::{BenchmarkSource, CLOSE_ROW, SuppliedBenchmark};
pub(crate) use symbol_history::{PastReturns, SymbolHistory};
pub(crate) use targets::{PolicyAnswer, Targets};
pub(crate) use unclear_names::NamedList;
pub(crate) use universe_rule::UniverseRule;
pub(crate) use view::{DatedViews, RESERVED_SOURCES, View, normalise_name};

pub(crate) use crate::symbol::{MARKET_SYMBOL, Symbol};
