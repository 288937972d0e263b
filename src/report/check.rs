//! What `check` prints.

use std::collections::BTreeMap;

use crate::analysis::Findings;

/// A list no longer than the first is shown whole, and any other only as far as the second.
const SHOWN: [usize; 2] = [30, 5];

pub(crate) fn readings(files_by_reading: &BTreeMap<String, Vec<String>>, all: bool) -> String {
    files_by_reading
        .iter()
        .map(|(reading, files)| list(&format!("Read as {reading}"), files, all))
        .collect()
}

pub(crate) fn findings(overview: &[String], findings: &Findings, all: bool) -> String {
    let lists: String = findings
        .0
        .iter()
        .map(|(heading, lines)| list(&format!("\n{heading}"), lines, all))
        .collect();
    format!(
        "{}\n{}",
        overview.join("\n"),
        if lists.is_empty() {
            "Nothing looks wrong."
        } else {
            lists.trim_end()
        }
    )
}

fn list(heading: &str, lines: &[String], all: bool) -> String {
    let shown = if all || lines.len() <= SHOWN[0] {
        lines.len()
    } else {
        SHOWN[1]
    };
    let rest = (shown < lines.len())
        .then(|| format!("and {} more, which --all lists", lines.len() - shown));
    let body: String = lines[..shown]
        .iter()
        .chain(&rest)
        .map(|line| format!("  {line}\n"))
        .collect();
    format!("{heading}: {}\n{body}", lines.len())
}
