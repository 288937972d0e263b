//! Renders docs/settings-reference.md.

use super::keys::{Key, PolicyKeys, Reference, SectionKeys};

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

fn key_table(keys: &[Key]) -> String {
    let mut table = "| Key | Default | Meaning |\n|---|---|---|".to_owned();
    for key in keys {
        let cells = [
            &format!("`{}`", key.name),
            &default_cell(key),
            &key.description,
        ];
        let cells = cells.map(|cell| cell.replace('|', "\\|"));
        table += &format!("\n| {} |", cells.join(" | "));
    }
    table
}

fn default_cell(key: &Key) -> String {
    if key.is_table {
        return String::new();
    }
    match key.default_as_toml() {
        Some(value) => format!("`{value}`"),
        None => "unset".to_owned(),
    }
}

pub(super) const REWRITE_COMMAND: &str =
    "REBALANCERD_REWRITE_REFERENCE=1 cargo test --lib settings::reference";
