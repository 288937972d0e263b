//! What the daemon shows of itself: the ledger's running totals, and the status and the Prometheus
//! metrics that are made from them.

mod alert_kinds;
mod alerts;
mod attention;
mod metric;
mod metrics;
mod snapshot;
mod status;
mod totals;

pub(super) use metrics::render_metrics;
pub(super) use snapshot::Monitor;
pub(super) use status::status;
use totals::PortfolioTotals;
pub(super) use totals::RunningTotals;
