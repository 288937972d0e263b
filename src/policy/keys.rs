//! Shares out the keys of a `[portfolio.NAME]` section among the structs that they belong to.

use documented::DocumentedFields;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::Invalid;

/// The keys that choose and adjust the forecasts of return.
const RETURN_KEYS: [&str; 3] = ["returns", "decay", "calibrate"];

/// A struct with a documented field for each of its keys, and a default for every one.
pub(crate) trait SettingsStruct:
    Default + Serialize + DeserializeOwned + DocumentedFields
{
}

impl<T: Default + Serialize + DeserializeOwned + DocumentedFields> SettingsStruct for T {}

/// Builds a policy from its section. Only a policy that is made of several structs of settings, or
/// that changes their defaults, implements this itself.
pub(super) trait FromKeys {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid>
    where
        Self: Sized;
}

impl<T: SettingsStruct> FromKeys for T {
    fn from_keys(keys: &mut KeyReader<impl SectionLoader>) -> Result<Self, Invalid> {
        keys.take()
    }
}

/// The part of reading a section that speaks to the user, and so belongs to the shell.
pub(crate) trait SectionLoader {
    /// Deserialises `table`, with any error in a user's words.
    fn decode<T: DeserializeOwned>(&self, table: toml::Table) -> Result<T, Invalid>;

    /// Notes that `key` was set in vain. `reason` continues a sentence that begins with the key.
    fn note_unused(&self, key: &str, reason: &str);
}

/// The keys of one struct of settings.
#[derive(PartialEq)]
pub(super) struct KeyGroup {
    pub keys: Vec<String>,
    /// Whether the keys are limits. Setting a limit under a policy that would not keep it is an
    /// error even in a sweep whose other trials keep it.
    pub are_limits: bool,
    #[cfg(test)]
    pub field_names: &'static [&'static str],
    #[cfg(test)]
    pub field_docs: &'static [&'static str],
}

/// A section from which each struct of settings takes its keys in turn.
pub(crate) struct KeyReader<L> {
    loader: L,
    unread: toml::Table,
    /// The keys of each struct that has been taken, whether or not the section set them.
    pub(super) groups: Vec<KeyGroup>,
    /// The keys of those structs that have no effect under this policy.
    pub(super) ignored: Vec<&'static str>,
}

impl<L: SectionLoader> KeyReader<L> {
    pub fn new(section: toml::Table, loader: L) -> Self {
        Self {
            loader,
            unread: section,
            groups: Vec::new(),
            ignored: Vec::new(),
        }
    }

    /// Reads a `T`, and removes its keys from the section.
    pub fn take<T: SettingsStruct>(&mut self) -> Result<T, Invalid> {
        self.take_group(KeyGroup::of::<T>())
    }

    /// Reads a `T` whose keys are limits, which no other policy may silently ignore.
    pub(super) fn take_limits<T: SettingsStruct>(&mut self) -> Result<T, Invalid> {
        self.take_group(KeyGroup {
            are_limits: true,
            ..KeyGroup::of::<T>()
        })
    }

    fn take_group<T: SettingsStruct>(&mut self, group: KeyGroup) -> Result<T, Invalid> {
        let mut table = toml::Table::new();
        for key in &group.keys {
            if let Some(value) = self.unread.remove(key) {
                table.insert(key.clone(), value);
            }
        }
        self.groups.push(group);
        self.loader.decode(table)
    }

    /// Gives `key` another default under this policy. Call it before taking the key's struct.
    pub(super) fn set_default(&mut self, key: &str, value: impl Into<toml::Value>) {
        self.unread.entry(key).or_insert(value.into());
    }

    /// The number under `key`, if the section has one that no struct has taken.
    pub(super) fn number(&self, key: &str) -> Option<f64> {
        self.unread.get(key)?.clone().try_into().ok()
    }

    /// Turns off the forecasts of return, for a policy that looks at risk alone. Call it before
    /// taking the settings of the models.
    pub(super) fn ignore_returns(&mut self) {
        for key in RETURN_KEYS {
            if let Some(value) = self.unread.remove(key)
                && value.as_str() != Some("none")
            {
                let reason = "has no effect under a policy that looks at risk alone; remove it";
                self.loader.note_unused(key, reason);
            }
            self.ignored.push(key);
        }
        self.set_default("returns", "none");
    }

    /// The keys of the section that no struct has taken.
    pub fn unread_keys(&self) -> impl Iterator<Item = &str> {
        self.unread.keys().map(String::as_str)
    }

    /// Every key of the structs that have been taken.
    pub fn known_keys(&self) -> impl Iterator<Item = &str> {
        let keys = self.groups.iter().flat_map(|group| &group.keys);
        keys.map(String::as_str)
    }
}

impl KeyGroup {
    fn of<T: SettingsStruct>() -> Self {
        let keys = match serde_json::to_value(T::default()) {
            Ok(serde_json::Value::Object(fields)) => fields.keys().cloned().collect(),
            _ => Vec::new(),
        };
        Self {
            keys,
            are_limits: false,
            #[cfg(test)]
            field_names: T::FIELD_NAMES,
            #[cfg(test)]
            field_docs: T::FIELD_DOCS,
        }
    }
}
