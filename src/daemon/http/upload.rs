//! Bars and fills that are posted. Each body is checked by the reader that the inbox uses, and only
//! then dropped in the inbox.

use std::path::{Path, PathBuf};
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
use crate::feed::ReadSettings;
use crate::market::Instruction;
use crate::settings::{DaemonSettings, Settings};
use crate::store::Upload;

pub(super) async fn post_bars(
    State(server): State<Arc<ServerState>>,
    body: Body,
) -> Result<Response, HttpError> {
    accept(server.settings.inbox(), count_bars, server, body).await
}

pub(super) async fn post_fills(
    State(server): State<Arc<ServerState>>,
    body: Body,
) -> Result<Response, HttpError> {
    let folder = server.settings.inbox().join("fills");
    accept(folder, count_fills, server, body).await
}

/// Delivers the body to `folder`, if `count_rows` can read it.
async fn accept(
    folder: PathBuf,
    count_rows: fn(&Path, &Settings, &ReadSettings) -> Result<usize>,
    server: Arc<ServerState>,
    body: Body,
) -> Result<Response, HttpError> {
    let content = read_body(body, &server.settings.values.daemon).await?;
    let count = run_blocking(move || {
        let read_settings = server.settings.read_settings()?;
        let upload = Upload::new(&folder, &content)?;
        let path = upload.path();
        // The hidden file's path would mean nothing to the sender.
        let count = count_rows(&path, &server.settings, &read_settings).map_err(|error| {
            let message = error.to_string();
            Error::input(message.replace(&*path.to_string_lossy(), "the body"))
        })?;
        upload.deliver()?;
        Ok(count)
    });
    let body = json!({ "accepted": count.await? });
    Ok(json_response(StatusCode::ACCEPTED, &body))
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
        return Err(HttpError(StatusCode::REQUEST_TIMEOUT, message.into()));
    };
    content.map_err(|_| too_large(max_bytes))
}

fn too_large(max_bytes: usize) -> HttpError {
    let message = format!("the body is cut short, or beyond daemon.max_body_bytes = {max_bytes}");
    HttpError(StatusCode::PAYLOAD_TOO_LARGE, message)
}

fn count_bars(path: &Path, _: &Settings, read_settings: &ReadSettings) -> Result<usize> {
    // The warnings are logged when the inbox reads the file.
    let bars = BarDelivery::read(path, read_settings, &Default::default())?;
    refuse_future(bars.dates().next())?;
    Ok(bars.bars().count())
}

fn count_fills(path: &Path, settings: &Settings, read_settings: &ReadSettings) -> Result<usize> {
    let fills = read_fills(path, None, settings, read_settings)?.content;
    refuse_future(fills.iter().filter_map(Instruction::date).min())?;
    Ok(fills.len())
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
