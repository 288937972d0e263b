//! The daemon's Prometheus metrics. Each scrape builds them afresh from one copy of the running
//! totals, so it never sees half a day.

use documented::DocumentedVariants;
use prometheus::{Counter, Gauge, Opts, Registry, Result, TextEncoder};
use strum::VariantArray;

use super::metric::Metric;
use super::totals::{NO_PORTFOLIO, NestedCounts};
use super::{Monitor, RunningTotals};
use crate::daemon::holds;
use crate::daemon::schedule::Schedule;
use crate::day_number::day_number;
use crate::event::Kind;
use crate::market::TradingMode;
use crate::report::DaemonStatus;

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The ways in which the fit of a volatility model can end.
const FIT_STATUSES: [&str; 3] = ["ok", "fallback", "ewma"];

/// Writes every metric in Prometheus's text format.
pub(in crate::daemon) fn render_metrics(
    totals: &RunningTotals,
    status: &DaemonStatus,
    schedule: &Schedule,
    monitor: &Monitor,
) -> Result<String> {
    let registry = &Registry::new_custom(Some("rebalancerd".into()), None)?;
    if let Some(histogram) = &monitor.step_duration {
        registry.register(Box::new(histogram.clone()))?;
    }
    add(
        registry,
        Metric::BuildInfo,
        &[("version", status.version)],
        1.0,
    )?;
    let set = |metric, value| add(registry, metric, &[], value);
    for (metric, date) in [
        (Metric::LastDayTimestampSeconds, totals.last_day),
        (Metric::LastFitTimestampSeconds, totals.last_fit),
        (Metric::CalendarEndTimestampSeconds, schedule.calendar_end),
    ] {
        if let Some(date) = date {
            set(metric, f64::from(day_number(date)) * SECONDS_PER_DAY)?;
        }
    }
    set(Metric::HeldDay, holds::of_day(totals).is_some().into())?;
    set(Metric::DataLateSeconds, status.late_seconds)?;
    set(Metric::RejectedFiles, status.rejected_files as f64)?;
    set(Metric::WaitingFiles, status.waiting_files as f64)?;
    set(Metric::Assets, totals.members as f64)?;
    set(Metric::FrozenAssets, totals.frozen_members as f64)?;
    for status in FIT_STATUSES {
        let count = totals.models_by_status.get(status).copied().unwrap_or(0);
        add(
            registry,
            Metric::Models,
            &[("status", status)],
            count as f64,
        )?;
    }
    for name in totals.portfolios.keys() {
        add_portfolio(registry, name, totals)?;
    }
    for name in totals
        .portfolios
        .keys()
        .map(String::as_str)
        .chain([NO_PORTFOLIO])
    {
        add_events(registry, Metric::EventsTotal, name, &totals.events)?;
        add_events(registry, Metric::LastDayEvents, name, &totals.recent_events)?;
    }
    TextEncoder::new().encode_to_string(&registry.gather())
}

fn add_portfolio(registry: &Registry, name: &str, totals: &RunningTotals) -> Result<()> {
    let portfolio = &totals.portfolios[name];
    let controls = &portfolio.controls;
    let broker = totals.brokers.get(name).cloned().unwrap_or_default();
    let held_orders = holds::of_orders(totals, name).map_or(0, |_| portfolio.last_orders);
    let pause_level = match controls.mode {
        _ if portfolio.ruined => 1.0,
        TradingMode::Trading => 0.0,
        TradingMode::ReduceOnly => 0.5,
        TradingMode::Paused => 1.0,
    };
    let set = |metric, value| add(registry, metric, &[("portfolio", name)], value);
    let count = |metric, count: usize| set(metric, count as f64);
    set(Metric::Nav, portfolio.nav)?;
    set(Metric::Cash, portfolio.cash)?;
    set(Metric::ReturnRatio, portfolio.last_return)?;
    set(Metric::DrawdownRatio, portfolio.drawdown)?;
    set(Metric::TurnoverRatio, portfolio.turnover)?;
    set(Metric::Paused, pause_level)?;
    set(Metric::HeldOrders, held_orders as f64)?;
    set(Metric::PendingOrders, portfolio.pending_orders as f64)?;
    set(Metric::Slippage, portfolio.slippage)?;
    set(Metric::ExpectedCosts, portfolio.expected_costs)?;
    set(Metric::Commission, portfolio.commission)?;
    set(Metric::CostsTotal, portfolio.peak_costs)?;
    set(Metric::OrdersTotal, portfolio.orders as f64)?;
    set(Metric::BrokerFailing, broker.failure.is_some().into())?;
    count(Metric::OpenOrders, broker.open_orders)?;
    count(Metric::UnsentOrders, broker.unsent_orders)?;
    count(Metric::PositionBreaks, controls.breaks.len())?;
    count(Metric::HeldFills, controls.held_fills.len())?;
    count(Metric::UnreportedOrders, controls.unreported_orders.len())?;
    count(Metric::UnconfirmedSplits, controls.unconfirmed_splits.len())?;
    count(Metric::PausedSymbols, controls.symbol_modes.len())?;
    for (metric, value) in [
        (Metric::SolverIterations, portfolio.iterations),
        (Metric::PredictedRiskRatio, portfolio.predicted_risk),
        (Metric::CalibrationSlope, portfolio.calibration_slope),
    ] {
        if let Some(value) = value {
            set(metric, value)?;
        }
    }
    for (solver, counts) in &portfolio.solves {
        for (status, &count) in counts {
            let labels = [("portfolio", name), ("solver", solver), ("status", status)];
            add(registry, Metric::SolvesTotal, &labels, count as f64)?;
        }
    }
    Ok(())
}

/// Each kind of event that can occur is shown from zero, or an alert on its increase would miss the
/// first one.
fn add_events(
    registry: &Registry,
    metric: Metric,
    name: &str,
    counts: &NestedCounts,
) -> Result<()> {
    for kind in Kind::VARIANTS {
        let recorded = counts.get(name).and_then(|counts| counts.get(kind.name()));
        let count = recorded.copied().unwrap_or(0);
        let can_occur = kind.is_of_a_portfolio() == (name != NO_PORTFOLIO);
        if count > 0 || can_occur {
            let labels = [("portfolio", name), ("kind", kind.name())];
            add(registry, metric, &labels, count as f64)?;
        }
    }
    Ok(())
}

/// Adds one series of a metric.
fn add(registry: &Registry, metric: Metric, labels: &[(&str, &str)], value: f64) -> Result<()> {
    let name: &str = metric.into();
    let mut options = Opts::new(name, metric.get_variant_docs());
    for &(label, text) in labels {
        options = options.const_label(label, text);
    }
    if name.ends_with("_total") {
        let counter = Counter::with_opts(options)?;
        counter.inc_by(value);
        registry.register(Box::new(counter))
    } else {
        let gauge = Gauge::with_opts(options)?;
        gauge.set(value);
        registry.register(Box::new(gauge))
    }
}
