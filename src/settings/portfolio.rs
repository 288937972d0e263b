//! Reads a `[portfolio.NAME]` section, whose keys depend on its policy.

use std::cell::RefCell;
use std::collections::BTreeMap;

use documented::DocumentedFields;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};
use smart_default::SmartDefault;

use super::document::{decode, unknown_key};
use crate::engine::{Mandate, PortfolioSettings};
use crate::error::{Invalid, require};
use crate::policy::{
    KeyReader, PolicyName, SectionLoader, WeightOverlay, policies_with_key, policies_with_limit,
    tuning_keys,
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

/// Reads and validates the section of the portfolio `name`. Also gives each key that is set in vain,
/// with the reason. Only a sweep, of which some trial obeys the key, may go on with one.
pub(super) fn read(
    name: &str,
    section: &toml::Value,
) -> Result<(PortfolioSettings, Vec<Invalid>), Invalid> {
    let path = format!("portfolio.{name}");
    validate_name(name, &path)?;
    let table = section.as_table().cloned().unwrap_or_default();
    let loader = PortfolioLoader::default();
    let settings = read_keys(table.clone(), &loader).map_err(|invalid| invalid.under(&path))?;
    for (key, condition) in switched_off_keys(&settings) {
        if differs_from_default(key, &table, &settings) {
            let reason = format!("has no effect unless {condition}; change that, or remove it");
            (&loader).note_unused(key, &reason);
        }
    }
    let unused = loader.unused.into_inner().into_iter();
    Ok((settings, unused.map(|key| key.under(&path)).collect()))
}

/// The policy's own keys that its other keys switch off, each with what would switch it on.
fn switched_off_keys(settings: &PortfolioSettings) -> Vec<(&'static str, &'static str)> {
    let values = serde_json::json!(settings);
    let mut keys = Vec::new();
    if settings.policy.views().is_none() {
        keys.push(("views", "returns = \"views\""));
    }
    let risk = values["risk"].to_string();
    if settings.policy.models().is_none() {
        let condition = "weighting is \"min_variance\" or \"risk_parity\"";
        keys.extend(["risk", "factors", "calibrate_risk"].map(|key| (key, condition)));
    } else if !risk.contains("factor") && !risk.contains("pca") {
        keys.push(("factors", "risk is \"factor\" or \"pca\""));
    }
    let signal = values["signal"].as_str().unwrap_or_default();
    if !signal.eq_ignore_ascii_case("boost") {
        keys.push(("boost", "signal = \"boost\""));
    }
    keys
}

/// Whether the `settings` that `section` gave would be other ones without `key`.
fn differs_from_default(key: &str, section: &toml::Table, settings: &PortfolioSettings) -> bool {
    let mut without = section.clone();
    without.remove(key).is_some()
        && read_keys(without, &PortfolioLoader::default())
            .is_ok_and(|other| serde_json::json!(other) != serde_json::json!(settings))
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

fn read_keys(table: toml::Table, loader: &PortfolioLoader) -> Result<PortfolioSettings, Invalid> {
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
        let reason = format!(
            "has no effect under policy {}; remove it, or set policy = {}",
            <&str>::from(policy_name),
            alternatives(&policies_with_key(key))
        );
        loader.note_unused(key, &reason);
    }
    settings.validate()?;
    Ok(settings)
}

/// Refuses an unread key that is another policy's limit, since the user would count on it being kept.
fn refuse_limit(key: &str) -> Result<(), Invalid> {
    let policies = policies_with_limit(key);
    let rule = format!(
        "is a limit that only policy = {} keeps; remove it, or change the policy. Pre-trade limits go under limits",
        alternatives(&policies)
    );
    require(policies.is_empty(), key, rule)
}

fn alternatives(names: &[&str]) -> String {
    let quoted: Vec<String> = names.iter().map(|name| format!("{name:?}")).collect();
    quoted.join(" or ")
}

/// Refuses an unread key that no policy knows.
fn require_tuning_key(key: &str, keys: &KeyReader<&PortfolioLoader>) -> Result<(), Invalid> {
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

/// Words the errors of one portfolio's section, and gathers the keys that it sets in vain.
#[derive(Default)]
struct PortfolioLoader {
    unused: RefCell<Vec<Invalid>>,
}

impl SectionLoader for &PortfolioLoader {
    fn decode<T: DeserializeOwned>(&self, table: toml::Table) -> Result<T, Invalid> {
        decode(table)
    }

    fn note_unused(&self, key: &str, reason: &str) {
        self.unused.borrow_mut().push(Invalid {
            key: key.into(),
            rule: reason.into(),
        });
    }
}
