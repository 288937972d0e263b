//! The daemon's Prometheus metrics. They are built afresh from one tally, so a scrape never sees half a day.

use jiff::civil::Date;
use prometheus::{CounterVec, GaugeVec, Histogram, Opts, Registry, Result, TextEncoder};
use strum::VariantArray;

use super::tally::{Counts, PortfolioTally, Tally};
use crate::event::Kind;
use crate::market::{Mode, day_number};
use crate::report::Status;

/// A name, its help, and its value if it has one.
type OfPortfolio = (
    &'static str,
    &'static str,
    fn(&PortfolioTally) -> Option<f64>,
);

const OF_PORTFOLIOS: [OfPortfolio; 17] = [
    (
        "nav",
        "Value at the last close, in the account's currency.",
        |of| Some(of.nav),
    ),
    (
        "cash",
        "Cash at the last close, in the account's currency.",
        |of| Some(of.cash),
    ),
    ("return_ratio", "Return on the last day.", |of| {
        Some(of.last_return)
    }),
    (
        "drawdown_ratio",
        "Fall from the peak, without flows.",
        |of| Some(of.drawdown),
    ),
    (
        "turnover_ratio",
        "Value filled on the last day, over NAV.",
        |of| Some(of.turnover),
    ),
    (
        "paused",
        "1 if paused or ruined, and 0.5 if only reducing.",
        |of| {
            Some(if of.ruined {
                1.0
            } else {
                f64::from(of.controls.mode as u8) / f64::from(Mode::Paused as u8)
            })
        },
    ),
    (
        "position_breaks",
        "Symbols locked because the broker holds another quantity.",
        |of| Some(of.controls.breaks.len() as f64),
    ),
    (
        "pending_orders",
        "Orders that the broker has yet to report.",
        |of| Some(of.pending_orders as f64),
    ),
    (
        "slippage",
        "Slippage so far, in the account's currency; positive when it hurts.",
        |of| Some(of.slippage),
    ),
    (
        "expected_costs",
        "What the fills so far were expected to cost, in the account's currency.",
        |of| Some(of.expected_costs),
    ),
    (
        "commission",
        "Commission and tax so far, in the account's currency.",
        |of| Some(of.commission),
    ),
    (
        "costs_total",
        "Realised costs, in the account's currency.",
        |of| Some(of.most_costs),
    ),
    ("orders_total", "Orders placed.", |of| {
        Some(of.orders as f64)
    }),
    ("solver_iterations", "Of the last optimisation.", |of| {
        of.iterations
    }),
    (
        "predicted_risk_ratio",
        "Yearly risk of the last target, against its benchmark.",
        |of| of.predicted_risk,
    ),
    (
        "calibration_slope",
        "The share of the forecasts that could be traded.",
        |of| of.calibration_slope,
    ),
    (
        "paused_symbols",
        "Symbols that are paused or only reducing.",
        |of| Some(of.controls.symbols.len() as f64),
    ),
];

struct MetricSet(Registry);

impl MetricSet {
    /// A name that ends in `_total` is a counter's.
    fn add<'a>(
        &self,
        name: &str,
        help: &str,
        labels: &[&str],
        series: impl IntoIterator<Item = (Vec<&'a str>, f64)>,
    ) -> Result<()> {
        if name.ends_with("_total") {
            let counter = CounterVec::new(Opts::new(name, help), labels)?;
            series
                .into_iter()
                .for_each(|(values, value)| counter.with_label_values(&values).inc_by(value));
            return self.0.register(Box::new(counter));
        }
        let gauge = GaugeVec::new(Opts::new(name, help), labels)?;
        series
            .into_iter()
            .for_each(|(values, value)| gauge.with_label_values(&values).set(value));
        self.0.register(Box::new(gauge))
    }
}

