//! Generates the settings reference, and the file that `init` writes, from the doc comments and the
//! defaults on the settings' fields. Both are checked in, and a test fails when either is stale.

mod keys;
mod page;
mod template;

use std::path::Path;

use keys::Reference;
use page::REWRITE_COMMAND;

use super::{Override, Settings};

/// With this variable set, the test rewrites the files and does not compare them.
const REWRITE_VARIABLE: &str = "REBALANCERD_REWRITE_REFERENCE";

#[test]
fn the_generated_files_are_current() {
    let reference = Reference::collect();
    let files = [
        ("docs/settings-reference.md", page::render(&reference)),
        ("config/rebalancerd.toml", template::render(&reference)),
    ];
    for (name, generated) in files {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(name);
        if std::env::var_os(REWRITE_VARIABLE).is_some() {
            std::fs::write(&path, &generated).unwrap();
        }
        let is_current = std::fs::read_to_string(&path).is_ok_and(|stored| stored == generated);
        assert!(is_current, "{name} is stale; run `{REWRITE_COMMAND}`");
    }
}

#[test]
fn every_key_has_a_description() {
    for key in Reference::collect().all_keys() {
        assert!(
            !key.description.is_empty(),
            "{} has no description. Give its field a doc comment, and list a new table's struct in \
             `nested_keys`. Then run `{REWRITE_COMMAND}`",
            key.name
        );
    }
}

#[test]
fn the_defaults_that_init_shows_are_those_that_hold() {
    let template = template::render(&Reference::collect());
    let with_sections = uncomment(&template, |line| {
        line.starts_with('[') || line.starts_with("policy =")
    });
    let with_defaults = uncomment(&template, |line| !line.ends_with('='));
    assert_eq!(resolve(&with_sections), resolve(&with_defaults));
}

/// Takes the comment sign off each commented-out line of TOML that is `wanted`.
fn uncomment(template: &str, wanted: impl Fn(&str) -> bool) -> String {
    let mut text = String::new();
    for line in template.lines() {
        match line.strip_prefix("# ") {
            Some(setting) if wanted(setting) => text += setting,
            _ => text += line,
        }
        text.push('\n');
    }
    text
}

fn resolve(text: &str) -> serde_json::Value {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    // Of all the policies, only `fixed` cannot run on its defaults.
    let weights = Override::from_argument("portfolio.my_fixed.weights.A=1").unwrap();
    let settings = Settings::load_with(file.path(), &[weights]).unwrap();
    settings.resolved().unwrap()
}

#[test]
fn every_example_is_valid() {
    let pattern = format!("{}/config/**/*.toml", env!("CARGO_MANIFEST_DIR"));
    for path in glob::glob(&pattern).unwrap().map(Result::unwrap) {
        // The tests above cover init's file, and one of them may be rewriting it.
        if path.ends_with("rebalancerd.toml") || path.parent().unwrap().ends_with("calendars") {
            continue;
        }
        // The desk for Alpaca lacks only its symbols.
        let symbols = crate::settings::Override::from_argument("data.symbols=['A']").unwrap();
        let overrides = Vec::from_iter(path.ends_with("alpaca.toml").then_some(symbols));
        Settings::load_with(&path, &overrides).unwrap();
    }
}
