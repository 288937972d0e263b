//! Collects every key of the settings, with its description and its default.

use documented::DocumentedFields;
use serde::Serialize;
use serde_json::{Value, json};

use crate::engine::{Broker, Mandate};
use crate::execution::{CostSettings, ExecutionSettings, PreTradeLimits};
use crate::feed::{ReadSettings, WhatIfSettings};
use crate::forecast::{BoostSettings, ForecastSettings, Kernel};
use crate::market::{HoldSettings, UniverseRule};
use crate::policy::{self, WeightOverlay};
use crate::remote::NetworkSettings;
use crate::settings::SettingsSections;
use crate::settings::daemon::{DaemonSettings, FetchSettings};
use crate::settings::data::DataSettings;
use crate::settings::output::{EvaluationSettings, OutputSettings};
use crate::settings::portfolio::PolicyChoice;
use crate::settings::source::SourceSettings;
use crate::settings::sweep::SweepSettings;
use crate::views::ViewSettings;

pub(super) struct Reference {
    /// The sections in the order of their fields. That of `portfolio` has the keys that all policies take.
    pub sections: Vec<SectionKeys>,
    pub policies: Vec<PolicyKeys>,
}

pub(super) struct SectionKeys {
    pub name: String,
    pub description: String,
    pub keys: Vec<Key>,
}

pub(super) struct PolicyKeys {
    pub name: &'static str,
    pub description: String,
    /// The keys that no earlier policy has, or not with the same meaning and default.
    pub keys: Vec<Key>,
    /// Each earlier policy with which it shares keys, and the names of those.
    pub shared: Vec<(&'static str, Vec<String>)>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Key {
    /// The name within its section, which is dotted for a key of a nested table.
    pub name: String,
    /// One line of Markdown.
    pub description: String,
    /// The default, which is null if the key is unset.
    pub default: Value,
    /// Whether this is a nested table, whose keys follow it.
    pub is_table: bool,
}

/// The keys of the top-level section that has this name.
fn section_keys(name: &str) -> Vec<Key> {
    match name {
        "data" => keys_of::<DataSettings>(),
        "forecast" => keys_of::<ForecastSettings>(),
        "execution" => keys_of::<ExecutionSettings>(),
        "costs" => keys_of::<CostSettings>(),
        "portfolio" => [
            keys_of::<PolicyChoice>(),
            keys_of::<Mandate>(),
            keys_of::<WeightOverlay>(),
        ]
        .concat(),
        "output" => keys_of::<OutputSettings>(),
        "evaluation" => keys_of::<EvaluationSettings>(),
        "sweep" => keys_of::<SweepSettings>(),
        "daemon" => keys_of::<DaemonSettings>(),
        _ => panic!("add the section {name} to `section_keys`"),
    }
}

/// The keys of the nested table that has this name, if it is a struct. A new table gets a line here.
fn nested_keys(name: &str) -> Vec<Key> {
    match name {
        "read" => keys_of::<ReadSettings>(),
        "holds" => keys_of::<HoldSettings>(),
        "universe" => keys_of::<UniverseRule>(),
        "what_if" => keys_of::<WhatIfSettings>(),
        "fetch" => keys_of::<FetchSettings>(),
        "network" => keys_of::<NetworkSettings>(),
        "source" => keys_of::<SourceSettings>(),
        "limits" => keys_of::<PreTradeLimits>(),
        "broker" => keys_of::<Broker>(),
        "views" => keys_of::<ViewSettings>(),
        "boost" => keys_of::<BoostSettings>(),
        "gp_kernel" => keys_without_defaults::<Kernel>(),
        _ => Vec::new(),
    }
}

/// The fields that the program fills in, which are no settings where serialising leaves them out.
const FILLED_IN: [&str; 1] = ["periods_per_year"];

/// The default of a field that serialising leaves out.
fn unrecorded_default(name: &str) -> Value {
    match name {
        "checkpoint_seconds" => json!(SweepSettings::default().checkpoint_seconds),
        "command" => json!(FetchSettings::default().command),
        _ => panic!(
            "the field {name} is not serialised under its name; add it to `unrecorded_default`"
        ),
    }
}

impl Reference {
    pub fn collect() -> Self {
        let top_level = keys_of::<SettingsSections>();
        Self {
            sections: top_level.into_iter().map(SectionKeys::of).collect(),
            policies: policies(),
        }
    }

