//! Approvals that are posted. They are queued as those of the `approve` command are.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::json;

use super::response::{HttpError, json_response, run_blocking};
use super::state::ServerState;
use super::upload::read_body;
use crate::daemon::{ApprovalRequest, approve};
use crate::error::Error;

const GIVER: &str = "the token's holder over HTTP";

pub(super) async fn post_approve(
    State(server): State<Arc<ServerState>>,
    body: Body,
) -> Result<Response, HttpError> {
    let content = read_body(body, &server.settings.values.daemon).await?;
    let request: ApprovalRequest = serde_json::from_slice(&content).map_err(|cause| {
        Error::input(format!(
            "the body: {cause}; send JSON such as {{\"date\": \"2024-01-09\"}}"
        ))
    })?;
    let message = run_blocking(move || approve(&server.settings, &request, GIVER)).await?;
    let body = json!({ "message": message });
    Ok(json_response(StatusCode::ACCEPTED, &body))
}
