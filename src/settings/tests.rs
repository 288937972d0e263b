//! Editions, tried with a table of defaults that is the tests' alone. The layers above them are
//! tested through the binary, in `tests/it/settings.rs`.

use std::path::Path;

use serde_json::{Value, json};

use super::document::Document;
use super::edition::{EDITION_DEFAULTS, EditionDefault, FIRST_EDITION, NEWEST_EDITION};
use super::{Override, Settings, SettingsSections, describe_edition_changes};
use crate::error::Result;

const DEFAULTS: &[EditionDefault] = &[
    EditionDefault {
        edition: 2,
        key: "costs.impact",
        policies: &[],
        value: "2",
        reason: "Impact is dearer.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.limits.max_turnover",
        policies: &[],
        value: "0.5",
        reason: "A guard is safer.",
    },
    EditionDefault {
        edition: 2,
        key: "portfolio.*.risk",
        policies: &["mpo", "min_variance"],
        value: "'pca'",
        reason: "It is steadier.",
    },
];

fn load_under(defaults: &'static [EditionDefault], text: &str, flags: &[&str]) -> Result<Settings> {
    let overrides: Vec<Override> = flags
        .iter()
        .map(|flag| Override::from_argument(flag).unwrap())
        .collect();
    let text = format!("data.bars = 'none'\n{text}");
    let document = Document::parse(Path::new("test.toml"), text, &overrides)?;
    Settings::from_document(&document, defaults, SettingsSections::from_table)
}

fn load(text: &str) -> Settings {
    load_under(DEFAULTS, text, &[]).unwrap()
}

fn resolve(text: &str, flags: &[&str]) -> Value {
    load_under(DEFAULTS, text, flags)
        .unwrap()
        .resolved()
        .unwrap()
}

#[test]
fn a_file_without_an_edition_keeps_the_fields_defaults() {
    let text = "portfolio.p.policy = 'mpo'";
    let without_editions = load_under(&[], text, &[]).unwrap().resolved().unwrap();
    assert_eq!(resolve(text, &[]), without_editions);
    assert_eq!(resolve(text, &["edition=1"]), without_editions);
}

#[test]
fn an_edition_means_the_same_as_writing_its_defaults_out() {
    let by_edition = "edition = 2\nportfolio.p.policy = 'mpo'";
    let written_out = "costs.impact = 2
        portfolio.p = { policy = 'mpo', risk = 'pca', limits.max_turnover = 0.5 }";
    assert_eq!(resolve(by_edition, &[]), resolve(written_out, &[]));
}

#[test]
fn the_file_wins_over_its_edition() {
    let resolved = resolve("edition = 2\ncosts.impact = 3\n[portfolio.p]", &[]);
    assert_eq!(resolved["costs"]["impact"], 3.0);
}

#[test]
fn a_flag_may_choose_the_edition() {
    let resolved = resolve("[portfolio.p]", &["edition=2"]);
    assert_eq!(resolved["costs"]["impact"], 2.0);
}

#[test]
fn a_default_for_some_policies_leaves_the_others_alone() {
    let text = "edition = 2
        portfolio.calm.policy = 'min_variance'
        portfolio.level.policy = 'risk_parity'";
    let portfolios = &resolve(text, &[])["portfolio"];
    assert_eq!(portfolios["calm"]["risk"], "pca");
    assert_eq!(portfolios["level"]["risk"], "dcc");
    assert_eq!(portfolios["level"]["limits"]["max_turnover"], 0.5);
}

#[test]
fn a_portfolio_that_names_no_policy_gets_the_defaults_of_the_one_that_it_runs() {
    const FOR_HEURISTIC: &[EditionDefault] = &[EditionDefault {
        edition: 2,
        key: "portfolio.*.risk_weight",
        policies: &["heuristic"],
        value: "0.5",
        reason: "",
    }];
    let settings = load_under(FOR_HEURISTIC, "edition = 2\n[portfolio.p]", &[]).unwrap();
    assert_eq!(
        settings.resolved().unwrap()["portfolio"]["p"]["risk_weight"],
        0.5
    );
}

#[test]
fn a_section_that_a_flag_replaces_still_gets_the_editions_defaults() {
    let resolved = resolve(
        "edition = 2\n[portfolio.p]",
        &["portfolio.p={policy='mpo'}"],
    );
    assert_eq!(resolved["portfolio"]["p"]["risk"], "pca");
}

