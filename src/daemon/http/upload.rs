//! Bars and fills that are posted. Each body is checked by the reader that the inbox uses, and only
//! then dropped in the inbox.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use jiff::Timestamp;
use jiff::civil::Date;
use serde_json::json;

use super::response::{HttpError, json_response, run_blocking};
use super::state::ServerState;
use crate::daemon::inbox::{BarDelivery, is_in_future, read_fills};
use crate::error::{Error, Result};
use crate::market::Instruction;
use crate::settings::{DaemonSettings, Settings};
use crate::store::Upload;

#[derive(Clone, Copy)]
enum UploadKind {
    Bars,
    Fills,
}

pub(super) async fn post_bars(
    State(server): State<Arc<ServerState>>,
    body: Body,
) -> Result<Response, HttpError> {
    accept(server, UploadKind::Bars, body).await
}

pub(super) async fn post_fills(
    State(server): State<Arc<ServerState>>,
    body: Body,
) -> Result<Response, HttpError> {
    accept(server, UploadKind::Fills, body).await
}

async fn accept(
    server: Arc<ServerState>,
    kind: UploadKind,
    body: Body,
) -> Result<Response, HttpError> {
    let content = read_body(body, &server.settings.values.daemon).await?;
    let count = run_blocking(move || check_and_deliver(&server.settings, kind, &content)).await?;
    Ok(json_response(
        StatusCode::ACCEPTED,
        &json!({ "accepted": count }),
    ))
}

/// Reads the body, within the limits on its size and its time.
pub(super) async fn read_body(body: Body, daemon: &DaemonSettings) -> Result<Bytes, HttpError> {
    let max_bytes = daemon.max_body_bytes;
    if body.size_hint().lower() > max_bytes as u64 {
        return Err(too_large(max_bytes));
    }
    let timeout = Duration::from_secs_f64(daemon.request_timeout_seconds);
    let reading = axum::body::to_bytes(body, max_bytes);
    let Ok(content) = tokio::time::timeout(timeout, reading).await else {
        let message = "the body took longer than daemon.request_timeout_seconds";
        return Err(HttpError::new(StatusCode::REQUEST_TIMEOUT, message));
    };
    content.map_err(|_| too_large(max_bytes))
}

fn too_large(max_bytes: usize) -> HttpError {
    let message = format!("the body is cut short, or beyond daemon.max_body_bytes = {max_bytes}");
    HttpError::new(StatusCode::PAYLOAD_TOO_LARGE, message)
}

/// Returns the number of bars or fills that were delivered to the inbox.
fn check_and_deliver(settings: &Settings, kind: UploadKind, content: &[u8]) -> Result<usize> {
    let read_settings = settings.read_settings()?;
    let inbox = settings.path(&settings.values.daemon.inbox);
    let folder = match kind {
        UploadKind::Bars => inbox,
        UploadKind::Fills => inbox.join("fills"),
    };
    let upload = Upload::new(&folder, content)?;

    let path = upload.path();
    let checked = match kind {
        // The warnings are logged when the inbox reads the file.
        UploadKind::Bars => {
            BarDelivery::read(&path, &read_settings, &Default::default()).and_then(|bars| {
                refuse_future(bars.dates().next())?;
                Ok(bars.bars().count())
            })
        }
        UploadKind::Fills => read_fills(&path, None, settings, &read_settings).and_then(|fills| {
            refuse_future(fills.content.iter().filter_map(Instruction::date).min())?;
            Ok(fills.content.len())
        }),
    };
    // The hidden file's path would mean nothing to the sender.
    let count = checked.map_err(|error| {
        let message = error.to_string();
        Error::input(message.replace(&*path.to_string_lossy(), "the body"))
    })?;
    upload.deliver()?;
    Ok(count)
}

/// Refuses a body that has only rows of the future. The sender is there to be told.
fn refuse_future(first_date: Option<Date>) -> Result<()> {
    match first_date {
        Some(date) if is_in_future(date, Timestamp::now()) => Err(Error::input(format!(
            "the body is dated {date}, in the future; correct the date, or the daemon's clock"
        ))),
        _ => Ok(()),
    }
}
