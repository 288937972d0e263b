//! Reads a `[portfolio.NAME]` section, whose keys depend on its policy.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use documented::DocumentedFields;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};
use smart_default::SmartDefault;

use super::document::{decode, unknown_key};
use crate::engine::{Mandate, PortfolioSettings};
use crate::error::{Invalid, require};
use crate::policy::{
    KeyReader, PolicyName, SectionLoader, WeightOverlay, policies_with_limit, tuning_keys,
};

const MAX_NAME_LENGTH: usize = 64;
/// The inbox has a folder for each portfolio, beside these.
const INBOX_FOLDERS: [&str; 2] = ["done", "rejected"];

/// The key that is read first, because it decides which others the section may have.
#[derive(SmartDefault, DocumentedFields, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct PolicyChoice {
    /// The name of the policy that chooses the portfolio's weights. Each policy has further keys.
    #[default(PolicyName::Heuristic)]
    policy: PolicyName,
}

/// Stands in for the portfolios while the rest of the file is deserialised. It checks only that each
/// is a section, and leaves its keys to [`read`].
pub(super) fn skip_sections<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<BTreeMap<String, PortfolioSettings>, D::Error> {
    BTreeMap::<String, BTreeMap<String, IgnoredAny>>::deserialize(deserializer)?;
    Ok(BTreeMap::new())
}

/// Reads and validates the section of the portfolio `name`.
pub(super) fn read(name: &str, section: &toml::Value) -> Result<PortfolioSettings, Invalid> {
    let path = format!("portfolio.{name}");
    validate_name(name, &path)?;
    let table = section.as_table().cloned().unwrap_or_default();
    let loader = PortfolioLoader { path: &path };
    read_keys(table, loader).map_err(|invalid| invalid.under(&path))
}

/// The name becomes a folder, a metric label and part of every order id, so it must be plain.
fn validate_name(name: &str, path: &str) -> Result<(), Invalid> {
    let begins_plainly = name.starts_with(|c: char| c.is_ascii_alphanumeric());
    let has_plain_characters = name
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    let is_plain = begins_plainly && has_plain_characters && name.len() <= MAX_NAME_LENGTH;
    let rule = format_args!(
        "needs a name of up to {MAX_NAME_LENGTH} letters, digits, _ and -, that begins with a letter or digit"
    );
    require(is_plain, path, rule)?;

    let rule = "has the name of a folder in the inbox; choose another";
    require(!INBOX_FOLDERS.contains(&name), path, rule)
}

fn read_keys(table: toml::Table, loader: PortfolioLoader) -> Result<PortfolioSettings, Invalid> {
    if table.contains_key("holdings") {
        let rule = "needs cash to be set too, or a million would be assumed beside them";
        require(table.contains_key("cash"), "holdings", rule)?;
    }
    let mut keys = KeyReader::new(table, loader);
    let policy_name = keys.take::<PolicyChoice>()?.policy;
    let settings = PortfolioSettings {
        policy: policy_name.read(&mut keys)?,
        mandate: keys.take::<Mandate>()?,
        overlay: keys.take::<WeightOverlay>()?,
        terms: None,
    };
    for key in keys.unread_keys() {
        refuse_limit(key)?;
        require_tuning_key(key, &keys)?;
        let reason = format!("has no effect under policy {}", <&str>::from(policy_name));
        loader.warn(key, &reason);
    }
    if settings.policy.has_unread_views() {
        loader.warn("views", "has no effect unless returns = \"views\"");
    }
    settings.validate()?;
    Ok(settings)
}

/// Refuses an unread key that is another policy's limit, since the user would count on it being kept.
fn refuse_limit(key: &str) -> Result<(), Invalid> {
    let policies: Vec<String> = policies_with_limit(key)
        .into_iter()
        .map(|name| format!("{name:?}"))
        .collect();
    let rule = format!(
        "is a limit that only policy = {} keeps; remove it, or change the policy. Pre-trade limits go under limits",
        policies.join(" or ")
    );
    require(policies.is_empty(), key, rule)
}

/// Lets an unread key pass only if it tunes another policy, so that one section can be tried under
/// several policies.
fn require_tuning_key(key: &str, keys: &KeyReader<PortfolioLoader>) -> Result<(), Invalid> {
    let tuning_keys = tuning_keys();
    if tuning_keys.iter().any(|tuning_key| tuning_key == key) {
        return Ok(());
    }
    let known = keys
        .known_keys()
        .chain(tuning_keys.iter().map(String::as_str));
    Err(Invalid {
        key: key.into(),
        rule: unknown_key(key, known),
    })
}

/// Words the errors and logs the warnings of one portfolio's section.
#[derive(Clone, Copy)]
struct PortfolioLoader<'a> {
    /// The section's full key, as in `portfolio.core`.
    path: &'a str,
}

impl SectionLoader for PortfolioLoader<'_> {
    fn decode<T: DeserializeOwned>(&self, table: toml::Table) -> Result<T, Invalid> {
        decode(table)
    }

    /// Each warning is logged only once, because a sweep reads one section many times.
    fn warn(&self, key: &str, reason: &str) {
        static LOGGED: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
        let warning = format!("{}.{key} {reason}", self.path);
        if let Ok(mut logged) = LOGGED.lock()
            && logged.insert(warning.clone())
        {
            tracing::warn!("{warning}");
        }
    }
}
