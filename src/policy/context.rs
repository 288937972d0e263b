//! What a policy may know when it decides.

use std::fmt::Debug;
use std::ops::RangeInclusive;

use jiff::ToSpan;
use jiff::civil::Date;

use crate::assets::Asset;
use crate::execution::ExecutionContext;
use crate::forecast::Forecasts;
use crate::market::{Calendar, Market, PointInTimeTables, PolicyAnswer, TradingMode};

/// Bars are taken to come on weekdays if a year has about this many.
const WEEKDAY_PERIODS: RangeInclusive<f64> = 200.0..=300.0;

/// One portfolio and its market at a close. Every slice has an entry for each of the market's assets.
pub(crate) struct DecisionContext<'a> {
    /// The portfolio's name.
    pub portfolio: &'a str,
    pub execution: &'a ExecutionContext<'a>,
    pub forecasts: &'a Forecasts,
    /// The weights held, as they have drifted with prices.
    pub current_weights: &'a [f64],
    /// How far each asset may be traded.
    pub modes: &'a [TradingMode],
    #[cfg_attr(
        not(feature = "python"),
        expect(dead_code, reason = "only a Python function is told it")
    )]
    pub nav: f64,
    /// NAV less the cash buffer. Weights are fractions of this.
    pub investable: f64,
    /// The user's files, as they stood on this date.
    pub point_in_time_tables: &'a PointInTimeTables,
    /// The functions of the program that embeds the engine, if it has any.
    pub functions: Option<&'a dyn PolicyFunctions>,
    pub calendar: Option<&'a Calendar>,
    pub periods_per_year: f64,
    /// The usual number of trading days until the next decision.
    pub days_between_decisions: usize,
    /// Whether the optimiser saves every problem, and not only those that fail.
    pub keeps_problems: bool,
    /// Whether this is the first decision under these settings.
    pub is_first: bool,
}

impl<'a> DecisionContext<'a> {
    pub(super) fn market(&self) -> &'a Market {
        self.execution.market
    }

    pub(super) fn asset(&self, id: usize) -> &'a Asset {
        &self.market().assets[id]
    }

    /// The date that is `count` trading days after today. Without a calendar, holidays are not foreseen.
    pub(super) fn date_ahead(&self, count: usize) -> Date {
        let today = self.execution.today();
        if !WEEKDAY_PERIODS.contains(&self.periods_per_year) {
            let days = (count as f64 * 365.0 / self.periods_per_year).round() as i32;
            return today.saturating_add(days.days());
        }
        let weekdays = Calendar::default();
        let calendar = self.calendar.unwrap_or(&weekdays);
        calendar
            .days_after(today)
            .take(count)
            .last()
            .unwrap_or(today)
    }

    /// Whether the asset cannot be traded today, because it did not trade or is paused.
    pub(super) fn is_frozen(&self, id: usize) -> bool {
        self.market().is_frozen(id) || self.modes[id] == TradingMode::Paused
    }

    /// Whether the asset is in the universe today.
    pub(super) fn is_member(&self, id: usize) -> bool {
        self.asset(id).is_member
    }

    /// The asset's mean return, if it is a money fund.
    pub(super) fn money_fund_return(&self, id: usize) -> Option<f64> {
        let history = self.forecasts.history();
        history.money_fund_return(id, &self.market().prices)
    }

    /// Whether the portfolio holds nothing but cash.
    pub(super) fn is_in_cash(&self) -> bool {
        self.current_weights.iter().all(|&weight| weight == 0.0)
    }

    /// The ids of the members of the universe that can be traded today.
    pub fn tradable(&self) -> impl Iterator<Item = usize> {
        (0..self.current_weights.len()).filter(|&id| !self.is_frozen(id) && self.is_member(id))
    }

    /// The tradable ids, and the benchmark's, which a portfolio may hold if it names it.
    pub(super) fn holdable(&self) -> impl Iterator<Item = usize> {
        (0..self.current_weights.len())
            .filter(|&id| !self.is_frozen(id) && self.asset(id).may_be_named())
    }

    /// The held weight of each frozen asset, and zero for the others. A policy starts from these.
    pub(super) fn frozen_weights(&self) -> Vec<f64> {
        self.current_weights
            .iter()
            .enumerate()
            .map(|(id, &current)| if self.is_frozen(id) { current } else { 0.0 })
            .collect()
    }

    /// The held weights, without the assets that have left the universe and can be sold.
    pub(super) fn current_without_leavers(&self) -> Vec<f64> {
        let mut weights = self.frozen_weights();
        for id in self.tradable() {
            weights[id] = self.current_weights[id];
        }
        weights
    }
}

/// The weight that can be added to `weights` without borrowing.
pub(super) fn weight_left(weights: &[f64]) -> f64 {
    (1.0 - weights.iter().sum::<f64>()).max(0.0)
}

/// The functions of a program that embeds the engine.
pub(crate) trait PolicyFunctions: Debug + Send + Sync + std::panic::RefUnwindSafe {
    /// Whether there is a function for the portfolio.
    fn decides_for(&self, portfolio: &str) -> bool;

    /// Gives `None` if the program has stopped without answering. The day is then not booked.
    fn ask(&self, question: &Question) -> Option<PolicyAnswer>;
}

/// What a function is told. The context holds nothing that is later than today's close.
#[cfg_attr(
    not(feature = "python"),
    expect(dead_code, reason = "only Python has functions to ask")
)]
pub(crate) struct Question<'a> {
    pub context: &'a DecisionContext<'a>,
    /// The portfolio's setting of this name.
    pub parameters: &'a toml::Table,
    /// Whether the function is to be given the GARCH and DCC forecasts.
    pub with_forecasts: bool,
}
