//! The daemon's Prometheus metrics.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use prometheus::{CounterVec, GaugeVec, Histogram, HistogramOpts, Opts, Registry, TextEncoder};
use strum::VariantArray;

use super::tally::Tally;
use crate::event::Kind;
use crate::market::day_number;

const STEP_BUCKETS_SECONDS: [f64; 10] = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 3.0, 10.0];

pub(super) struct Metrics {
    tally: Mutex<Tally>,
    step_duration: prometheus::Result<Histogram>,
}

impl Default for Metrics {
    fn default() -> Self {
        let options =
            HistogramOpts::new("step_duration_seconds", "Time to compute, store and publish a day.");
        Self {
            tally: Mutex::default(),
            step_duration: Histogram::with_opts(options.buckets(STEP_BUCKETS_SECONDS.into())),
        }
    }
}

impl Metrics {
    pub fn show(&self, tally: &Tally) {
        self.tally().clone_from(tally);
    }

    pub fn observe_step(&self, duration: Duration) {
        self.step_duration.iter().for_each(|histogram| histogram.observe(duration.as_secs_f64()));
    }

    fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The text format. It is built afresh from one tally, so a scrape never sees half a day.
    pub fn render(&self) -> prometheus::Result<String> {
        let tally = self.tally().clone();
        let registry = Registry::new_custom(Some("rebalancerd".into()), None)?;
        if let Ok(histogram) = &self.step_duration {
            registry.register(Box::new(histogram.clone()))?;
        }
        let gauge = |name: &str, help: &str, labels: &[&str]| {
            let gauge = GaugeVec::new(Opts::new(name, help), labels)?;
            registry.register(Box::new(gauge.clone())).map(|()| gauge)
        };
        let counter = |name: &str, help: &str, labels: &[&str]| {
            let counter = CounterVec::new(Opts::new(name, help), labels)?;
            registry.register(Box::new(counter.clone())).map(|()| counter)
        };
        gauge("build_info", "Always 1.", &["version"])?
            .with_label_values(&[env!("CARGO_PKG_VERSION")])
            .set(1.0);
        let last_day =
            gauge("last_day_timestamp_seconds", "Midnight UTC of the last booked trading day.", &[])?;
        if let Some(date) = tally.last_day {
            last_day.with_label_values::<&str>(&[]).set(f64::from(day_number(date)) * 86_400.0);
        }
        let nav = gauge("nav", "Value at the last close, in the account's currency.", &["portfolio"])?;
        let cash = gauge("cash", "Cash at the last close, in the account's currency.", &["portfolio"])?;
        let turnover = gauge("turnover_ratio", "Value filled on the last day, over NAV.", &["portfolio"])?;
        let costs = counter("costs_total", "Realised costs, in the account's currency.", &["portfolio"])?;
        let orders = counter("orders_total", "Orders placed.", &["portfolio"])?;
        for (name, portfolio) in &tally.portfolios {
            nav.with_label_values(&[name]).set(portfolio.nav);
            cash.with_label_values(&[name]).set(portfolio.cash);
            turnover.with_label_values(&[name]).set(portfolio.turnover);
            costs.with_label_values(&[name]).inc_by(portfolio.costs.max(0.0));
            orders.with_label_values(&[name]).inc_by(portfolio.orders as f64);
        }
        let solves =
            counter("solves_total", "Optimisations, by how they ended.", &["portfolio", "solver", "status"])?;
        let iterations = gauge("solver_iterations", "Of the last optimisation.", &["portfolio"])?;
        let risk = gauge(
            "predicted_risk_ratio",
            "Yearly risk of the last target, against its benchmark.",
            &["portfolio"],
        )?;
        let slope =
            gauge("calibration_slope", "The share of the forecasts that could be traded.", &["portfolio"])?;
        for (name, of) in &tally.portfolios {
            for (solver, statuses) in &of.solves {
                statuses.iter().for_each(|(status, &count)| {
                    solves.with_label_values(&[name, solver, status]).inc_by(count as f64)
                });
            }
            for (gauge, value) in
                [(&iterations, of.iterations), (&risk, of.predicted_risk), (&slope, of.calibration_slope)]
            {
                value.into_iter().for_each(|value| gauge.with_label_values(&[name]).set(value));
            }
        }

        // Every kind is shown from zero, or an alert on its increase would miss the first.
        let events =
            counter("events_total", "Things skipped, repaired, capped or refused.", &["portfolio", "kind"])?;
        for owner in std::iter::once("").chain(tally.portfolios.keys().map(String::as_str)) {
            for kind in Kind::VARIANTS.iter().filter(|kind| kind.is_of_a_portfolio() != owner.is_empty()) {
                let count =
                    tally.events.get(owner).and_then(|kinds| kinds.get(kind.name())).copied().unwrap_or(0);
                events.with_label_values(&[owner, kind.name()]).inc_by(count as f64);
            }
        }
        TextEncoder::new().encode_to_string(&registry.gather())
    }
}
