//! The daemon's HTTP routes.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use tokio::net::TcpListener;

use super::metrics::Metrics;
use crate::error::{Error, Result};

/// Takes the address early, so that a clash is found before a long warm-up.
pub(super) async fn bind(address: SocketAddr) -> Result<TcpListener> {
    let refused =
        |cause| Error::failure(format!("cannot listen on {address}: {cause}; choose another daemon.listen"));
    TcpListener::bind(address).await.map_err(refused)
}

pub(super) fn spawn(listener: TcpListener, metrics: Arc<Metrics>) {
    if let Ok(address) = listener.local_addr() {
        tracing::info!("listening on http://{address}");
    }
    let routes = Router::new().route("/healthz", get(async || "ok\n")).route("/metrics", get(scrape));
    tokio::spawn(axum::serve(listener, routes.with_state(metrics)).into_future());
}

async fn scrape(State(metrics): State<Arc<Metrics>>) -> Response {
    match metrics.render() {
        Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
        Err(cause) => (StatusCode::INTERNAL_SERVER_ERROR, cause.to_string()).into_response(),
    }
}
