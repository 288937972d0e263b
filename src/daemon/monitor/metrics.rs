//! The daemon's Prometheus metrics. Each scrape builds them afresh from one copy of the running
//! totals, so it never sees half a day.

use jiff::civil::Date;
use prometheus::{CounterVec, GaugeVec, Histogram, Opts, Registry, Result, TextEncoder};
use strum::VariantArray;

use super::totals::{NO_PORTFOLIO, NestedCounts};
use super::{PortfolioTotals, RunningTotals};
use crate::day_number::day_number;
use crate::event::Kind;
use crate::market::TradingMode;
use crate::report::DaemonStatus;

const SECONDS_PER_DAY: f64 = 86_400.0;
/// The ways in which the fit of a volatility model can end.
const FIT_STATUSES: [&str; 3] = ["ok", "fallback", "ewma"];

/// A metric that has one series for each portfolio.
struct PortfolioMetric {
    name: &'static str,
    help: &'static str,
    /// A portfolio for which this returns `None` has no series.
    value: fn(&PortfolioTotals) -> Option<f64>,
}

const PORTFOLIO_METRICS: &[PortfolioMetric] = &[
    PortfolioMetric {
        name: "nav",
        help: "Value at the last close, in the account's currency.",
        value: |totals| Some(totals.nav),
    },
    PortfolioMetric {
        name: "cash",
        help: "Cash at the last close, in the account's currency.",
        value: |totals| Some(totals.cash),
    },
    PortfolioMetric {
        name: "return_ratio",
        help: "Return on the last day.",
        value: |totals| Some(totals.last_return),
    },
    PortfolioMetric {
        name: "drawdown_ratio",
        help: "Fall from the peak, without flows.",
        value: |totals| Some(totals.drawdown),
    },
    PortfolioMetric {
        name: "turnover_ratio",
        help: "Value filled on the last day, over NAV.",
        value: |totals| Some(totals.turnover),
    },
    PortfolioMetric {
        name: "paused",
        help: "1 if paused or ruined, and 0.5 if only reducing.",
        value: |totals| Some(pause_level(totals)),
    },
    PortfolioMetric {
        name: "position_breaks",
        help: "Symbols locked because the broker holds another quantity.",
        value: |totals| Some(totals.controls.breaks.len() as f64),
    },
    PortfolioMetric {
        name: "held_orders",
        help: "Orders of the last day that wait for approval.",
        value: |totals| Some(held_order_count(totals) as f64),
    },
    PortfolioMetric {
        name: "held_fills",
        help: "Fills that cannot be right, and are not booked.",
        value: |totals| Some(totals.controls.held_fills.len() as f64),
    },
    PortfolioMetric {
        name: "unreported_orders",
        help: "Symbols locked because the broker has said nothing of their order.",
        value: |totals| Some(totals.controls.unreported_orders.len() as f64),
    },
    PortfolioMetric {
        name: "unconfirmed_splits",
        help: "Symbols locked because only their price points to a split.",
        value: |totals| Some(totals.controls.unconfirmed_splits.len() as f64),
    },
    PortfolioMetric {
        name: "pending_orders",
        help: "Orders that the broker has yet to report.",
        value: |totals| Some(totals.pending_orders as f64),
    },
    PortfolioMetric {
        name: "slippage",
        help: "Slippage so far, in the account's currency; positive when it hurts.",
        value: |totals| Some(totals.slippage),
    },
    PortfolioMetric {
        name: "expected_costs",
        help: "What the fills so far were expected to cost, in the account's currency.",
        value: |totals| Some(totals.expected_costs),
    },
    PortfolioMetric {
        name: "commission",
        help: "Commission and tax so far, in the account's currency.",
        value: |totals| Some(totals.commission),
    },
    PortfolioMetric {
        name: "costs_total",
        help: "Realised costs, in the account's currency.",
        value: |totals| Some(totals.peak_costs),
    },
    PortfolioMetric {
        name: "orders_total",
        help: "Orders placed.",
        value: |totals| Some(totals.orders as f64),
    },
    PortfolioMetric {
        name: "solver_iterations",
        help: "Of the last optimisation.",
        value: |totals| totals.iterations,
    },
    PortfolioMetric {
        name: "predicted_risk_ratio",
        help: "Yearly risk of the last target, against its benchmark.",
        value: |totals| totals.predicted_risk,
    },
    PortfolioMetric {
        name: "calibration_slope",
        help: "The share of the forecasts that could be traded.",
        value: |totals| totals.calibration_slope,
    },
    PortfolioMetric {
        name: "paused_symbols",
        help: "Symbols that are paused or only reducing.",
        value: |totals| Some(totals.controls.symbol_modes.len() as f64),
    },
];

