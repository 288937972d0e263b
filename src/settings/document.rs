//! The settings as text: the file, what overrides it, and where each key was written.

use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use toml::de::{DeTable, DeValue};
use toml::{Table, Value};

use crate::error::{Error, Invalid, Result};

const VARIABLE_PREFIX: &str = "REBALANCERD__";

/// One setting given outside the file.
#[derive(Clone, Debug)]
pub(crate) struct Override {
    /// Where it came from, for messages.
    source: String,
    key: Vec<String>,
    value: Value,
    /// A variable's name is in capitals, whatever the key's spelling.
    ignore_case: bool,
}

impl Override {
    /// From `--set key=value`.
    pub fn from_argument(argument: &str) -> Result<Self> {
        let source = format!("--set {argument}");
        let malformed = || Error::input(format!("{source}: write it as section.key=value"));
        let (key, value) = argument.split_once('=').ok_or_else(malformed)?;
        // TOML's own rules for keys, so that a part with a dot in it can be quoted.
        let mut nested = Value::Table(format!("{key} = 0").parse().map_err(|_| malformed())?);
        let mut key = Vec::new();
        while let Value::Table(table) = nested {
            let (part, inner) = table.into_iter().next().ok_or_else(malformed)?;
            key.push(part);
            nested = inner;
        }
        Ok(Self {
            source,
            key,
            value: parse_value(value),
            ignore_case: false,
        })
    }

    /// From every `REBALANCERD__SECTION__KEY` variable, in order of name.
    pub fn from_environment() -> Vec<Self> {
        let from_variable = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
            let name = name.to_string_lossy();
            let key = name
                .strip_prefix(VARIABLE_PREFIX)?
                .split("__")
                .map(str::to_lowercase)
                .collect();
            let value = parse_value(&value.to_string_lossy());
            Some(Self {
                source: format!("variable {name}"),
                key,
                value,
                ignore_case: true,
            })
        };
        let mut overrides: Vec<Self> = std::env::vars_os().filter_map(from_variable).collect();
        overrides.sort_by(|a, b| a.source.cmp(&b.source));
        overrides
    }

    fn apply(&self, table: &mut Table, key: &[String]) -> Result<()> {
        let Some((part, rest)) = key.split_first() else {
            return Ok(());
        };
        let existing = table
            .keys()
            .find(|known| self.ignore_case && known.eq_ignore_ascii_case(part));
        let part = existing.unwrap_or(part).clone();
        if rest.is_empty() {
            table.insert(part, self.value.clone());
            return Ok(());
        }
        match table.entry(&part).or_insert_with(|| Table::new().into()) {
            Value::Table(inner) => self.apply(inner, rest),
            _ => Err(Error::input(format!(
                "{}: {part} is a value, not a section",
                self.source
            ))),
        }
    }
}

/// A TOML value if it is one, and plain text otherwise, so that the shell needs no inner quotes.
fn parse_value(text: &str) -> Value {
    text.trim().parse().unwrap_or_else(|_| text.trim().into())
}

pub(super) struct Document<'a> {
    pub table: Table,
    pub path: PathBuf,
    text: String,
    overrides: &'a [Override],
}

impl<'a> Document<'a> {
    pub fn read(path: &Path, overrides: &'a [Override]) -> Result<Self> {
        let bytes = std::fs::read(path).map_err(|cause| {
            Error::in_file(
                path,
                format!(
                    "cannot read the settings: {cause}; check -c, or run `rebalancerd init DIR`"
                ),
            )
        })?;
        Self::parse(path, crate::feed::decode_text(&bytes), overrides)
    }

    pub fn parse(path: &Path, text: String, overrides: &'a [Override]) -> Result<Self> {
        let mut table: Table = text.parse().map_err(|cause: toml::de::Error| {
            let line = line_of(&text, cause.span().map_or(0, |span| span.start));
            let written = text.lines().nth(line - 1).unwrap_or_default().trim();
            Error::input(format!(
                "{}, line {line}: not valid TOML: {}, in `{written}`",
                path.display(),
                cause.message().trim()
            ))
        })?;
        for setting in overrides {
            setting.apply(&mut table, &setting.key)?;
        }
        table.iter_mut().for_each(|(_, value)| dates_to_text(value));
        Ok(Self {
            table,
            path: path.to_owned(),
            text,
            overrides,
        })
    }

