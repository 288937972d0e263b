//! Editions, which let a default improve without changing what an existing file means.
//!
//! A field's `#[default]` is its value in the first edition, for good. A later edition is only a
//! layer of ordinary settings beneath the file, so nothing outside this module asks for the edition.

use std::collections::BTreeMap;

use toml::{Table, Value};

use super::layer::{self, Layer, Merged};
use super::portfolio::PolicyChoice;
use crate::error::Invalid;

/// The edition of a file that names none.
pub(super) const FIRST_EDITION: i64 = 1;
pub(super) const NEWEST_EDITION: i64 = 2;

const POLICIES_WITH_RISK: &[&str] = &[
    "mpo",
    "min_variance",
    "mean_variance",
    "risk_parity",
    "ranked",
];

/// Every default that an edition changes, in order of edition.
pub(super) const EDITION_DEFAULTS: &[EditionDefault] = &[
    EditionDefault {
        edition: 2,
        key: "data.undeclared_splits",
        policies: &[],
        value: "\"infer\"",
        reason: "A split that is booked as a fall is a false loss, and a reason to buy more of the stock.",
    },
    EditionDefault {
        edition: 2,
        key: "execution.unreported",
        policies: &[],
        value: "\"lock\"",
        reason: "An order of which nothing is known may have filled, and sending it again would double it.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.risk",
        policies: POLICIES_WITH_RISK,
        value: "\"factor\"",
        reason: "A book that is optimised on one factor and noisy betas is far riskier than predicted.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.factors",
        policies: POLICIES_WITH_RISK,
        value: "25",
        reason: "The model `factor` keeps only those of them that stand out from noise.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.calibrate_risk",
        policies: POLICIES_WITH_RISK,
        value: "true",
        reason: "Even a good model understates the risk of a book that is optimised on it.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.risk_aversion",
        policies: &["mpo"],
        value: "200.0",
        reason: "Where costs are high, a lower aversion lets the book drift far from its benchmark.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.trade_aversion",
        policies: &["min_variance"],
        value: "2.0",
        reason: "Without it, the book pays several percent a year to follow noise in the covariance.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.hold_aversion",
        policies: &["min_variance"],
        value: "1.0",
        reason: "Fees on short positions are as real as trading costs.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.max_weight_caps_shorts",
        policies: &["mpo", "min_variance"],
        value: "true",
        reason: "A cap on positions is meant for short ones too.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.views.tau_unit",
        policies: &["mpo", "mean_variance"],
        value: "\"year\"",
        reason: "With a daily τ, a yearly view that is as sure as the prior gets nearly all of the weight.",
    },
];

/// The beginning of a key that stands for that key in each portfolio.
pub(super) const EACH_PORTFOLIO: &str = "portfolio.*.";

/// A default that holds from one edition on.
#[derive(Debug)]
pub(super) struct EditionDefault {
    pub edition: i64,
    /// A dotted key, such as `costs.impact`, or `portfolio.*.rebalance` for every portfolio.
    /// It cannot be a portfolio's `policy`, on which the other defaults depend.
    pub key: &'static str,
    /// If any are listed, the default is only for the portfolios with one of these policies.
    pub policies: &'static [&'static str],
    /// The value in TOML. It is never a table, which would merge with the user's.
    pub value: &'static str,
    /// Why the value is better, as a sentence for users.
    pub reason: &'static str,
}

/// A setting that would have another value if its file named the newest edition.
#[derive(Debug, PartialEq)]
pub(crate) struct EditionChange {
    pub key: String,
    /// The value under the file's edition, which is null if the setting is unset.
    pub current: serde_json::Value,
    pub newest: serde_json::Value,
    pub reason: &'static str,
}

impl EditionDefault {
    fn parsed_value(&self) -> Value {
        self.value.parse().unwrap_or_else(|_| self.value.into())
    }

    pub fn is_for_policy(&self, policy: &str) -> bool {
        self.policies.is_empty() || self.policies.contains(&policy)
    }

    /// The paths at which this default applies, given the portfolios that are written.
    fn paths<'a>(&self, written: &'a Table) -> Vec<Vec<&'a str>> {
        let Some(key) = self.key.strip_prefix(EACH_PORTFOLIO) else {
            return vec![self.key.split('.').collect()];
        };
        let Some(portfolios) = written.get("portfolio").and_then(Value::as_table) else {
            return Vec::new();
        };
        let mut paths = Vec::new();
        for (name, section) in portfolios {
            let policy = section.get("policy").and_then(Value::as_str);
            let policy = policy.map_or_else(default_policy, String::from);
            if self.is_for_policy(&policy) {
                let mut path = vec!["portfolio", name];
                path.extend(key.split('.'));
                paths.push(path);
            }
        }
        paths
    }
}

