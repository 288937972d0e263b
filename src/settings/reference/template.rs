//! Renders config/rebalancerd.toml, which `init` writes. A user may have no other documentation,
//! so it shows every setting.

use super::keys::{Key, PolicyKeys, Reference, SectionKeys};
use crate::settings::portfolio::PolicyChoice;

const LINE_WIDTH: usize = 100;

const INTRODUCTION: &str = "\
## Settings for rebalancerd. Set these first, and then run `rebalancerd check`:
##
##   In [data]            bars        Where your history is.
##                        calendar    Your exchange. The daemon needs it to know when a day is due.
##   In [portfolio.core]  policy      How the weights are chosen.
##                        cash        What the portfolio opens with.
##                        max_weight  Uncapped, the heuristic can put a third of the book in one
##                                    stock. For n stocks it must be over 1/n, or cash is left over.
##                        rebalance   How often it trades. The heuristic ignores costs, and traded
##                                    daily it pays several percent a year.
##
## The rest can wait. A line with one # is a setting at its default, or with no value if it is unset
## by default: take the # away to change it. Relative paths start at this file's folder.";

const STEADY_PORTFOLIO: &str = "
[portfolio.steady]
## An optimiser that weighs costs, to set beside the heuristic. It stays near equal weights, and leaves
## them only for a forecast that outweighs five times the cost. Its keys are at the end of this file.
## Remove it before you send orders to a broker, unless you mean to trade both.
policy = \"mpo\"
cash = 1_000_000
rebalance = \"weekly\"
trade_aversion = 5";

/// The keys that open their sections, in this order, with the value that the file gives each.
const SET_FIRST: [(&str, Option<&str>); 6] = [
    ("data.bars", Some("[\"bars/\"]")),
    ("data.calendar", None),
    ("portfolio.policy", Some("\"heuristic\"")),
    ("portfolio.cash", Some("1_000_000")),
    ("portfolio.max_weight", Some("0.05")),
    ("portfolio.rebalance", Some("\"monthly\"")),
];

pub(super) fn render(reference: &Reference) -> String {
    let mut blocks = vec![INTRODUCTION.to_owned()];
    let mut sections: Vec<&SectionKeys> = reference.sections.iter().collect();
    sections.sort_by_key(|section| !["data", "portfolio"].contains(&section.name.as_str()));
    for section in sections {
        if section.name == "portfolio" {
            blocks.extend(core_portfolio_blocks(section, &reference.policies));
            blocks.push(STEADY_PORTFOLIO.to_owned());
        } else {
            blocks.push(format!(
                "\n[{}]\n{}",
                section.name,
                comment(&section.description)
            ));
            blocks.extend(key_blocks(&section.name, &section.keys));
        }
    }
    blocks.push(format!(
        "\n{}",
        comment("The other policies follow. Put a policy and its keys in [portfolio.core], or take the # from its section to run it as one more portfolio.")
    ));
    for policy in &reference.policies {
        if policy.name != default_policy() {
            blocks.extend(other_policy_blocks(policy));
        }
    }
    blocks.join("\n\n") + "\n"
}

/// The policy of a portfolio that names none.
fn default_policy() -> String {
    let choice = serde_json::json!(PolicyChoice::default());
    choice["policy"].as_str().unwrap().to_owned()
}

/// The first portfolio of the file, which has the default policy.
fn core_portfolio_blocks(section: &SectionKeys, policies: &[PolicyKeys]) -> Vec<String> {
    let name = default_policy();
    let policy = policies.iter().find(|policy| policy.name == name).unwrap();
    let names: Vec<&str> = policies.iter().map(|policy| policy.name).collect();
    let mut keys = [section.keys.clone(), policy.keys.clone()].concat();
    for key in &mut keys {
        if key.name == "policy" {
            key.description += &format!(
                " It is one of `{}`; see the end of this file. `{name}`: {}",
                names.join("`, `"),
                policy.description
            );
        }
    }
    let mut blocks = vec![format!(
        "\n[portfolio.core]\n{}",
        comment(&section.description)
    )];
    blocks.extend(key_blocks("portfolio", &keys));
    blocks
}

fn other_policy_blocks(policy: &PolicyKeys) -> Vec<String> {
    let name = policy.name;
    let mut heading = format!(
        "\n# [portfolio.my_{name}]\n# policy = \"{name}\"\n{}",
        comment(&policy.description)
    );
    for sentence in policy.shared_sentences() {
        heading += &format!("\n{}", comment(&sentence));
    }
    let mut blocks = vec![heading];
    blocks.extend(policy.keys.iter().map(|key| key_block(key, None)));
    blocks
}

/// A block for each key of a section, beginning with those that are to be set first.
fn key_blocks(section: &str, keys: &[Key]) -> Vec<String> {
    let mut rest: Vec<&Key> = keys.iter().collect();
    let mut blocks = Vec::new();
    for (full_key, value) in SET_FIRST {
        let is_it = |key: &&Key| full_key == format!("{section}.{}", key.name);
        if let Some(index) = rest.iter().position(is_it) {
            blocks.push(key_block(rest.remove(index), value));
        }
    }
    blocks.extend(rest.into_iter().map(|key| key_block(key, None)));
    blocks
}

/// The key's description, and then its line: with `value`, or else commented out at its default.
fn key_block(key: &Key, value: Option<&str>) -> String {
    let name = &key.name;
    if key.is_table {
        return comment(&format!("`{name}`: {}", key.description));
    }
    let line = match (value, key.default_as_toml()) {
        (Some(value), _) => format!("{name} = {value}"),
        (None, Some(default)) => format!("# {name} = {default}"),
        (None, None) => format!("# {name} ="),
    };
    format!("{}\n{line}", comment(&key.description))
}

/// Prose, wrapped into lines that begin with `##`.
fn comment(text: &str) -> String {
    let mut lines = Vec::new();
    let mut line = "##".to_owned();
    for word in text.split_whitespace() {
        if line.chars().count() + 1 + word.chars().count() > LINE_WIDTH {
            lines.push(line);
            line = "##".to_owned();
        }
        line += &format!(" {word}");
    }
    lines.push(line);
    lines.join("\n")
}