    /// The error for a bad setting, with the place where it was written.
    pub fn locate(&self, Invalid { key, rule }: &Invalid) -> Error {
        Error::input(format!("{}: {key} {rule}", self.place(key)))
    }

    pub fn place(&self, key: &str) -> String {
        let parts: Vec<&str> = key.split(['.', '[']).collect();
        let overlaps = |setting: &&Override| {
            setting
                .key
                .iter()
                .zip(&parts)
                .all(|(a, b)| a.eq_ignore_ascii_case(b))
        };
        match (
            self.overrides.iter().rev().find(overlaps),
            self.line(&parts),
        ) {
            (Some(setting), _) => setting.source.clone(),
            (None, Some(line)) => format!("{}, line {line}", self.path.display()),
            (None, None) => self.path.display().to_string(),
        }
    }

    /// The line of a key or, if that is absent, of the nearest section around it.
    fn line(&self, key: &[&str]) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut value, mut offset) = (&root, None);
        for part in key {
            let Some(inner) = value.get(*part) else { break };
            (value, offset) = (inner.get_ref(), Some(inner.span().start));
        }
        offset.map(|offset| line_of(&self.text, offset))
    }
}

fn line_of(text: &str, offset: usize) -> usize {
    1 + text
        .bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
}

/// A date means the same with and without quotes.
fn dates_to_text(value: &mut Value) {
    match value {
        Value::Datetime(date) => *value = date.to_string().into(),
        Value::Table(table) => table.iter_mut().for_each(|(_, inner)| dates_to_text(inner)),
        Value::Array(items) => items.iter_mut().for_each(dates_to_text),
        _ => {}
    }
}

/// Deserialises a table, and puts serde's complaints in a user's words.
pub(super) fn decode<T: DeserializeOwned>(table: Table) -> Result<T, Invalid> {
    serde_path_to_error::deserialize(Value::Table(table)).map_err(|error| {
        let message = error.inner().message();
        // Serde quotes the offender, then each name that it would have taken.
        let mut quoted = message.split('`').skip(1).step_by(2);
        let rule = if message.starts_with("unknown field") {
            unknown_key(quoted.next().unwrap_or_default(), quoted)
        } else if message.starts_with("unknown variant") {
            let given = quoted.next().unwrap_or_default();
            format!(
                "cannot be {given:?}; choose from {}",
                quoted.collect::<Vec<_>>().join(", ")
            )
        } else if let Some((given, wanted)) = message
            .strip_prefix("invalid ")
            .and_then(|rest| rest.rsplit_once(", expected "))
        {
            let wanted = match wanted {
                "f64" => "a number",
                "usize" | "u32" | "u64" => "a whole number that is not negative",
                "a sequence" => "a list in square brackets",
                "a map" => "a section",
                other if other.starts_with("struct") => "a section",
                other => other,
            };
            format!(
                "must be {wanted}, but is {}",
                given.split_once(": ").map_or(given, |(_, given)| given)
            )
        } else if message.starts_with("must") {
            message.to_owned()
        } else if message.contains("failed to parse") && !error.path().to_string().ends_with("time")
        {
            format!("must be a date such as 2024-01-31 ({message})")
        } else {
            format!("is not valid: {message}")
        };
        Invalid {
            key: error.path().to_string(),
            rule,
        }
    })
}

pub(super) fn unknown_key<'a>(key: &str, known: impl Iterator<Item = &'a str>) -> String {
    let likeness = |other: &&str| strsim::jaro_winkler(key, other);
    match known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) => format!("is an unknown setting; the nearest known one is {nearest}"),
        None => "is an unknown setting; remove it".into(),
    }
}
