//! Which keys belong to which policy, for messages and for the settings reference.
//!
//! No list of keys is kept. Each policy reads an empty section, and the reader notes what it asks for.

use serde::de::DeserializeOwned;
use strum::VariantArray;

use super::keys::{KeyGroup, KeyReader, SectionLoader};
use super::kinds::PolicyName;
use crate::error::Invalid;

/// Loads a section that no user wrote, and so has no key that is set in vain.
struct SilentLoader;

impl SectionLoader for SilentLoader {
    fn decode<T: DeserializeOwned>(&self, table: toml::Table) -> Result<T, Invalid> {
        table.try_into().map_err(|error: toml::de::Error| Invalid {
            key: "policy".into(),
            rule: format!("has a default that is not valid: {error}"),
        })
    }

    fn note_unused(&self, _key: &str, _reason: &str) {}
}

fn empty_section() -> KeyReader<SilentLoader> {
    KeyReader::new(toml::Table::new(), SilentLoader)
}

/// The keys that a policy reads, struct by struct.
fn key_groups(name: PolicyName) -> Vec<KeyGroup> {
    let mut keys = empty_section();
    match name.read(&mut keys) {
        Ok(_) => keys.groups,
        // A test below shows that every policy can be read from its defaults.
        Err(_) => Vec::new(),
    }
}

/// The keys that only tune some policy. Where two are equally
/// near to a misspelt key, their order here decides which is suggested.
pub(crate) fn tuning_keys() -> Vec<String> {
    let mut groups = Vec::new();
    for &name in PolicyName::VARIANTS {
        for group in key_groups(name).into_iter().rev() {
            if !group.are_limits && !groups.contains(&group) {
                groups.push(group);
            }
        }
    }
    groups.into_iter().flat_map(|group| group.keys).collect()
}

/// The names of the policies that keep `key` as a limit.
pub(crate) fn policies_with_limit(key: &str) -> Vec<&'static str> {
    policies_with(|group| group.are_limits && group.keys.iter().any(|limit| limit == key))
}

/// The names of the policies that read `key`.
pub(crate) fn policies_with_key(key: &str) -> Vec<&'static str> {
    policies_with(|group| group.keys.iter().any(|known| known == key))
}

fn policies_with(is_wanted: impl Fn(&KeyGroup) -> bool) -> Vec<&'static str> {
    let mut policies = Vec::new();
    for &name in PolicyName::VARIANTS {
        if key_groups(name).iter().any(&is_wanted) {
            policies.push(name.into());
        }
    }
    policies
}

/// One policy's part of the settings reference.
#[cfg(test)]
pub(crate) struct PolicyReference {
    /// What users write after `policy =`.
    pub name: &'static str,
    /// One paragraph of Markdown.
    pub description: &'static str,
    /// The keys that have an effect under this policy. A nested table, such as `views`, is one key.
    pub keys: Vec<KeyReference>,
}

#[cfg(test)]
pub(crate) struct KeyReference {
    pub name: &'static str,
    /// The doc comment of the key's field.
    pub doc: &'static str,
    /// The default under this policy, or null if the key is unset by default.
    pub default: serde_json::Value,
}

/// Describes every policy and its keys, in the order of the registry.
#[cfg(test)]
pub(crate) fn reference() -> Vec<PolicyReference> {
    PolicyName::VARIANTS.iter().copied().map(describe).collect()
}

#[cfg(test)]
fn describe(policy: PolicyName) -> PolicyReference {
    let mut reader = empty_section();
    let defaults = serde_json::to_value(policy.read(&mut reader).unwrap()).unwrap();
    let mut keys = Vec::new();
    for group in &reader.groups {
        for (&name, &doc) in group.field_names.iter().zip(group.field_docs) {
            if !reader.ignored.contains(&name) {
                let default = defaults[name].clone();
                keys.push(KeyReference { name, doc, default });
            }
        }
    }
    PolicyReference {
        name: policy.into(),
        description: policy.description(),
        keys,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn default_of(policy: PolicyName, key: &str) -> Option<Value> {
        let keys = describe(policy).keys;
        let found = keys.into_iter().find(|found| found.name == key)?;
        Some(found.default)
    }

    #[test]
    fn every_policy_and_key_is_described() {
        for policy in crate::policy::reference() {
            assert!(!policy.description.is_empty(), "{}", policy.name);
            for key in policy.keys {
                assert!(!key.doc.is_empty(), "{}.{}", policy.name, key.name);
            }
        }
    }

    #[test]
    fn every_policy_is_stored_under_the_name_that_chooses_it() {
        for &name in PolicyName::VARIANTS {
            let policy = name.read(&mut empty_section()).unwrap();
            let stored = serde_json::to_value(policy).unwrap();
            assert_eq!(stored["policy"], <&str>::from(name));
        }
    }

    #[test]
    fn a_shared_key_has_the_default_of_each_policy() {
        assert_eq!(default_of(PolicyName::Mpo, "horizon"), Some(json!(2)));
        assert_eq!(
            default_of(PolicyName::MinVariance, "horizon"),
            Some(json!(1))
        );
    }

    #[test]
    fn a_key_without_effect_is_left_out() {
        assert_eq!(default_of(PolicyName::RiskParity, "returns"), None);
    }

    #[test]
    fn a_limit_is_not_a_tuning_key() {
        assert_eq!(policies_with_limit("max_turnover"), ["mpo", "min_variance"]);
        assert!(!tuning_keys().contains(&"max_turnover".to_owned()));
    }
}