    pub fn all_keys(&self) -> impl Iterator<Item = &Key> {
        let of_sections = self.sections.iter().flat_map(|section| &section.keys);
        let of_policies = self.policies.iter().flat_map(|policy| &policy.keys);
        of_sections.chain(of_policies)
    }
}

impl SectionKeys {
    fn of(section: Key) -> Self {
        let keys = flatten(section_keys(&section.name));
        Self {
            name: section.name,
            description: section.description,
            keys,
        }
    }
}

fn policies() -> Vec<PolicyKeys> {
    let mut policies = Vec::new();
    for policy in policy::reference() {
        let keys = policy
            .keys
            .into_iter()
            .map(|key| Key::new(key.name, key.doc, key.default));
        let mut keys = flatten(keys.collect());
        let shared = take_shared(&mut keys, &policies);
        policies.push(PolicyKeys {
            name: policy.name,
            description: one_line(policy.description),
            keys,
            shared,
        });
    }
    policies
}

/// Removes the keys that an earlier policy describes already, and gives their names by policy.
fn take_shared(keys: &mut Vec<Key>, earlier: &[PolicyKeys]) -> Vec<(&'static str, Vec<String>)> {
    let mut shared = Vec::new();
    for policy in earlier {
        let names: Vec<String> = keys
            .extract_if(.., |key| policy.keys.contains(key))
            .map(|key| key.name)
            // A nested table's name stands for its keys.
            .filter(|name| !name.contains('.'))
            .collect();
        if !names.is_empty() {
            shared.push((policy.name, names));
        }
    }
    shared
}

impl PolicyKeys {
    /// A sentence for each policy with which this one shares keys.
    pub fn shared_sentences(&self) -> Vec<String> {
        let mut sentences = Vec::new();
        for (policy, names) in &self.shared {
            let names = names.join("`, `");
            sentences.push(format!(
                "It takes these keys as `{policy}` does: `{names}`."
            ));
        }
        sentences
    }
}

impl Key {
    fn new(name: &str, doc_comment: &str, default: Value) -> Self {
        Self {
            name: name.into(),
            description: one_line(doc_comment),
            default,
            is_table: false,
        }
    }

    /// The default in TOML, or `None` if the key is unset.
    pub fn default_as_toml(&self) -> Option<String> {
        let value = toml::Value::try_from(&self.default).ok()?;
        Some(value.to_string())
    }
}

fn keys_of<T: DocumentedFields + Default + Serialize>() -> Vec<Key> {
    let defaults = json!(T::default());
    let mut keys = keys_without_defaults::<T>();
    keys.retain(|key| defaults.get(&key.name).is_some() || !FILLED_IN.contains(&key.name.as_str()));
    for key in &mut keys {
        key.default = match defaults.get(&key.name) {
            Some(default) => default.clone(),
            None => unrecorded_default(&key.name),
        };
    }
    keys
}

fn keys_without_defaults<T: DocumentedFields>() -> Vec<Key> {
    let fields = T::FIELD_NAMES.iter().zip(T::FIELD_DOCS);
    fields
        .map(|(name, doc)| Key::new(name, doc, Value::Null))
        .collect()
}

/// The keys of a table. One that is in the table's default, but on no documented field, is given
/// without a description, so that a test finds it.
fn children(table: &Key) -> Vec<Key> {
    let mut keys = nested_keys(&table.name);
    if let Value::Object(defaults) = &table.default {
        for (name, default) in defaults {
            if !keys.iter().any(|key| key.name == *name) {
                keys.push(Key::new(name, "", default.clone()));
            }
        }
    }
    keys
}

/// Puts the keys of each nested table after it, under dotted names.
fn flatten(keys: Vec<Key>) -> Vec<Key> {
    let mut flat = Vec::new();
    for mut key in keys {
        let mut nested = flatten(children(&key));
        for inner in &mut nested {
            inner.name = format!("{}.{}", key.name, inner.name);
        }
        key.is_table = !nested.is_empty();
        flat.push(key);
        flat.extend(nested);
    }
    flat
}

fn one_line(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