#[test]
fn each_trial_gets_the_defaults_of_its_policy() {
    let settings = load("edition = 2\nsweep.grid.policy = ['risk_parity', 'mpo']\n[portfolio.p]");
    let (_, trials) = settings.trials().unwrap();
    assert_eq!(json!(trials[0].portfolio)["risk"], "dcc");
    assert_eq!(json!(trials[1].portfolio)["risk"], "pca");
    let (_, costs) = trials[0].portfolio.terms.as_deref().unwrap();
    assert_eq!(costs.impact, 2.0);
}

#[test]
fn an_error_in_an_editions_default_says_where_the_value_came_from() {
    const LATE_END: &[EditionDefault] = &[EditionDefault {
        edition: 2,
        key: "data.end",
        policies: &[],
        value: "2020-01-01",
        reason: "",
    }];
    let error = load_under(LATE_END, "edition = 2\ndata.start = 2021-01-01", &[]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "test.toml, line 1: data.end is before data.start (its value is the default of edition 2)"
    );
}

#[test]
fn the_newest_editions_changes_are_worded_with_both_values_and_the_reason() {
    let settings = load("portfolio.p.policy = 'mpo'");
    let changes = settings.newest_edition_changes().unwrap();
    let expected = "With `edition = 2` at the top of the settings, these would change:
  costs.impact, from 1.0 to 2. Impact is dearer.
  portfolio.p.limits.max_turnover, from unset to 0.5. A guard is safer.
  portfolio.p.risk, from \"dcc\" to \"pca\". It is steadier.";
    assert_eq!(describe_edition_changes(&changes).unwrap(), expected);
}

#[test]
fn the_newest_edition_would_not_change_what_is_written() {
    let settings = load("costs.impact = 1\nportfolio.p.limits.max_turnover = 1");
    assert_eq!(settings.newest_edition_changes().unwrap(), []);
}

#[test]
fn a_file_of_the_newest_edition_has_no_changes_to_describe() {
    let settings = load("edition = 2\nportfolio.p.policy = 'mpo'");
    let changes = settings.newest_edition_changes().unwrap();
    assert_eq!(describe_edition_changes(&changes), None);
}

#[test]
fn the_shipped_defaults_are_single_values_in_order_of_edition() {
    assert!(EDITION_DEFAULTS.is_sorted_by_key(|default| default.edition));
    for default in EDITION_DEFAULTS {
        assert!(
            (FIRST_EDITION + 1..=NEWEST_EDITION).contains(&default.edition),
            "{default:?}"
        );
        let value: toml::Value = default.value.parse().unwrap();
        assert!(!value.is_table(), "{default:?}");
        assert_ne!(default.key, "portfolio.*.policy");
        assert!(default.reason.ends_with('.'), "{default:?}");
    }
}

#[test]
fn the_shipped_defaults_are_valid_under_the_policies_that_they_name() {
    let mut text = format!("edition = {NEWEST_EDITION}\nportfolio.any = {{}}\n");
    for (index, default) in EDITION_DEFAULTS.iter().enumerate() {
        for policy in default.policies {
            text += &format!("portfolio.{policy}{index}.policy = '{policy}'\n");
        }
    }
    load_under(EDITION_DEFAULTS, &text, &[]).unwrap();
}

#[test]
fn a_default_that_equals_the_current_value_is_no_change() {
    const SAME_IMPACT: &[EditionDefault] = &[EditionDefault {
        edition: 2,
        key: "costs.impact",
        policies: &[],
        value: "1",
        reason: "",
    }];
    let settings = load_under(SAME_IMPACT, "[portfolio.p]", &[]).unwrap();
    assert_eq!(settings.newest_edition_changes().unwrap(), []);
}

#[test]
fn a_symbol_with_a_dot_can_be_swept() {
    let settings = crate::testing::settings(
        "portfolio.p = { policy = 'fixed', weights = { A = 0.1 } }
         sweep.grid = { weights.'BRK.B' = [0.2, 0.3] }",
    );
    let (_, trials) = settings.trials().unwrap();
    let portfolio = serde_json::to_string(&trials[1].portfolio).unwrap();
    assert!(
        portfolio.contains(r#"{"A":0.1,"BRK.B":0.3}"#),
        "{portfolio}"
    );
    assert_eq!(trials[1].parameters[0].0, r#"weights."BRK.B""#);
}
