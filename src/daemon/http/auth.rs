//! Who may use the routes. With a token, every request needs it. Without one, only this machine may
//! read, and nobody may write.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};

use super::response::HttpError;
use crate::digest::sha256;
use crate::error::{Error, Result};
use crate::settings::Settings;

const MIN_TOKEN_LENGTH: usize = 8;
/// The headers by which a proxy says that it passes on someone else's request.
const PROXY_HEADERS: [&str; 5] = [
    "forwarded",
    "via",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-real-ip",
];

/// The middleware that passes a request on, or refuses it.
pub(super) async fn authorize(
    State(token): State<Arc<Option<BearerToken>>>,
    request: Request,
    next: Next,
) -> Response {
    let is_read = [Method::GET, Method::HEAD].contains(request.method());
    let headers = request.headers();
    let forbidden =
        |message: &str| HttpError(StatusCode::FORBIDDEN, message.into()).into_response();
    match &*token {
        None if !is_read => forbidden("writes are off; set daemon.token_file"),
        None if !is_from_this_machine(headers) => forbidden(
            "only requests to localhost, and through no proxy, are served; set daemon.token_file",
        ),
        Some(token) if !token.is_in(headers, is_read) => ask_for_token(is_read),
        _ => next.run(request).await,
    }
}

/// A web page can point its own name at 127.0.0.1, but the browser then sends that name as `Host`.
fn is_from_this_machine(headers: &HeaderMap) -> bool {
    let is_proxied = PROXY_HEADERS.iter().any(|name| headers.contains_key(*name));
    !is_proxied && headers.get_all(header::HOST).iter().all(names_loopback)
}

fn names_loopback(host: &HeaderValue) -> bool {
    let Ok(authority) = Authority::try_from(host.as_bytes()) else {
        return false;
    };
    let name = authority.host().trim_matches(['[', ']']);
    name.eq_ignore_ascii_case("localhost")
        || name
            .parse()
            .is_ok_and(|address: IpAddr| address.is_loopback())
}

fn ask_for_token(is_read: bool) -> Response {
    // A browser answers the challenge `Basic` by asking its user.
    let challenge = if is_read {
        "Basic realm=\"rebalancerd\""
    } else {
        "Bearer"
    };
    let message = "send the token, as in Authorization: Bearer TOKEN";
    let error = HttpError(StatusCode::UNAUTHORIZED, message.into());
    ([(header::WWW_AUTHENTICATE, challenge)], error).into_response()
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
        let text = crate::text::decode_text(&bytes);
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
    fn is_in(&self, headers: &HeaderMap, is_read: bool) -> bool {
        presented_token(headers, is_read).is_some_and(|token| sha256(&token) == self.digest)
    }
}

/// The bearer token or, for a read, the password. A browser adds a password to the requests of any
/// site, so a password allows no write.
fn presented_token(headers: &HeaderMap, is_read: bool) -> Option<String> {
    let value = headers.get(header::AUTHORIZATION)?.to_str().ok()?;
    let (scheme, credentials) = value.split_once(' ')?;
    if scheme.eq_ignore_ascii_case("bearer") {
        return Some(credentials.trim().into());
    }
    if !(is_read && scheme.eq_ignore_ascii_case("basic")) {
        return None;
    }
    let decoded = String::from_utf8(BASE64_STANDARD.decode(credentials.trim()).ok()?).ok()?;
    let (_user, password) = decoded.split_once(':')?;
    Some(password.into())
}
