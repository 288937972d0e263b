//! Which keys belong to which policy, for messages and for the settings reference.
//!
//! No list of keys is kept. Each policy reads an empty section, and the reader notes what it asks for.

#[cfg(test)]
pub(super) mod tests;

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
