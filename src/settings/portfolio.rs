//! Reads a `[portfolio.NAME]` section, whose keys depend on its policy.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Deserializer, Serialize};

use super::document::{decode, unknown_key};
use crate::engine::{Mandate, PortfolioSettings};
use crate::error::{Invalid, require};
use crate::policy::{
    Fixed, Heuristic, LimitSettings, MeanVariance, ModelSettings, Mpo, PlanSettings, Policy,
    Ranked, WeightOverlay,
};

/// Where `min_variance` differs from `mpo`.
const MIN_VARIANCE: &str = "horizon = 1\nbenchmark = 'cash'\ntrade_aversion = 0\nhold_aversion = 0\nmin_cash = 0\nmax_cash = 0";

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Choice {
    policy: PolicyName,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
enum PolicyName {
    Equal,
    Fixed,
    #[default]
    Heuristic,
    Mpo,
    MeanVariance,
    MinVariance,
    RiskParity,
    Ranked,
}

pub(super) fn read_later<'de, D: Deserializer<'de>>(
    from: D,
) -> Result<BTreeMap<String, PortfolioSettings>, D::Error> {
    BTreeMap::<String, BTreeMap<String, IgnoredAny>>::deserialize(from).map(|_| BTreeMap::new())
}

pub(super) fn read(name: &str, section: &toml::Value) -> Result<PortfolioSettings, Invalid> {
    let key = format!("portfolio.{name}");
    // The name becomes a folder, a metric label and part of every order id.
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name.len() <= 64
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
    require(
        is_plain,
        &key,
        "needs a name of up to 64 letters, digits, _ and -, that begins with a letter or digit",
    )?;
    require(
        !["done", "rejected"].contains(&name),
        &key,
        "has the name of a folder in the inbox; choose another",
    )?;
    let keys = Keys {
        left: section.as_table().cloned().unwrap_or_default(),
        known: Vec::new(),
    };
    keys.into_settings(&key)
        .map_err(|invalid| invalid.under(&key))
}

/// A section that is being shared out among the types that own its keys.
struct Keys {
    left: toml::Table,
    known: Vec<String>,
}

impl Keys {
    fn into_settings(mut self, section: &str) -> Result<PortfolioSettings, Invalid> {
        let rule = "needs cash to be set too, or a million would be assumed beside them";
        require(
            !self.left.contains_key("holdings") || self.left.contains_key("cash"),
            "holdings",
            rule,
        )?;
        let name = self.take::<Choice>()?.policy;
        let policy = match name {
            PolicyName::Equal => Policy::Equal,
            PolicyName::Fixed => Policy::Fixed(self.take()?),
            PolicyName::Heuristic => Policy::Heuristic(self.take()?),
            PolicyName::Mpo => Policy::Mpo(self.take_mpo()?),
            PolicyName::MeanVariance => Policy::MeanVariance {
                outlook: self.take()?,
                penalties: self.take()?,
            },
            PolicyName::MinVariance => {
                Policy::MinVariance(self.without_returns(section, MIN_VARIANCE).take_mpo()?)
            }
            PolicyName::RiskParity => Policy::RiskParity(self.without_returns(section, "").take()?),
            PolicyName::Ranked => Policy::Ranked(self.take()?),
        };
        let settings = PortfolioSettings {
            policy,
            mandate: self.take::<Mandate>()?,
            shape: self.take::<WeightOverlay>()?,
            terms: None,
        };
        // These only tune a policy, so one section can be tried under several.
        let harmless = [
            keys_of::<Fixed>(),
            keys_of::<Heuristic>(),
            keys_of::<PlanSettings>(),
            keys_of::<ModelSettings>(),
            keys_of::<MeanVariance>(),
            keys_of::<Ranked>(),
        ]
        .concat();
        for key in self.left.keys() {
            let rule = "is a limit that only policy = \"mpo\" or \"min_variance\" keeps; remove it, or change the policy. Pre-trade limits go under limits";
            require(!keys_of::<LimitSettings>().contains(key), key, rule)?;
            if !harmless.contains(key) {
                let rule = unknown_key(key, self.known.iter().chain(&harmless).map(String::as_str));
                return Err(Invalid {
                    key: key.clone(),
                    rule,
                });
            }
            warn_once(format!(
                "{section}.{key} has no effect under policy {}",
                <&str>::from(name)
            ));
        }
        if settings.policy.has_unread_views() {
            warn_once(format!(
                "{section}.views has no effect unless returns = \"views\""
            ));
        }
        settings.validate()?;
        Ok(settings)
    }

    fn take_mpo(&mut self) -> Result<Box<Mpo>, Invalid> {
        Ok(Box::new(Mpo {
            outlook: self.take()?,
            plan: self.take()?,
            limits: self.take()?,
        }))
    }

    /// For a policy that looks at risk alone, and has `defaults` of its own.
    fn without_returns(&mut self, section: &str, defaults: &str) -> &mut Self {
        for key in ["returns", "decay", "calibrate"] {
            if self
                .left
                .remove(key)
                .is_some_and(|value| value.as_str() != Some("none"))
            {
                warn_once(format!(
                    "{section}.{key} has no effect under a policy that looks at risk alone"
                ));
            }
        }
        self.left.insert("returns".into(), "none".into());
        for (key, value) in defaults.parse::<toml::Table>().unwrap_or_default() {
            self.left.entry(key).or_insert(value);
        }
        self
    }

    fn take<T: Default + Serialize + DeserializeOwned>(&mut self) -> Result<T, Invalid> {
        let keys = keys_of::<T>();
        let own = keys
            .iter()
            .filter_map(|key| Some((key.clone(), self.left.remove(key)?)))
            .collect();
        self.known.extend(keys);
        decode(own)
    }
}

/// A sweep reads one section many times.
fn warn_once(warning: String) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if GIVEN
        .lock()
        .is_ok_and(|mut given| given.insert(warning.clone()))
    {
        tracing::warn!("{warning}");
    }
}

fn keys_of<T: Default + Serialize>() -> Vec<String> {
    match serde_json::to_value(T::default()) {
        Ok(serde_json::Value::Object(fields)) => fields.into_iter().map(|(key, _)| key).collect(),
        _ => Vec::new(),
    }
}
