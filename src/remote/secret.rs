//! Keys and tokens. They cannot be printed or stored by accident, since they have no such traits.

use std::path::Path;

use crate::error::{Error, Result};
use crate::text::decode_text;

/// No real key is shorter. One that was could not be taken out of a reply without damage to the rest.
const LEAST_LENGTH: usize = 12;

#[derive(Clone)]
pub(crate) struct Secret(String);

impl Secret {
    /// Gives `None` unless `text` looks like a key.
    pub fn new(text: &str) -> Option<Self> {
        let text = text.trim();
        let is_plain = text
            .chars()
            .all(|sign| sign.is_ascii_alphanumeric() || "-_.+/=".contains(sign));
        (is_plain && text.len() >= LEAST_LENGTH).then(|| Self(text.into()))
    }

    /// Reads a file of exactly `N` lines, beside any that are empty or begin with `#`. `expected`
    /// says what they are.
    pub fn read<const N: usize>(path: &Path, expected: &str) -> Result<[Self; N]> {
        let bytes = std::fs::read(path).map_err(|cause| {
            Error::in_file(
                path,
                format!("cannot be read: {cause}; it must have {expected}"),
            )
        })?;
        let text = decode_text(&bytes);
        let lines = text.lines().map(str::trim);
        let secrets: Option<Vec<Self>> = lines
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
            .map(Self::new)
            .collect();
        secrets
            .and_then(|secrets| secrets.try_into().ok())
            .ok_or_else(|| Error::in_file(path, format!("must have {expected}, and nothing else")))
    }

    pub fn expose(&self) -> &str {
        &self.0
    }
}
