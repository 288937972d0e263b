//! Renders docs/settings-reference.md.

use super::REWRITE_COMMAND;
use super::keys::{Key, PolicyKeys, Reference, SectionKeys};
use crate::settings::edition::{EDITION_DEFAULTS, FIRST_EDITION, NEWEST_EDITION};

pub(super) fn render(reference: &Reference) -> String {
    let mut blocks = vec![
        "# Settings reference".to_owned(),
        format!("<!-- Generated from the doc comments on the settings' fields. Edit those, and run: {REWRITE_COMMAND} -->"),
        "Every setting, with its default. [Settings](settings.md) says how the file, variables and flags combine.".to_owned(),
    ];
    for section in &reference.sections {
        blocks.extend(section_blocks(section));
        if section.name == "portfolio" {
            blocks.extend(reference.policies.iter().flat_map(policy_blocks));
        }
    }
    blocks.extend(edition_blocks(&reference.edition));
    blocks.join("\n\n") + "\n"
}

fn section_blocks(section: &SectionKeys) -> [String; 3] {
    let heading = match section.name.as_str() {
        "portfolio" => "## `[portfolio.NAME]`".to_owned(),
        name => format!("## `[{name}]`"),
    };
    [
        heading,
        section.description.clone(),
        key_table(&section.keys),
    ]
}

fn policy_blocks(policy: &PolicyKeys) -> Vec<String> {
    let mut blocks = vec![
        format!("### `policy = \"{}\"`", policy.name),
        policy.description.clone(),
    ];
    if !policy.keys.is_empty() {
        blocks.push(key_table(&policy.keys));
    }
    blocks.extend(policy.shared_sentences());
    blocks
}

fn edition_blocks(edition: &Key) -> Vec<String> {
    let mut blocks = vec![
        "## Editions".to_owned(),
        key_table(std::slice::from_ref(edition)),
    ];
    if EDITION_DEFAULTS.is_empty() {
        blocks.push(format!(
            "The newest edition is {NEWEST_EDITION}. Its defaults are the same as those of edition {FIRST_EDITION}."
        ));
        return blocks;
    }
    blocks.push(format!(
        "The newest edition is {NEWEST_EDITION}. These defaults differ from those of edition {FIRST_EDITION}:"
    ));
    let mut table = "| From edition | Key | Default | Why |\n|---|---|---|---|".to_owned();
    for default in EDITION_DEFAULTS {
        let mut key = format!("`{}`", default.key);
        if !default.policies.is_empty() {
            key += &format!(", under `{}`", default.policies.join("`, `"));
        }
        let value = format!("`{}`", default.value);
        table += &row(&[&default.edition.to_string(), &key, &value, default.reason]);
    }
    blocks.push(table);
    blocks
}

fn key_table(keys: &[Key]) -> String {
    let mut table = "| Key | Default | Meaning |\n|---|---|---|".to_owned();
    for key in keys {
        table += &row(&[
            &format!("`{}`", key.name),
            &default_cell(key),
            &key.description,
        ]);
    }
    table
}

fn default_cell(key: &Key) -> String {
    if key.is_table {
        return String::new();
    }
    let first = match key.default_as_toml() {
        Some(value) => format!("`{value}`"),
        None => "unset".to_owned(),
    };
    match key.changed {
        Some((edition, value)) => format!("{first}; from edition {edition}, `{value}`"),
        None => first,
    }
}

fn row(cells: &[&str]) -> String {
    let cells: Vec<String> = cells.iter().map(|cell| cell.replace('|', "\\|")).collect();
    format!("\n| {} |", cells.join(" | "))
}
