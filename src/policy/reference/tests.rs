//! Describes every policy for the test that writes the settings reference, and checks the descriptions.

use serde_json::{Value, json};

use super::*;

/// One policy's part of the settings reference.
pub(crate) struct PolicyReference {
    /// What users write after `policy =`.
    pub name: &'static str,
    /// One paragraph of Markdown.
    pub description: &'static str,
    /// The keys that have an effect under this policy. A nested table, such as `views`, is one key.
    pub keys: Vec<KeyReference>,
}

pub(crate) struct KeyReference {
    pub name: &'static str,
    /// The doc comment of the key's field.
    pub doc: &'static str,
    /// The default under this policy, or null if the key is unset by default.
    pub default: serde_json::Value,
}

/// Describes every policy and its keys, in the order of the registry.
pub(crate) fn reference() -> Vec<PolicyReference> {
    PolicyName::VARIANTS.iter().copied().map(describe).collect()
}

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

fn default_of(policy: PolicyName, key: &str) -> Option<Value> {
    let keys = describe(policy).keys;
    let found = keys.into_iter().find(|found| found.name == key)?;
    Some(found.default)
}

#[test]
fn every_policy_and_key_is_described() {
    for policy in reference() {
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

#[test]
fn both_optimisers_give_the_symbols_that_their_limits_name() {
    for name in [PolicyName::Mpo, PolicyName::MinVariance] {
        let section = toml::toml! { no_buy = ["BRK.B"] };
        let policy = name
            .read(&mut KeyReader::new(section, SilentLoader))
            .unwrap();
        assert_eq!(policy.symbols(), [&"BRK.B".into()]);
    }
}
