//! The text that the `check` command prints. With `show_all`, no list is cut short.

use std::collections::BTreeMap;

use crate::analysis::Findings;

/// A list of up to this many lines is shown whole.
const MAX_WHOLE_LIST: usize = 30;
/// A longer list is cut to this many lines.
const CUT_LIST_LINES: usize = 5;

/// Lists the files of bars, grouped by the description of how each was read.
pub(crate) fn readings(files_by_reading: &BTreeMap<String, Vec<String>>, show_all: bool) -> String {
    let mut text = String::new();
    for (reading, files) in files_by_reading {
        let noun = if files.len() == 1 { "file" } else { "files" };
        text += &format!("Read {} {noun} as {reading}:\n", files.len());
        text += &list(files, show_all);
    }
    text
}

/// Gives the overview of the data, and then lists whatever looks wrong.
pub(crate) fn findings(overview: &[String], findings: &Findings, show_all: bool) -> String {
    let mut text = overview.join("\n") + "\n";
    if findings.0.is_empty() {
        return text + "Nothing looks wrong.";
    }
    for (heading, lines) in &findings.0 {
        text += &format!("\n{heading}: {}\n", lines.len());
        text += &list(lines, show_all);
    }
    text.trim_end().into()
}

fn list(lines: &[String], show_all: bool) -> String {
    let shown = if show_all || lines.len() <= MAX_WHOLE_LIST {
        lines.len()
    } else {
        CUT_LIST_LINES
    };
    let mut text = String::new();
    for line in &lines[..shown] {
        text += &format!("  {line}\n");
    }
    let hidden = lines.len() - shown;
    if hidden > 0 {
        text += &format!("  and {hidden} more, which --all lists\n");
    }
    text
}
