//! Running totals of the ledger, and the latest figures of each portfolio. They are stored as a
//! checkpoint with each day, so that the metrics and the status are right after a restart.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::alert_kinds::alert_of;
use crate::actions::DeferredAction;
use crate::analysis::CostSums;
use crate::assets::UnclearName;
use crate::engine::tables::{DailyRow, SolveRow};
use crate::engine::{Record, State};
use crate::event::Kind;
use crate::execution::TradingControls;
use crate::market::{Market, Symbol, order_id_prefix};
use crate::report::{BrokerStatus, WaitingDay};

/// Counts by one name, and then by another.
pub(super) type NestedCounts = BTreeMap<String, BTreeMap<String, u64>>;

/// The name under which events that belong to no portfolio are counted.
pub(super) const NO_PORTFOLIO: &str = "";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::daemon) struct RunningTotals {
    /// The last booked trading day.
    pub last_day: Option<Date>,
    pub portfolios: BTreeMap<String, PortfolioTotals>,
    #[serde(default)]
    absent_portfolios: BTreeMap<String, PortfolioTotals>,
    /// All events, by portfolio and then by kind.
    pub events: NestedCounts,
    /// The events since the last trading day began to be booked, counted in the same way.
    pub recent_events: NestedCounts,
    /// Of those that have an alert, the symbol and detail of the first, by portfolio and then by kind.
    #[serde(default)]
    pub first_details: BTreeMap<String, BTreeMap<String, String>>,
    /// Whether bars were held between the last trading day's booking and the one before.
    #[serde(default)]
    pub were_bars_held: bool,
    /// The number of assets that have a volatility model, by the status of its fit.
    #[serde(rename = "models")]
    pub models_by_status: BTreeMap<String, u64>,
    /// The day of the last refit.
    pub last_fit: Option<Date>,
    /// The number of assets in the universe.
    pub members: usize,
    /// The number of those that did not trade on the last day.
    #[serde(rename = "frozen")]
    pub frozen_members: usize,
    #[serde(default)]
    pub unclear_names: Vec<UnclearName>,
    /// The actions that are held back, of assets that a portfolio held.
    #[serde(default)]
    pub held_actions: Vec<DeferredAction>,
    /// The earliest day in the inbox, if it cannot be booked yet.
    #[serde(default)]
    pub waiting_day: Option<WaitingDay>,
    /// How each connected portfolio stood with its broker after the last round.
    #[serde(default)]
    pub brokers: BTreeMap<String, BrokerStatus>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::daemon) struct PortfolioTotals {
    // These figures are of the last day.
    pub nav: f64,
    pub cash: f64,
    pub last_return: f64,
    /// The fall from the peak of the compounded returns, as a positive fraction.
    pub drawdown: f64,
    pub turnover: f64,
    pub ruined: bool,
    pub controls: TradingControls,
    pub last_orders: u64,
    pub pending_orders: u64,
    /// Why the last day's orders wait for approval, for as long as they do.
    #[serde(default)]
    pub held_orders: Option<String>,
    /// Why the policy failed on the last day, if it did.
    #[serde(default)]
    pub policy_failure: Option<String>,
    /// The shares pending of each earlier day's order that has any, by the order's id.
    #[serde(default)]
    pub pending_shares: BTreeMap<String, f64>,
    /// The symbols that only the broker knows, whose breaks `adjust` cannot fix.
    #[serde(default)]
    pub breaks_without_bars: BTreeSet<Symbol>,

    // These figures are accumulated from the first decision on.
    pub orders: u64,
    pub costs: f64,
    /// The highest that `costs` has been. A refund lowers the costs, but a counter may not fall.
    #[serde(rename = "most_costs")]
    pub peak_costs: f64,
    /// Commission and tax together.
    pub commission: f64,
    pub slippage: f64,
    pub expected_costs: f64,
    pub cost_sums: CostSums,
    /// The optimisations, by solver and then by status.
    pub solves: NestedCounts,

    // These figures are of the last optimisation.
    pub iterations: Option<f64>,
    pub predicted_risk: Option<f64>,
    pub calibration_slope: Option<f64>,
}

impl RunningTotals {
    /// Adds a day's record. `state` is the engine's state after that day.
    pub fn add_day(&mut self, record: &Record, state: &State) {
        // A day on which the exchange is closed has a record, but does not advance the market.
        let is_trading_day = state.market.date == Some(record.date);
        if is_trading_day {
            let general = self.recent_events.get(NO_PORTFOLIO);
            let held_days = general.and_then(|counts| counts.get(<&str>::from(Kind::DayHeld)));
            self.were_bars_held = held_days.is_some_and(|count| *count > 0);
            self.recent_events.clear();
            self.first_details.clear();
            self.waiting_day = None;
        }
        self.last_day = state.market.date;
        self.add_events(record);
        self.count_members(&state.market);
        self.note_open_questions(state);
        if is_trading_day && state.forecasts.refitted_today() {
            self.count_models(state);
            self.last_fit = Some(record.date);
        }

        // A portfolio that comes back into the settings goes on with its totals.
        let is_running =
            |name: &String, _: &mut PortfolioTotals| state.portfolios.contains_key(name);
        self.portfolios
            .extend(self.absent_portfolios.extract_if(.., is_running));
        let gone = self
            .portfolios
            .extract_if(.., |name, totals| !is_running(name, totals));
        self.absent_portfolios.extend(gone);
        self.absent_portfolios
            .retain(|name, _| state.absent_portfolios.contains_key(name));
        for row in &record.rows.daily {
            let totals = self.portfolio_mut(&row.portfolio);
            totals.add_performance(row);
            totals.add_orders(&row.portfolio, record, state);
            totals.held_orders = record.held_orders.get(&*row.portfolio).cloned();
            let mut failures = record.policy_failures();
            let failure = failures.find(|event| event.portfolio.as_ref() == Some(&row.portfolio));
            totals.policy_failure = failure.map(|event| event.detail.clone());
            totals.add_costs(row, record);
        }
        for row in &record.rows.solves {
            self.portfolio_mut(&row.portfolio).add_solve(row);
        }
    }

