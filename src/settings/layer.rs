//! Stacks layers of settings with the `config` crate, which remembers each value's origin.
//!
//! Three of the crate's conveniences would change what a file means, so they are avoided:
//!
//! - It reads a dot or a bracket in a top-level key as a path, even if the key was quoted. So every
//!   layer stands under the one key [`ROOT`], below which keys are taken as they are written.
//! - Its deserialiser coerces types: it rounds `window = 2.5`, and takes `"off"` for `false`. So
//!   the merged tree is turned back into TOML, and decoded from there.
//! - Its `Environment` source forgets a variable's name, and cannot reach a key that has capitals.
//!   So each variable is a source of its own, an `Override`.

use config::builder::{ConfigBuilder, DefaultState};
use config::{ConfigError, Map, Source, Value, ValueKind};

/// The only top-level key that the `config` crate sees.
pub(super) const ROOT: &str = "settings";

/// Settings of one origin. Their sections merge, key by key, with those of the layers beneath.
#[derive(Clone, Debug)]
pub(super) struct Layer(Value);

impl Layer {
    pub fn new(table: toml::Table, origin: Option<&String>) -> Self {
        Self(with_origin(table.into(), origin))
    }
}

impl Source for Layer {
    fn clone_into_box(&self) -> Box<dyn Source + Send + Sync> {
        Box::new(self.clone())
    }

    fn collect(&self) -> Result<Map<String, Value>, ConfigError> {
        Ok(Map::from([(ROOT.to_owned(), self.0.clone())]))
    }
}

/// The settings that a stack of layers amounts to.
pub(super) struct Merged {
    pub table: toml::Table,
    /// The same settings, with the origin of each value.
    tree: Value,
}

/// What a dotted key leads to in the merged settings.
#[derive(Default)]
pub(super) struct Lookup<'a> {
    /// The parts of the key, as far as they exist.
    pub path: Vec<&'a str>,
    /// The origin of the value at the key, or of each value in the section there. The crate keeps
    /// no origin for a section itself.
    pub origins: Vec<&'a str>,
}

impl Merged {
    /// Of the builder's sources, a later one wins over an earlier one.
    pub fn build(layers: ConfigBuilder<DefaultState>) -> Result<Self, ConfigError> {
        let mut top_level = layers.build()?.cache.into_table()?;
        let tree = top_level.swap_remove(ROOT).unwrap_or_default();
        let table = tree.clone().try_deserialize()?;
        Ok(Self { table, tree })
    }

    /// Follows a key as messages spell it, such as `portfolio.core.weights.BRK.B` or `data.bars[0]`.
    pub fn look_up(&self, key: &str) -> Lookup<'_> {
        let mut lookup = Lookup::default();
        let mut value = &self.tree;
        let mut rest = key;
        while let Some((part, inner)) = child_that_begins(value, rest) {
            lookup.path.push(part);
            value = inner;
            rest = rest[part.len()..].trim_start_matches('.');
        }
        let is_absent = !rest.is_empty() && matches!(value.kind, ValueKind::Table(_));
        if !is_absent {
            add_origins(value, &mut lookup.origins);
        }
        lookup
    }
}

/// The entry of a section with which `key` begins. The longest is taken, since a symbol or a glob
/// may itself hold a dot.
fn child_that_begins<'a>(section: &'a Value, key: &str) -> Option<(&'a String, &'a Value)> {
    let ValueKind::Table(entries) = &section.kind else {
        return None;
    };
    entries
        .iter()
        .filter(|(part, _)| begins_with_part(key, part))
        .max_by_key(|(part, _)| part.len())
}

fn begins_with_part(key: &str, part: &str) -> bool {
    match key.strip_prefix(part) {
        Some(rest) => rest.is_empty() || rest.starts_with(['.', '[']),
        None => false,
    }
}

fn add_origins<'a>(value: &'a Value, origins: &mut Vec<&'a str>) {
    if let ValueKind::Table(entries) = &value.kind {
        for inner in entries.values() {
            add_origins(inner, origins);
        }
    } else if let Some(origin) = value.origin() {
        origins.push(origin);
    }
}

/// A TOML value as the `config` crate holds it, with `origin` on every part of it.
pub(super) fn with_origin(value: toml::Value, origin: Option<&String>) -> Value {
    let kind = match value {
        toml::Value::String(text) => ValueKind::String(text),
        toml::Value::Integer(number) => ValueKind::I64(number),
        toml::Value::Float(number) => ValueKind::Float(number),
        toml::Value::Boolean(flag) => ValueKind::Boolean(flag),
        // A date or a time means the same with and without quotes.
        toml::Value::Datetime(date) => ValueKind::String(date.to_string()),
        toml::Value::Array(items) => {
            let items = items.into_iter().map(|item| with_origin(item, origin));
            ValueKind::Array(items.collect())
        }
        toml::Value::Table(table) => {
            let entries = table
                .into_iter()
                .map(|(key, inner)| (key, with_origin(inner, origin)));
            ValueKind::Table(entries.collect())
        }
    };
    Value::new(origin, kind)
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
