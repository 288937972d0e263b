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

/// A server that has taken its address, and does not answer yet.
pub(super) struct Server {
    listener: TcpListener,
    token: Option<BearerToken>,
    state: Arc<ServerState>,
}

impl Server {
    pub async fn bind(settings: &Settings, monitor: Arc<Monitor>) -> Result<Self> {
        let address = settings.values.daemon.listen;
        let token = BearerToken::read(settings)?;
        let state = Arc::new(ServerState {
            settings: settings.clone(),
            schedule: Schedule::load(settings)?,
            monitor,
        });
        let listener = TcpListener::bind(address).await.map_err(|cause| {
            Error::failure(format!(
                "cannot listen on {address}: {cause}; choose another daemon.listen"
            ))
        })?;
        Ok(Self {
            listener,
            token,
            state,
        })
    }

    /// Starts to answer requests, on the runtime's worker thread.
    pub fn spawn(self) {
        if let Ok(address) = self.listener.local_addr() {
            tracing::info!("listening on http://{address}");
        }
        let daemon = &self.state.settings.values.daemon;
        let timeout = Duration::from_secs_f64(daemon.request_timeout_seconds);
        let router = routes::router(self.state, self.token);
        tokio::spawn(connections::serve(self.listener, router, timeout));
    }
}