    pub fn add_events(&mut self, record: &Record) {
        for event in &record.rows.events {
            let describe = || match &event.symbol {
                Some(symbol) => format!("{symbol}: {}", event.detail),
                None => event.detail.clone(),
            };
            self.add_event(event.portfolio.as_deref(), event.kind, describe);
        }
    }

    pub fn add_event(
        &mut self,
        portfolio: Option<&str>,
        kind: &str,
        describe: impl Fn() -> String,
    ) {
        let portfolio = portfolio.unwrap_or(NO_PORTFOLIO);
        increment(&mut self.events, portfolio, kind);
        increment(&mut self.recent_events, portfolio, kind);
        if alert_of(kind).is_some() {
            let details = self.first_details.entry(portfolio.into()).or_default();
            details.entry(kind.into()).or_insert_with(describe);
        }
    }

    /// Takes out of the counts one of the last day's events that belongs to no portfolio.
    pub fn take_back_event(&mut self, kind: &str) {
        decrement(&mut self.events, NO_PORTFOLIO, kind);
        decrement(&mut self.recent_events, NO_PORTFOLIO, kind);
    }

    fn count_members(&mut self, market: &Market) {
        let members = (0..market.assets.len()).filter(|&id| market.assets[id].is_member);
        self.members = members.clone().count();
        self.frozen_members = members.filter(|&id| market.is_frozen(id)).count();
    }

    fn note_open_questions(&mut self, state: &State) {
        self.unclear_names.clone_from(&state.market.unclear_names);
        let has_holder = |action: &&DeferredAction| {
            let mut portfolios = state.portfolios.values();
            portfolios.any(|portfolio| portfolio.trader.book.share_of_nav_at(action.stake()) > 0.0)
        };
        let held_actions = state.market.deferred_actions().iter();
        self.held_actions = held_actions.filter(has_holder).cloned().collect();
    }

    fn count_models(&mut self, state: &State) {
        self.models_by_status.clear();
        for model in state.forecasts.models.iter().flatten() {
            let status: &str = model.status.into();
            *self.models_by_status.entry(status.into()).or_default() += 1;
        }
    }

    fn portfolio_mut(&mut self, name: &str) -> &mut PortfolioTotals {
        self.portfolios.entry(name.into()).or_default()
    }
}

impl PortfolioTotals {
    fn add_performance(&mut self, row: &DailyRow) {
        self.nav = row.nav;
        self.cash = row.cash;
        self.last_return = row.r#return;
        self.turnover = row.turnover;

        let share_of_peak = (1.0 - self.drawdown) * (1.0 + row.r#return);
        self.drawdown = (1.0 - share_of_peak).max(0.0);
    }

    /// Counts the orders of the portfolio `name`, and copies what holds its trading back.
    fn add_orders(&mut self, name: &str, record: &Record, state: &State) {
        let portfolio = &state.portfolios[name];
        self.ruined = portfolio.ruined;
        self.controls = portfolio.trader.controls.clone();
        self.pending_orders = portfolio.trader.pending_orders().count() as u64;
        self.last_orders = record.orders(name).count() as u64;
        self.orders += self.last_orders;

        self.pending_shares.clear();
        for (date, symbol, shares) in portfolio.trader.pending_by_order() {
            if date < record.date {
                let order_id = order_id_prefix(name, date) + symbol.as_str();
                self.pending_shares.insert(order_id, shares.abs());
            }
        }
        let broken = self.controls.breaks.keys();
        self.breaks_without_bars = broken
            .filter(|symbol| state.market.assets.find_by_any_name(symbol).is_none())
            .cloned()
            .collect();
    }

    fn add_costs(&mut self, row: &DailyRow, record: &Record) {
        self.costs += row.cost_total;
        self.peak_costs = self.peak_costs.max(self.costs);
        self.commission += row.cost_commission + row.cost_tax;
        self.slippage += row.slippage;
        self.expected_costs += row.cost_expected;
        for fill in &record.rows.fills {
            if fill.portfolio == row.portfolio {
                self.cost_sums.add(fill);
            }
        }
    }

    fn add_solve(&mut self, row: &SolveRow) {
        increment(&mut self.solves, row.solver, row.status);
        self.iterations = Some(row.iterations);
        self.predicted_risk = row.predicted_risk;
        self.calibration_slope = row.calibration_slope;
    }
}

fn increment(counts: &mut NestedCounts, outer: &str, inner: &str) {
    let inner_counts = counts.entry(outer.into()).or_default();
    *inner_counts.entry(inner.into()).or_default() += 1;
}

/// A count that falls to zero is removed, as if it had never been made.
fn decrement(counts: &mut NestedCounts, outer: &str, inner: &str) {
    if let Some(inner_counts) = counts.get_mut(outer)
        && let Some(count) = inner_counts.get_mut(inner)
    {
        *count -= 1;
        inner_counts.retain(|_, count| *count > 0);
    }
    counts.retain(|_, inner_counts| !inner_counts.is_empty());
}