/// The policy of a portfolio that names none.
pub(super) fn default_policy() -> String {
    let choice = serde_json::json!(PolicyChoice::default());
    choice["policy"].as_str().unwrap_or_default().to_owned()
}

/// Puts the defaults of its edition beneath what is `written`, and hands the result to `read`.
pub(super) fn read_with_defaults<T>(
    written: &Table,
    defaults: &[EditionDefault],
    read: impl Fn(&Table) -> Result<T, Invalid>,
) -> Result<T, Invalid> {
    let edition = edition_of(written)?;
    let mut beneath = Table::new();
    for (path, default) in defaults_in_force(edition, written, defaults) {
        layer::set(&mut beneath, &path, default.parsed_value());
    }
    let origin = format!("the default of edition {edition}");
    let layers = config::Config::builder()
        .add_source(Layer::new(beneath, Some(&origin)))
        .add_source(Layer::new(written.clone(), None));
    let merged = Merged::build(layers).map_err(|cause| Invalid {
        key: "edition".into(),
        rule: format!("cannot be applied: {cause}"),
    })?;
    read(&merged.table).map_err(|mut invalid| {
        // Without this, the user would look in the file for a value that is not there.
        let lookup = merged.look_up(&invalid.key);
        if !lookup.origins.is_empty() && !is_written(written, &lookup.path) {
            invalid.rule += &format!(" (its value is {origin})");
        }
        invalid
    })
}

fn edition_of(written: &Table) -> Result<i64, Invalid> {
    let rule = match written.get("edition") {
        None => return Ok(FIRST_EDITION),
        Some(&Value::Integer(edition @ FIRST_EDITION..=NEWEST_EDITION)) => return Ok(edition),
        Some(&Value::Integer(edition)) if edition > NEWEST_EDITION => format!(
            "is {edition}, but the newest that this version knows is {NEWEST_EDITION}; write that, or upgrade rebalancerd"
        ),
        Some(other) => format!(
            "must be a whole number from {FIRST_EDITION} to {NEWEST_EDITION}, but is {other}"
        ),
    };
    Err(Invalid {
        key: "edition".into(),
        rule,
    })
}

/// The defaults of `edition`, by path. An edition keeps those of the editions before it, unless it
/// changes them again.
fn defaults_in_force<'a>(
    edition: i64,
    written: &'a Table,
    defaults: &'a [EditionDefault],
) -> BTreeMap<Vec<&'a str>, &'a EditionDefault> {
    let mut in_force = BTreeMap::new();
    for default in defaults.iter().filter(|default| default.edition <= edition) {
        for path in default.paths(written) {
            in_force.insert(path, default);
        }
    }
    in_force
}

fn is_written(table: &Table, path: &[&str]) -> bool {
    let Some((key, rest)) = path.split_first() else {
        return true;
    };
    match table.get(*key) {
        Some(Value::Table(section)) => is_written(section, rest),
        Some(_) => true,
        None => false,
    }
}

/// What the newest edition would change. `resolved` has the current value of every setting.
pub(super) fn changes(
    written: &Table,
    resolved: &serde_json::Value,
    defaults: &[EditionDefault],
) -> Vec<EditionChange> {
    let edition = edition_of(written).unwrap_or(FIRST_EDITION);
    let mut changes = Vec::new();
    for (path, default) in defaults_in_force(NEWEST_EDITION, written, defaults) {
        if default.edition <= edition || is_written(written, &path) {
            continue;
        }
        let current = path.iter().fold(resolved, |section, key| &section[*key]);
        let newest = serde_json::json!(default.parsed_value());
        // JSON tells 1 from 1.0, and a setting does not.
        let is_same_number = current.is_number() && current.as_f64() == newest.as_f64();
        if *current != newest && !is_same_number {
            changes.push(EditionChange {
                key: path.join("."),
                current: current.clone(),
                newest,
                reason: default.reason,
            });
        }
    }
    changes
}

/// Words the changes for a user, a line for each. Gives `None` if there are none.
pub(crate) fn describe_edition_changes(changes: &[EditionChange]) -> Option<String> {
    if changes.is_empty() {
        return None;
    }
    let mut text = format!(
        "With `edition = {NEWEST_EDITION}` at the top of the settings, these would change:"
    );
    for change in changes {
        let current = match &change.current {
            serde_json::Value::Null => "unset".to_owned(),
            value => value.to_string(),
        };
        text += &format!(
            "\n  {}, from {current} to {}. {}",
            change.key, change.newest, change.reason
        );
    }
    Some(text)
}
