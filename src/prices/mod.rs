//! Prices as columns by asset: the day's [`Bars`], the latest [`Prices`], and trailing windows.

mod adjustment_factor;
mod bar;
mod bar_check;
mod bar_fields;
mod bars;
mod column;
mod fold_change;
mod funds;
mod previous_close;
mod recent_days;
mod screen;
mod today;
mod trailing_means;
mod usual_columns;

pub(crate) use adjustment_factor::{AdjustmentFactor, Estimate};
pub use bar::Bar;
pub(crate) use bar::{RestatedClose, is_plausible, is_within_rounding};
pub(crate) use bar_check::{BarCheck, CheckedAsset};
pub(crate) use bar_fields::{
    ADJ_CLOSE, BarValues, CAPITAL_GAIN, CLOSE, DIVIDEND, FIELD_COUNT, FieldSet, HIGH, LOW, OPEN,
    PREVIOUS_CLOSE, SPLIT, VOLUME,
};
pub(crate) use bars::Bars;
pub(crate) use column::Column;
pub(crate) use fold_change::{fold_change, is_surely_within, log_size};
pub(crate) use funds::{QuoteRun, is_money_fund_income};
pub(crate) use recent_days::{
    ACTION_LOOKBACK_DAYS, KEPT_CALENDAR_DAYS, LONG_WEEKEND_PERIODS, RecentDays, TradedDay,
};
pub(crate) use screen::PriceScreen;
pub(crate) use today::{DayFlags, Prices};
pub(crate) use trailing_means::{Ring, TrailingMeans};
pub(crate) use usual_columns::UsualColumns;
