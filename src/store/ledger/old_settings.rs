//! Translates the settings that an earlier format stored into today's, with the values that they had.

use serde_json::{Map, Value};

/// Where in the stored settings a key belongs.
#[derive(Clone, Copy)]
enum Place {
    /// The section at this JSON pointer, which is empty for the top level.
    Section(&'static str),
    /// The section of each portfolio that has one of these policies.
    Policies(&'static [&'static str]),
}

use Place::{Policies, Section};

const WITH_RISK_MODEL: Place = Policies(&[
    "mpo",
    "min_variance",
    "mean_variance",
    "risk_parity",
    "ranked",
]);

/// For a key that formats 1 to 3 may lack or leave unset, the value in JSON that does what they did.
/// A key needs a line only if its default does something else.
const OLD_DEFAULTS: &[(Place, &str, &str)] = &[
    (Section("/data"), "undeclared_splits", r#""warn""#),
    (Section("/costs"), "loan_premium_annual", "0.0"),
    (WITH_RISK_MODEL, "calibrate_risk", "false"),
    (Policies(&["mean_variance"]), "max_leverage", "1e9"),
];

/// Keys that no longer exist, and whose other value no setting can stand for.
const DELETED_KEYS: &[(Place, &str)] = &[
    (Section("/execution"), "unreported"),
    (Policies(&["mpo", "min_variance"]), "max_weight_caps_shorts"),
];

/// `format` is that of the ledger when it stored the `settings`.
pub(super) fn upgrade(settings: &mut Value, format: i32) {
    if format >= 4 {
        return;
    }
    for &(place, key, json) in OLD_DEFAULTS {
        for section in place.sections(settings) {
            let value = section.entry(key).or_insert(Value::Null);
            if value.is_null() {
                *value = json.parse().unwrap_or_default();
            }
        }
    }
    for &(place, key) in DELETED_KEYS {
        for section in place.sections(settings) {
            section.remove(key);
        }
    }
    make_tau_yearly(settings);
}

/// τ was that of daily returns, unless `views.tau_unit` said otherwise.
fn make_tau_yearly(settings: &mut Value) {
    let periods_per_year = settings["periods_per_year"].as_f64();
    for portfolio in WITH_RISK_MODEL.sections(settings) {
        let reads_views = portfolio["policy"] == "mpo" || portfolio["policy"] == "mean_variance";
        let Some(views) = portfolio.get_mut("views").and_then(Value::as_object_mut) else {
            continue;
        };
        let is_daily = views.remove("tau_unit") != Some("year".into());
        let tau = views.get("tau").and_then(Value::as_f64);
        if reads_views
            && is_daily
            && let Some((tau, periods_per_year)) = tau.zip(periods_per_year)
        {
            views.insert("tau".into(), (tau * periods_per_year).into());
        }
    }
}

impl Place {
    fn sections(self, settings: &mut Value) -> Vec<&mut Map<String, Value>> {
        match self {
            Section(pointer) => {
                Vec::from_iter(settings.pointer_mut(pointer).and_then(Value::as_object_mut))
            }
            Policies(policies) => Section("/portfolio")
                .sections(settings)
                .into_iter()
                .flat_map(Map::values_mut)
                .filter(|portfolio| policies.iter().any(|policy| portfolio["policy"] == *policy))
                .filter_map(Value::as_object_mut)
                .collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use serde_json::json;

    use super::*;
    use crate::settings::restore_config;
    use crate::store::ledger::connection::Ledger;

    /// Each version of a fixture's settings: as it is stored, and as the engine gets it.
    fn stored_and_loaded(fixture: &str) -> Vec<(Value, Value)> {
        let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
        let compressed = std::fs::read(fixtures.join(fixture).join("ledger.sqlite.zst")).unwrap();
        let folder = tempfile::tempdir().unwrap();
        let content = zstd::decode_all(&compressed[..]).unwrap();
        std::fs::write(folder.path().join("ledger.sqlite"), content).unwrap();
        let ledger = Ledger::open_to_read(folder.path()).unwrap();
        let column = |name: &str| -> Vec<String> {
            let query = format!("SELECT {name} FROM settings ORDER BY date");
            ledger.values(&query, []).unwrap()
        };
        let load = |date: String| {
            let (_, settings) = ledger.settings_on(date.parse().unwrap()).unwrap();
            json!(restore_config(settings).unwrap())
        };
        let versions = column("json").into_iter().zip(column("date"));
        versions
            .map(|(json, date)| (json.parse().unwrap(), load(date)))
            .collect()
    }

    /// The keys of `stored` that are set, and that `loaded` lacks or has another value for.
    fn lost_keys<'a>(stored: &'a Value, loaded: &Value) -> Vec<&'a str> {
        let mut lost = Vec::new();
        for (key, value) in stored.as_object().unwrap() {
            if value.is_object() {
                lost.extend(lost_keys(value, &loaded[key]));
            } else if !value.is_null() && *value != loaded[key] {
                lost.push(key.as_str());
            }
        }
        lost
    }

    #[test]
    fn every_stored_value_survives() {
        let deleted = DELETED_KEYS.iter().map(|&(_, key)| key).chain(["tau_unit"]);
        let deleted = Vec::from_iter(deleted);
        for fixture in ["ledger-1", "ledger-2", "ledger-3"] {
            for (stored, loaded) in stored_and_loaded(fixture) {
                let mut lost = lost_keys(&stored, &loaded);
                lost.retain(|key| !deleted.contains(key));
                lost.dedup();
                // Only the first has a daily τ.
                let translated = Vec::from_iter((fixture == "ledger-1").then_some("tau"));
                assert_eq!(lost, translated, "{fixture}");
            }
        }
    }

    #[test]
    fn what_the_first_format_lacked_is_as_it_was_then() {
        for (_, loaded) in stored_and_loaded("ledger-1") {
            assert_eq!(loaded["data"]["undeclared_splits"], "warn");
            for name in ["calm", "level", "scored", "planned", "factors"] {
                assert_eq!(loaded["portfolio"][name]["calibrate_risk"], false, "{name}");
            }
            let tau = loaded["portfolio"]["viewed"]["views"]["tau"].as_f64();
            assert_eq!(tau.unwrap() / 252.0, 0.05);
        }
    }

    #[test]
    fn a_daily_tau_becomes_that_of_the_ledgers_own_year_once() {
        let mut settings = json!({
            "periods_per_year": 365.0,
            "portfolio": { "p": { "policy": "mpo", "views": { "tau": 2.0, "tau_unit": "day" } } },
        });
        for format in [3, 4] {
            upgrade(&mut settings, format);
            assert_eq!(settings["portfolio"]["p"]["views"], json!({ "tau": 730.0 }));
        }
    }

    #[test]
    fn every_old_default_is_json() {
        for (_, key, json) in OLD_DEFAULTS {
            assert!(json.parse::<Value>().is_ok(), "{key}");
        }
    }
}
