//! The routes, and the handlers of those that only read.

use std::sync::Arc;

use axum::Router;
use axum::extract::{Path, State};
use axum::http::{StatusCode, header};
use axum::middleware::from_fn_with_state;
use axum::response::{Html, IntoResponse, Response};
use axum::routing::{get, post};
use serde_json::json;

use super::approve::post_approve;
use super::auth::{BearerToken, authorize};
use super::response::{HttpError, json_response, run_blocking};
use super::state::ServerState;
use super::upload::{post_bars, post_fills};
use crate::daemon::monitor::RunningTotals;
use crate::daemon::{holds, monitor};
use crate::engine::tables::Table;
use crate::error::Error;
use crate::market::Symbol;
use crate::report::{self, DaemonStatus, DeskFigures};
use crate::store::Ledger;

/// The desk page may load nothing, and run no script.
const PAGE_SECURITY_POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const WARMING_UP: &str = "warming up";

pub(super) fn router(server: Arc<ServerState>, token: Option<BearerToken>) -> Router {
    Router::new()
        .route("/", get(get_page))
        .route("/metrics", get(get_metrics))
        .route("/v1/status", get(get_status))
        .route("/v1/portfolios/{name}/targets", get(get_targets))
        .route("/v1/portfolios/{name}/orders", get(get_orders))
        .route("/v1/bars", post(post_bars))
        .route("/v1/fills", post(post_fills))
        .route("/v1/approve", post(post_approve))
        // The layer guards only the routes above it, so the probes need no token.
        .layer(from_fn_with_state(Arc::new(token), authorize))
        .route("/healthz", get(get_health))
        .route("/readyz", get(get_readiness))
        .with_state(server)
}

async fn get_health() -> &'static str {
    "ok\n"
}

async fn get_readiness(State(server): State<Arc<ServerState>>) -> Result<&'static str, HttpError> {
    totals_after_warm_up(&server)?;
    Ok("ready\n")
}

async fn get_status(State(server): State<Arc<ServerState>>) -> Result<Response, HttpError> {
    let status = run_blocking(move || Ok(live_status(&server).1)).await?;
    Ok(json_response(StatusCode::OK, &json!(status)))
}

async fn get_page(State(server): State<Arc<ServerState>>) -> Result<Response, HttpError> {
    let page = run_blocking(move || {
        let (_, status) = live_status(&server);
        // During the warm-up there is no ledger yet.
        let mut figures = DeskFigures::default();
        if status.last_day.is_some() {
            let ledger = Ledger::open_to_read(&server.settings.state_folder())?;
            figures = DeskFigures::read(&ledger, &server.settings.outbox(), &status)?;
        }
        Ok(report::desk_page(&status, &figures))
    });
    let headers = [(header::CONTENT_SECURITY_POLICY, PAGE_SECURITY_POLICY)];
    Ok((headers, Html(page.await?)).into_response())
}

async fn get_metrics(State(server): State<Arc<ServerState>>) -> Result<Response, HttpError> {
    let text = run_blocking(move || {
        let (totals, status) = live_status(&server);
        monitor::render_metrics(&totals, &status, &server.schedule, &server.monitor)
            .map_err(|cause| Error::failure(cause.to_string()))
    });
    let headers = [(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)];
    Ok((headers, text.await?).into_response())
}

async fn get_targets(
    State(server): State<Arc<ServerState>>,
    Path(portfolio): Path<String>,
) -> Result<Response, HttpError> {
    last_day_rows(server, &portfolio, Table::Weights, "targets").await
}

async fn get_orders(
    State(server): State<Arc<ServerState>>,
    Path(portfolio): Path<String>,
) -> Result<Response, HttpError> {
    last_day_rows(server, &portfolio, Table::Orders, "orders").await
}

/// Responds with a portfolio's rows of the last booked day, under the JSON key `key`.
async fn last_day_rows(
    server: Arc<ServerState>,
    portfolio: &str,
    table: Table,
    key: &str,
) -> Result<Response, HttpError> {
    let totals = totals_after_warm_up(&server)?;
    let is_running = totals.portfolios.contains_key(portfolio);
    let Some(date) = totals.last_day.filter(|_| is_running) else {
        let message = "no such portfolio is running";
        return Err(HttpError(StatusCode::NOT_FOUND, message.into()));
    };
    let (mut rows, mut published) = run_blocking(move || {
        let ledger = Ledger::open_to_read(&server.settings.state_folder())?;
        Ok((
            ledger.rows_on(table, date)?,
            server.settings.outbox().published_on(date)?,
        ))
    })
    .await?;
    rows.retain(|row| row.text("portfolio") == portfolio);
    if table == Table::Orders {
        let withdrawn = published.remove(portfolio).unwrap_or_default().withdrawn;
        rows.retain(|row| !withdrawn.contains(&Symbol::from(row.text("symbol"))));
    }
    let mut body = json!({ "date": date, "portfolio": portfolio, key: rows });
    if table == Table::Orders {
        let held_reason = holds::of_orders(&totals, portfolio).map(|hold| hold.reason);
        body["held"] = json!(held_reason.is_some());
        body["held_reason"] = json!(held_reason);
        // A client that knows nothing of holds must find nothing to send.
        if held_reason.is_some() {
            body["held_orders"] = std::mem::replace(&mut body[key], json!([]));
        }
    }
    Ok(json_response(StatusCode::OK, &body))
}

fn totals_after_warm_up(server: &ServerState) -> Result<Arc<RunningTotals>, HttpError> {
    let totals = server.monitor.totals();
    totals.ok_or_else(|| HttpError(StatusCode::SERVICE_UNAVAILABLE, WARMING_UP.into()))
}

/// The status of this daemon, with the totals that it was made from.
fn live_status(server: &ServerState) -> (Arc<RunningTotals>, DaemonStatus) {
    let totals = server.monitor.totals();
    let is_warming_up = totals.is_none();
    let totals = totals.unwrap_or_default();
    let is_running = true;
    let mut status = monitor::status(&totals, &server.settings, &server.schedule, is_running);
    if is_warming_up {
        status.waiting = Some(WARMING_UP.into());
    }
    (totals, status)
}
