//! Lays the overrides over the settings' text, with the `config` crate.
//!
//! The crate's deserialiser would round `window = 2.5`, and take `"off"` for `false`. So it is asked only for
//! the merged table, whose values are then held to their types.

use config::{Config, File, FileFormat};
use toml::{Table, Value};

use super::overrides::Override;
use crate::error::{Error, Result};

/// Later overrides win over earlier ones, and all of them over the text.
pub(super) fn merge(text: &str, overrides: &[Override]) -> Result<Table> {
    let mut layers = Config::builder().add_source(File::from_str(text, FileFormat::Toml));
    for given in overrides {
        layers = layers.add_source(given.clone());
    }
    let merged = layers.build().and_then(Config::try_deserialize);
    merged.map_err(|cause| Error::input(cause.to_string()))
}

/// Follows a key as messages spell it, such as `portfolio.core.weights.BRK.B` or `data.bars[0]`. Gives its
/// parts as far as they exist, and whether it leads to a value.
pub(super) fn look_up<'a>(settings: &'a Table, key: &str) -> (Vec<&'a str>, bool) {
    let mut path = Vec::new();
    let mut section = Some(settings);
    let mut rest = key;
    while let Some((part, inner)) = section.and_then(|section| entry_that_begins(section, rest)) {
        path.push(part.as_str());
        section = inner.as_table();
        rest = rest[part.len()..].trim_start_matches('.');
    }
    (path, rest.is_empty() || section.is_none())
}

/// The entry with which `key` begins. The longest is taken, since a symbol or a glob may itself hold a dot.
fn entry_that_begins<'a>(section: &'a Table, key: &str) -> Option<(&'a String, &'a Value)> {
    let is_whole_part = |rest: &str| rest.is_empty() || rest.starts_with(['.', '[']);
    let entries = section
        .iter()
        .filter(|(part, _)| key.strip_prefix(*part).is_some_and(is_whole_part));
    entries.max_by_key(|(part, _)| part.len())
}

/// Puts `value` at `path`, and makes the sections on the way. One of those replaces any other value
/// that stands where it must go.
pub(super) fn set(table: &mut toml::Table, path: &[&str], value: toml::Value) {
    match path {
        [] => {}
        [key] => {
            table.insert((*key).into(), value);
        }
        [section, rest @ ..] => {
            let existing = table.get(*section).and_then(toml::Value::as_table);
            let mut inner = existing.cloned().unwrap_or_default();
            set(&mut inner, rest, value);
            table.insert((*section).into(), inner.into());
        }
    }
}
