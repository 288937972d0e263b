//! The bearer token. Only its digest is kept, so no log, table or page can show it.

use axum::http::{HeaderMap, header};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::settings::Settings;

const LEAST_LENGTH: usize = 8;

pub(super) struct Token([u8; 32]);

impl Token {
    pub fn read(settings: &Settings) -> Result<Option<Self>> {
        let Some(path) = settings
            .values
            .daemon
            .token_file
            .as_ref()
            .map(|file| settings.path(file))
        else {
            return Ok(None);
        };
        let bytes = std::fs::read(&path).map_err(|cause| {
            Error::in_file(
                &path,
                format!("cannot be read: {cause}; check daemon.token_file"),
            )
        })?;
        let text = crate::feed::decode_text(&bytes);
        let token = text.trim();
        if token.len() < LEAST_LENGTH || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::in_file(
                &path,
                format!(
                    "must hold one word of at least {LEAST_LENGTH} ASCII characters; write it with `openssl rand -hex 32`"
                ),
            ));
        }
        Ok(Some(Self(Sha256::digest(token).into())))
    }

    /// Digests are compared, so the time that it takes says nothing about the token.
    pub fn is_in(&self, headers: &HeaderMap) -> bool {
        let given = headers
            .get(header::AUTHORIZATION)
            .and_then(|value| value.to_str().ok()?.split_once(' '));
        given.is_some_and(|(scheme, token)| {
            scheme.eq_ignore_ascii_case("bearer")
                && self.0 == <[u8; 32]>::from(Sha256::digest(token.trim()))
        })
    }
}