pub(super) fn render(
    tally: &Tally,
    status: &Status,
    calendar_end: Option<Date>,
    step_duration: Option<&Histogram>,
) -> Result<String> {
    let sheet = MetricSet(Registry::new_custom(Some("rebalancerd".into()), None)?);
    step_duration.map_or(Ok(()), |histogram| {
        sheet.0.register(Box::new(histogram.clone()))
    })?;
    sheet.add(
        "build_info",
        "Always 1.",
        &["version"],
        [(vec![status.version], 1.0)],
    )?;
    let midnight = |date: Option<Date>| date.map(|date| f64::from(day_number(date)) * 86_400.0);
    for (name, help, value) in [
        (
            "last_day_timestamp_seconds",
            "Midnight UTC of the last booked trading day.",
            midnight(tally.last_day),
        ),
        (
            "last_fit_timestamp_seconds",
            "Midnight UTC of the last refit.",
            midnight(tally.last_fit),
        ),
        (
            "calendar_end_timestamp_seconds",
            "Midnight UTC of the last day that the calendar knows.",
            midnight(calendar_end),
        ),
        (
            "data_late_seconds",
            "For how long the next trading day has been past its cutoff.",
            Some(status.late_seconds),
        ),
        (
            "rejected_files",
            "Files that lie in the rejected folders.",
            Some(status.rejected_files as f64),
        ),
        (
            "waiting_files",
            "Files in the inbox that are not yet booked.",
            Some(status.waiting_files as f64),
        ),
        (
            "assets",
            "Members of the universe.",
            Some(tally.members as f64),
        ),
        (
            "frozen_assets",
            "Members that did not trade on the last day.",
            Some(tally.frozen as f64),
        ),
    ] {
        sheet.add(name, help, &[], value.map(|value| (Vec::new(), value)))?;
    }
    let fits = ["ok", "fallback", "ewma"].map(|status| {
        (
            vec![status],
            tally.models.get(status).copied().unwrap_or(0) as f64,
        )
    });
    sheet.add(
        "models",
        "Assets with a model, by how the last refit ended.",
        &["status"],
        fits,
    )?;

    for (name, help, value) in OF_PORTFOLIOS {
        sheet.add(
            name,
            help,
            &["portfolio"],
            tally
                .portfolios
                .iter()
                .filter_map(|(name, of)| Some((vec![name.as_str()], value(of)?))),
        )?;
    }
    let solves = tally.portfolios.iter().flat_map(|(name, of)| {
        of.solves
            .iter()
            .map(move |(solver, statuses)| (name, solver, statuses))
    });
    let solves = solves.flat_map(|(name, solver, statuses)| {
        statuses
            .iter()
            .map(|(status, &count)| (vec![name.as_str(), solver, status], count as f64))
    });
    sheet.add(
        "solves_total",
        "Optimisations, by how they ended.",
        &["portfolio", "solver", "status"],
        solves,
    )?;

    // Every kind is shown from zero, or an alert on its increase would miss the first.
    let events = |counts: &Counts| {
        let owners = std::iter::once("").chain(tally.portfolios.keys().map(String::as_str));
        let series = owners.flat_map(|owner| Kind::VARIANTS.iter().map(move |kind| (owner, kind)));
        let counted = series.map(|(owner, kind)| {
            (
                owner,
                kind,
                counts
                    .get(owner)
                    .and_then(|kinds| kinds.get(kind.name()))
                    .copied()
                    .unwrap_or(0),
            )
        });
        let shown = counted.filter(|(owner, kind, count)| {
            *count > 0 || kind.is_of_a_portfolio() != owner.is_empty()
        });
        shown
            .map(|(owner, kind, count)| (vec![owner, kind.name()], count as f64))
            .collect::<Vec<_>>()
    };
    sheet.add(
        "events_total",
        "Things skipped, repaired, capped or refused.",
        &["portfolio", "kind"],
        events(&tally.events),
    )?;
    sheet.add(
        "last_day_events",
        "Those of the last booked day, and since.",
        &["portfolio", "kind"],
        events(&tally.recent_events),
    )?;
    TextEncoder::new().encode_to_string(&sheet.0.gather())
}