/// Writes every metric in Prometheus's text format.
pub(in crate::daemon) fn render_metrics(
    totals: &RunningTotals,
    status: &DaemonStatus,
    calendar_end: Option<Date>,
    step_duration: Option<&Histogram>,
) -> Result<String> {
    let metrics = MetricSet::new()?;
    if let Some(histogram) = step_duration {
        metrics.registry.register(Box::new(histogram.clone()))?;
    }
    let version = MetricSample::new(&[status.version], 1.0);
    metrics.add("build_info", "Always 1.", &["version"], vec![version])?;
    add_dates(&metrics, totals, calendar_end)?;
    add_inbox(&metrics, totals, status)?;
    add_universe(&metrics, totals)?;
    add_portfolios(&metrics, totals)?;
    add_brokers(&metrics, totals)?;
    add_solves(&metrics, totals)?;
    add_events(&metrics, totals)?;
    TextEncoder::new().encode_to_string(&metrics.registry.gather())
}

fn add_dates(
    metrics: &MetricSet,
    totals: &RunningTotals,
    calendar_end: Option<Date>,
) -> Result<()> {
    metrics.add_date(
        "last_day_timestamp_seconds",
        "Midnight UTC of the last booked trading day.",
        totals.last_day,
    )?;
    metrics.add_date(
        "last_fit_timestamp_seconds",
        "Midnight UTC of the last refit.",
        totals.last_fit,
    )?;
    metrics.add_date(
        "calendar_end_timestamp_seconds",
        "Midnight UTC of the last day that the calendar knows.",
        calendar_end,
    )
}

fn add_inbox(metrics: &MetricSet, totals: &RunningTotals, status: &DaemonStatus) -> Result<()> {
    metrics.add_value(
        "held_day",
        "1 while a day's bars are doubted, and not booked.",
        f64::from(totals.has_held_day()),
    )?;
    metrics.add_value(
        "data_late_seconds",
        "For how long the next trading day has been past its cutoff.",
        status.late_seconds,
    )?;
    metrics.add_value(
        "rejected_files",
        "Files that lie in the rejected folders.",
        status.rejected_files as f64,
    )?;
    metrics.add_value(
        "waiting_files",
        "Files in the inbox that are not yet booked.",
        status.waiting_files as f64,
    )
}

fn add_universe(metrics: &MetricSet, totals: &RunningTotals) -> Result<()> {
    metrics.add_value("assets", "Members of the universe.", totals.members as f64)?;
    metrics.add_value(
        "frozen_assets",
        "Members that did not trade on the last day.",
        totals.frozen_members as f64,
    )?;

    let mut samples = Vec::new();
    for status in FIT_STATUSES {
        let count = totals.models_by_status.get(status).copied().unwrap_or(0);
        samples.push(MetricSample::new(&[status], count as f64));
    }
    let help = "Assets with a model, by how the last refit ended.";
    metrics.add("models", help, &["status"], samples)
}

fn add_portfolios(metrics: &MetricSet, totals: &RunningTotals) -> Result<()> {
    for metric in PORTFOLIO_METRICS {
        let mut samples = Vec::new();
        for (name, portfolio) in &totals.portfolios {
            if let Some(value) = (metric.value)(portfolio) {
                samples.push(MetricSample::new(&[name], value));
            }
        }
        metrics.add(metric.name, metric.help, &["portfolio"], samples)?;
    }
    Ok(())
}

fn add_brokers(metrics: &MetricSet, totals: &RunningTotals) -> Result<()> {
    let mut failing = Vec::new();
    let mut open = Vec::new();
    let mut unsent = Vec::new();
    for name in totals.portfolios.keys() {
        let broker = totals.brokers.get(name).cloned().unwrap_or_default();
        failing.push(MetricSample::new(
            &[name],
            f64::from(broker.failure.is_some()),
        ));
        open.push(MetricSample::new(&[name], broker.open_orders as f64));
        unsent.push(MetricSample::new(&[name], broker.unsent_orders as f64));
    }
    let labels = &["portfolio"];
    metrics.add(
        "broker_failing",
        "1 if the last round with the broker failed.",
        labels,
        failing,
    )?;
    metrics.add(
        "open_orders",
        "Orders of the last day that the broker is working on.",
        labels,
        open,
    )?;
    metrics.add(
        "unsent_orders",
        "Orders of the last day that wait to be sent.",
        labels,
        unsent,
    )
}

