//! Files that are posted. Each is checked by the inbox's own reader, and then dropped in the inbox.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::http::StatusCode;

use super::{Refusal, Service, off_thread};
use crate::daemon::deliveries::Delivery;
use crate::daemon::mailbox::{self, Slot};
use crate::error::Result;
use crate::store::Upload;

#[derive(Clone, Copy)]
pub(super) enum Cargo {
    Bars,
    Fills,
}

/// Gives the number of bars or fills.
pub(super) async fn receive(
    service: Arc<Service>,
    cargo: Cargo,
    body: Body,
) -> Result<usize, Refusal> {
    let daemon = &service.settings.values.daemon;
    let too_large = || {
        Refusal(
            StatusCode::PAYLOAD_TOO_LARGE,
            format!(
                "the body is cut short, or beyond daemon.max_body_bytes = {}",
                daemon.max_body_bytes
            ),
        )
    };
    if body.size_hint().lower() > daemon.max_body_bytes as u64 {
        return Err(too_large());
    }
    let reading = tokio::time::timeout(
        Duration::from_secs_f64(daemon.request_timeout_seconds),
        axum::body::to_bytes(body, daemon.max_body_bytes),
    );
    let too_slow = |_| {
        Refusal(
            StatusCode::REQUEST_TIMEOUT,
            "the body took longer than daemon.request_timeout_seconds".into(),
        )
    };
    let bytes = reading.await.map_err(too_slow)?.map_err(|_| too_large())?;
    off_thread(move || store(&service, cargo, bytes)).await
}

fn store(service: &Service, cargo: Cargo, bytes: Bytes) -> Result<usize> {
    let (settings, reading) = (&service.settings, service.settings.read_settings()?);
    let inbox = settings.path(&settings.values.daemon.inbox);
    let upload = Upload::new(
        &if matches!(cargo, Cargo::Bars) {
            inbox
        } else {
            inbox.join("fills")
        },
        &bytes,
    )?;
    let count = match cargo {
        Cargo::Bars => Delivery::read(&upload.path(), &reading)
            .map(|delivery| delivery.rows.values().map(Vec::len).sum()),
        Cargo::Fills => mailbox::read(Slot::Fills, &upload.path(), None, settings, &reading)
            .map(|fills| fills.len()),
    };
    let count = count.map_err(|error| {
        crate::error::Error::input(
            error
                .to_string()
                .replace(&*upload.path().to_string_lossy(), "the body"),
        )
    })?;
    upload.deliver().map(|()| count)
}
