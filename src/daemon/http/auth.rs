//! Who may use the routes. Writes need the bearer token, and so does every request to an address
//! other than loopback.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::{HeaderMap, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::response::HttpError;
use crate::error::{Error, Result};
use crate::settings::Settings;
use crate::store::sha256;

const MIN_TOKEN_LENGTH: usize = 8;

pub(super) struct AccessRules {
    pub token: Option<BearerToken>,
    /// Whether the server listens on a loopback address.
    pub is_loopback: bool,
}

/// The middleware that passes a request on, or refuses it.
pub(super) async fn authorize(
    State(access): State<Arc<AccessRules>>,
    request: Request,
    next: Next,
) -> Response {
    let is_read = [Method::GET, Method::HEAD].contains(request.method());
    if is_read && access.is_loopback {
        return next.run(request).await;
    }
    let Some(token) = &access.token else {
        let message = "writes are off; set daemon.token_file";
        return HttpError::new(StatusCode::FORBIDDEN, message).into_response();
    };
    if !token.is_in(request.headers()) {
        let message = "send the token, as in Authorization: Bearer TOKEN";
        let error = HttpError::new(StatusCode::UNAUTHORIZED, message);
        return ([(header::WWW_AUTHENTICATE, "Bearer")], error).into_response();
    }
    next.run(request).await
}

/// Only the token's digest is kept, so no log, table or page can show the token.
pub(super) struct BearerToken {
    digest: String,
}

impl BearerToken {
    /// Reads the token from `daemon.token_file`, if that is set.
    pub fn read(settings: &Settings) -> Result<Option<Self>> {
        let Some(file) = &settings.values.daemon.token_file else {
            return Ok(None);
        };
        let path = settings.path(file);
        let bytes = std::fs::read(&path).map_err(|cause| {
            Error::in_file(
                &path,
                format!("cannot be read: {cause}; check daemon.token_file"),
            )
        })?;
        let text = crate::feed::decode_text(&bytes);
        let token = text.trim();

        let is_one_word = token.bytes().all(|byte| byte.is_ascii_graphic());
        if token.len() < MIN_TOKEN_LENGTH || !is_one_word {
            let cause = format!(
                "must hold one word of at least {MIN_TOKEN_LENGTH} ASCII characters; write it with `openssl rand -hex 32`"
            );
            return Err(Error::in_file(&path, cause));
        }
        Ok(Some(Self {
            digest: sha256(token),
        }))
    }

    /// Digests are compared, so the time that the comparison takes says nothing about the token.
    fn is_in(&self, headers: &HeaderMap) -> bool {
        presented_token(headers).is_some_and(|token| sha256(token) == self.digest)
    }
}

/// The token in an `Authorization: Bearer` header.
fn presented_token(headers: &HeaderMap) -> Option<&str> {
    let value = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, token) = value.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        Some(token.trim())
    } else {
        None
    }
}
