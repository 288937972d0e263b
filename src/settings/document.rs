//! A TOML file with its overrides, and errors that say where a bad setting was written.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use super::overrides::Override;
use super::{layer, windows_paths};
use crate::error::{Error, Invalid, Result};

pub(super) struct Document<'a> {
    pub path: PathBuf,
    text: String,
    overrides: &'a [Override],
    /// All that the user wrote, in the file and outside it.
    pub merged: Table,
}

impl<'a> Document<'a> {
    pub fn read(path: &Path, overrides: &'a [Override]) -> Result<Self> {
        let bytes = std::fs::read(path).map_err(|cause| {
            let remedy = "check -c, or run `rebalancerd init DIR`";
            Error::in_file(path, format!("cannot read the settings: {cause}; {remedy}"))
        })?;
        Self::parse(path, crate::text::decode_text(&bytes), overrides)
    }

    /// Later overrides win over earlier ones, and all of them over the text.
    pub fn parse(path: &Path, text: String, overrides: &'a [Override]) -> Result<Self> {
        let table = text
            .parse::<Table>()
            .map_err(|cause| syntax_error(path, &text, &cause))?;
        if let Some(offset) = windows_paths::find_escaped_path(&text) {
            let cause = "a backslash is not read as it is written";
            return Err(error_at(path, &text, offset, cause));
        }
        let mut document = Self {
            path: path.to_owned(),
            text,
            overrides,
            merged: table,
        };
        // The `config` crate would read such a key as a path, though it was quoted.
        if let Some(key) = document.merged.keys().find(|key| key.contains(['.', '['])) {
            return Err(document.locate(&Invalid {
                key: key.clone(),
                rule: "is an unknown setting; write it without the quotes".into(),
            }));
        }
        document.merged = layer::merge(&document.text, overrides)?;
        Ok(document)
    }

    /// Settings that a program gives as values, and that so have no lines.
    #[cfg(feature = "python")]
    pub fn of_table(table: &Table, overrides: &'a [Override]) -> Result<Self> {
        Ok(Self {
            path: "settings".into(),
            text: String::new(),
            overrides,
            merged: layer::merge(&table.to_string(), overrides)?,
        })
    }

    /// The error for a bad setting, which begins with where it was written.
    pub fn locate(&self, Invalid { key, rule }: &Invalid) -> Error {
        Error::input(format!("{}: {key} {rule}", self.origin(key)))
    }

    /// The last variable or flag that had a part in `key`, or else the file and the line.
    pub fn origin(&self, key: &str) -> String {
        let (path, exists) = layer::look_up(&self.merged, key);
        for given in self.overrides.iter().rev() {
            if given.answers_for(&path, exists) {
                return given.origin().to_owned();
            }
        }
        match self.line_of_key(&path) {
            Some(line) => format!("{}, line {line}", self.path.display()),
            None => self.path.display().to_string(),
        }
    }

    /// The line of a key or, if that is absent, of the nearest section around it.
    fn line_of_key(&self, path: &[&str]) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let mut section = &root;
        let mut offset = None;
        for part in path {
            let Some(inner) = section.get(*part) else {
                break;
            };
            section = inner.get_ref();
            offset = Some(inner.span().start);
        }
        Some(line_at(&self.text, offset?))
    }
}

fn syntax_error(path: &Path, text: &str, cause: &toml::de::Error) -> Error {
    let offset = cause.span().map_or(0, |span| span.start);
    let offset = windows_paths::find_escaped_quote(text, offset).unwrap_or(offset);
    let cause = format!("not valid TOML: {}", cause.message().trim());
    error_at(path, text, offset, &cause)
}

/// An error that quotes the line at `offset`, with a remedy if that may hold a Windows path.
fn error_at(path: &Path, text: &str, offset: usize, cause: &str) -> Error {
    let line = line_at(text, offset);
    let written = text.lines().nth(line - 1).unwrap_or_default().trim();
    let message = format!("{}, line {line}: {cause}, in `{written}`", path.display());
    if written.contains('\\') {
        return Error::input(format!("{message}; {}", windows_paths::REMEDY));
    }
    Error::input(message)
}

/// The line, counted from 1, that holds the byte at `offset`.
fn line_at(text: &str, offset: usize) -> usize {
    let before = text.bytes().take(offset);
    1 + before.filter(|&byte| byte == b'\n').count()
}

/// Deserialises a table, and puts serde's complaints in a user's words.
pub(super) fn decode<T: DeserializeOwned>(table: Table) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
        let key = error.path().to_string();
        let rule = reword(&key, error.inner().message());
        Invalid { key, rule }
    })
}

/// The rule that `key` breaks, from serde's message.
fn reword(key: &str, message: &str) -> String {
    // Serde quotes the offender, and then each name that it would have taken.
    let mut quoted = message.split('`').skip(1).step_by(2);
    let offender = quoted.next().unwrap_or_default();
    if message.starts_with("unknown field") {
        unknown_key(offender, quoted)
    } else if message.starts_with("unknown variant") {
        let choices: Vec<&str> = quoted.collect();
        format!("cannot be {offender:?}; choose from {}", choices.join(", "))
    } else if let Some(rule) = reword_wrong_type(message) {
        rule
    } else if message.starts_with("must") {
        message.to_owned()
    } else if message.contains("failed to parse") && !key.ends_with("time") {
        format!("must be a date such as 2024-01-31 ({message})")
    } else {
        format!("is not valid: {message}")
    }
}

/// Rewords a message of the form `invalid type: string "a", expected f64`.
fn reword_wrong_type(message: &str) -> Option<String> {
    let (complaint, expected) = message
        .strip_prefix("invalid ")?
        .rsplit_once(", expected ")?;
    let given = complaint
        .split_once(": ")
        .map_or(complaint, |(_, given)| given);
    let wanted = match expected {
        "f64" => "a number",
        "usize" | "u32" | "u64" => "a whole number that is not negative",
        "a sequence" => "a list in square brackets",
        "a map" => "a section",
        other if other.starts_with("struct") => "a section",
        other => other,
    };
    Some(format!("must be {wanted}, but is {given}"))
}

/// The rule that an unknown key breaks, with the known key that it most resembles.
pub(super) fn unknown_key<'a>(key: &str, known: impl Iterator<Item = &'a str>) -> String {
    let likeness = |other: &str| strsim::jaro_winkler(key, other);
    match known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) => format!("is an unknown setting; the nearest known one is {nearest}"),
        None => "is an unknown setting; remove it".into(),
    }
}
