//! The daemon's HTTP server: status, metrics, the last day's targets and orders, and uploads.

mod approve;
mod auth;
mod connections;
mod response;
mod routes;
mod state;
mod upload;

use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;

use auth::BearerToken;
use state::ServerState;

use super::monitor::Monitor;
use super::schedule::Schedule;
use crate::error::{Error, Result};
use crate::settings::Settings;

/// Takes the address. A call of the result starts to answer requests, on the runtime's worker thread.
pub(super) async fn bind(settings: &Settings, monitor: Arc<Monitor>) -> Result<impl FnOnce()> {
    let address = settings.values.daemon.listen;
    let timeout = Duration::from_secs_f64(settings.values.daemon.request_timeout_seconds);
    let token = BearerToken::read(settings)?;
    let state = ServerState {
        settings: settings.clone(),
        schedule: Schedule::load(settings)?,
        monitor,
    };
    let listener = TcpListener::bind(address).await.map_err(|cause| {
        Error::failure(format!(
            "cannot listen on {address}: {cause}; choose another daemon.listen"
        ))
    })?;
    Ok(move || {
        if let Ok(address) = listener.local_addr() {
            tracing::info!("listening on http://{address}");
        }
        let router = routes::router(Arc::new(state), token);
        tokio::spawn(connections::serve(listener, router, timeout));
    })
}
