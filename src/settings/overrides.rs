//! Settings that are given outside the file, by a `REBALANCERD__` variable or by `--set`.

use config::{ConfigError, File, FileFormat, Map, Source, Value, ValueKind};

use crate::error::{Error, Result};

const VARIABLE_PREFIX: &str = "REBALANCERD__";
const VARIABLE_SEPARATOR: &str = "__";

/// One variable or flag, as a source for the `config` crate.
#[derive(Clone, Debug)]
pub(crate) struct Override {
    /// The variable or the flag, as messages name it.
    origin: String,
    /// The sections around the setting, and then its key.
    path: Vec<String>,
    value: toml::Value,
    /// A variable's name is in capitals, however the file spells the key.
    ignores_case: bool,
}

impl Override {
    /// Reads the argument of `--set section.key=value`.
    pub fn from_argument(argument: &str) -> Result<Self> {
        let origin = format!("--set {argument}");
        let malformed = || Error::input(format!("{origin}: write it as section.key=value"));
        let (key, value) = argument.split_once('=').ok_or_else(malformed)?;
        let path = parse_key(key).ok_or_else(malformed)?;
        Ok(Self {
            origin,
            path,
            value: parse_value(value),
            ignores_case: false,
        })
    }

    /// A setting that a program gives as a value. `origin` names it in messages.
    #[cfg(feature = "python")]
    pub fn of_value(origin: &str, key: &str, value: toml::Value) -> Result<Self> {
        let malformed = || Error::input(format!("{origin}: write {key:?} as section.key"));
        Ok(Self {
            origin: origin.into(),
            path: parse_key(key).ok_or_else(malformed)?,
            value,
            ignores_case: false,
        })
    }

    /// Reads every `REBALANCERD__SECTION__KEY` variable, in order of name.
    pub fn from_environment() -> Vec<Self> {
        let mut overrides: Vec<Self> = std::env::vars_os()
            .filter_map(|(name, value)| {
                Self::from_variable(&name.to_string_lossy(), &value.to_string_lossy())
            })
            .collect();
        overrides.sort_by(|a, b| a.origin.cmp(&b.origin));
        overrides
    }

    /// Gives `None` for a variable that is not a setting.
    fn from_variable(name: &str, value: &str) -> Option<Self> {
        let key = name.strip_prefix(VARIABLE_PREFIX)?;
        Some(Self {
            origin: format!("variable {name}"),
            path: key
                .split(VARIABLE_SEPARATOR)
                .map(str::to_lowercase)
                .collect(),
            value: parse_value(value),
            ignores_case: true,
        })
    }

    /// Whether this sets the dotted `key`, a part of it, or a section around it.
    pub fn overlaps(&self, key: &str) -> bool {
        let mut pairs = self.path.iter().zip(key.split('.'));
        pairs.all(|(given, part)| self.matches(given, part))
    }

    /// What `settings`, as results record them, have at this key.
    pub fn value_in<'a>(&self, settings: &'a serde_json::Value) -> Option<&'a serde_json::Value> {
        self.path.iter().try_fold(settings, |section, key| {
            let mut entries = section.as_object()?.iter();
            let (_, value) = entries.find(|(written, _)| self.matches(key, written))?;
            Some(value)
        })
    }

    pub fn origin(&self) -> &str {
        &self.origin
    }

    /// Whether this had a part in the setting at `path`, which is a section around it if the setting does not
    /// exist. A whole section answers for the keys that it lacks, too.
    pub(super) fn answers_for(&self, path: &[&str], exists: bool) -> bool {
        let mut pairs = self.path.iter().zip(path);
        (exists || self.path.len() <= path.len())
            && pairs.all(|(given, written)| self.matches(given, written))
    }

    fn matches(&self, given: &str, written: &str) -> bool {
        given == written || (self.ignores_case && given.eq_ignore_ascii_case(written))
    }

    /// The entry `key` of the section `name`, with the key as it is spelt there. An entry that is
    /// absent is made, as an empty section.
    fn entry<'a>(
        &self,
        name: &str,
        section: &'a mut Value,
        key: &str,
    ) -> Result<(String, &'a mut Value), ConfigError> {
        let ValueKind::Table(entries) = &mut section.kind else {
            let message = format!("{}: {name} is a value, not a section", self.origin);
            return Err(ConfigError::Message(message));
        };
        let written = entries.keys().find(|written| self.matches(key, written));
        let spelling = written.map_or(key, String::as_str).to_owned();
        let value = entries
            .entry(spelling.clone())
            .or_insert_with(empty_section);
        Ok((spelling, value))
    }
}

impl Source for Override {
    fn clone_into_box(&self) -> Box<dyn Source + Send + Sync> {
        Box::new(self.clone())
    }

    fn collect(&self) -> Result<Map<String, Value>, ConfigError> {
        let mut alone = empty_section();
        self.collect_to(&mut alone)?;
        alone.into_table()
    }

    /// Replaces whatever the layers beneath have at the key. The crate's merging would add
    /// `--set portfolio.core.weights={A=1}` to the file's weights, and would silently turn a value
    /// on the way into a section.
    fn collect_to(&self, beneath: &mut Value) -> Result<(), ConfigError> {
        let (mut name, mut target) = (String::new(), beneath);
        for key in &self.path {
            (name, target) = self.entry(&name, target, key)?;
        }
        let mut parsed =
            File::from_str(&format!("value = {}", self.value), FileFormat::Toml).collect()?;
        *target = parsed.swap_remove("value").unwrap_or_default();
        Ok(())
    }
}

fn empty_section() -> Value {
    Value::new(None, ValueKind::Table(Map::new()))
}

/// Splits a dotted key by TOML's rules, so that a part with a dot in it can be quoted.
pub(super) fn parse_key(key: &str) -> Option<Vec<String>> {
    let mut nested = toml::Value::Table(format!("{key} = 0").parse().ok()?);
    let mut path = Vec::new();
    while let toml::Value::Table(table) = nested {
        let (part, inner) = table.into_iter().next()?;
        path.push(part);
        nested = inner;
    }
    Some(path)
}

/// A TOML value if it is one, and plain text otherwise, so that the shell needs no inner quotes.
fn parse_value(text: &str) -> toml::Value {
    let text = text.trim();
    text.parse().unwrap_or_else(|_| text.into())
}