fn held_order_count(totals: &PortfolioTotals) -> u64 {
    if totals.held_orders.is_some() {
        totals.last_orders
    } else {
        0
    }
}

fn pause_level(totals: &PortfolioTotals) -> f64 {
    if totals.ruined {
        return 1.0;
    }
    match totals.controls.mode {
        TradingMode::Trading => 0.0,
        TradingMode::ReduceOnly => 0.5,
        TradingMode::Paused => 1.0,
    }
}

fn add_solves(metrics: &MetricSet, totals: &RunningTotals) -> Result<()> {
    let mut samples = Vec::new();
    for (name, portfolio) in &totals.portfolios {
        for (solver, counts) in &portfolio.solves {
            for (status, &count) in counts {
                samples.push(MetricSample::new(&[name, solver, status], count as f64));
            }
        }
    }
    metrics.add(
        "solves_total",
        "Optimisations, by how they ended.",
        &["portfolio", "solver", "status"],
        samples,
    )
}

fn add_events(metrics: &MetricSet, totals: &RunningTotals) -> Result<()> {
    metrics.add(
        "events_total",
        "Things skipped, repaired, capped or refused.",
        &["portfolio", "kind"],
        event_samples(&totals.events, totals),
    )?;
    metrics.add(
        "last_day_events",
        "Those of the last booked day, and since.",
        &["portfolio", "kind"],
        event_samples(&totals.recent_events, totals),
    )
}

/// Each kind of event that can occur is shown from zero, or an alert on its increase would miss the
/// first one.
fn event_samples<'a>(counts: &NestedCounts, totals: &'a RunningTotals) -> Vec<MetricSample<'a>> {
    let mut portfolios = vec![NO_PORTFOLIO];
    portfolios.extend(totals.portfolios.keys().map(String::as_str));

    let mut samples = Vec::new();
    for portfolio in portfolios {
        let counts_by_kind = counts.get(portfolio);
        for kind in Kind::VARIANTS {
            let recorded = counts_by_kind.and_then(|counts| counts.get(kind.name()));
            let count = recorded.copied().unwrap_or(0);
            let can_occur = kind.is_of_a_portfolio() == (portfolio != NO_PORTFOLIO);
            if count > 0 || can_occur {
                samples.push(MetricSample::new(&[portfolio, kind.name()], count as f64));
            }
        }
    }
    samples
}

/// The value of one series of a metric.
struct MetricSample<'a> {
    label_values: Vec<&'a str>,
    value: f64,
}

impl<'a> MetricSample<'a> {
    fn new(label_values: &[&'a str], value: f64) -> Self {
        Self {
            label_values: label_values.to_vec(),
            value,
        }
    }
}

/// The metrics of one scrape. Each name gets the prefix `rebalancerd_`.
struct MetricSet {
    registry: Registry,
}

impl MetricSet {
    fn new() -> Result<Self> {
        let registry = Registry::new_custom(Some("rebalancerd".into()), None)?;
        Ok(Self { registry })
    }

    /// Adds a counter if `name` ends in `_total`, and otherwise a gauge.
    fn add(
        &self,
        name: &str,
        help: &str,
        labels: &[&str],
        samples: Vec<MetricSample>,
    ) -> Result<()> {
        let options = Opts::new(name, help);
        if name.ends_with("_total") {
            let counter = CounterVec::new(options, labels)?;
            for sample in samples {
                counter
                    .with_label_values(&sample.label_values)
                    .inc_by(sample.value);
            }
            self.registry.register(Box::new(counter))
        } else {
            let gauge = GaugeVec::new(options, labels)?;
            for sample in samples {
                gauge
                    .with_label_values(&sample.label_values)
                    .set(sample.value);
            }
            self.registry.register(Box::new(gauge))
        }
    }

    /// Adds a metric without labels.
    fn add_value(&self, name: &str, help: &str, value: f64) -> Result<()> {
        self.add(name, help, &[], vec![MetricSample::new(&[], value)])
    }

    /// Adds the Unix time at which `date` begins in UTC, if there is a date.
    fn add_date(&self, name: &str, help: &str, date: Option<Date>) -> Result<()> {
        let Some(date) = date else {
            return Ok(());
        };
        self.add_value(name, help, f64::from(day_number(date)) * SECONDS_PER_DAY)
    }
}
