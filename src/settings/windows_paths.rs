//! Finds Windows paths in double quotes, where TOML takes each backslash for an escape.

use toml::de::{DeTable, DeValue};

pub(super) const REMEDY: &str = "in double quotes a backslash begins an escape, so write a \
    Windows path in single quotes, as in 'C:\\data\\bars', or with forward slashes";

/// In these sections a tab or a line break may be meant, as in a separator or a command.
const SECTIONS_WITH_ESCAPES: [&str; 2] = ["read", "fetch"];

/// The offset of a path whose backslashes happen to be valid escapes, as in `"C:\new\bars"`.
pub(super) fn find_escaped_path(text: &str) -> Option<usize> {
    let root = DeTable::parse(text).ok()?;
    let span = root.span();
    let root = toml::Spanned::new(span, DeValue::Table(root.into_inner()));
    find_in(&root, text, false)
}

/// The offset of a line before `end` in which a backslash hides the closing quote, as in `"C:\bars\"`.
/// The parser may find the fault only on a later line.
pub(super) fn find_escaped_quote(text: &str, end: usize) -> Option<usize> {
    let mut offset = 0;
    for line in text.get(..end)?.split_inclusive('\n') {
        let value = line.trim_end().trim_end_matches([']', ',', ' ']);
        let is_comment = line.trim_start().starts_with('#');
        if !is_comment && value.ends_with("\\\"") && !value.ends_with("\\\\\"") {
            return Some(offset);
        }
        offset += line.len();
    }
    None
}

fn find_in(value: &toml::Spanned<DeValue>, text: &str, may_escape: bool) -> Option<usize> {
    match value.get_ref() {
        DeValue::Table(table) => table.iter().find_map(|(key, inner)| {
            let is_exempt = SECTIONS_WITH_ESCAPES.contains(&key.get_ref().as_ref());
            find_in(inner, text, may_escape || is_exempt)
        }),
        DeValue::Array(items) => items
            .iter()
            .find_map(|item| find_in(item, text, may_escape)),
        DeValue::String(meaning) => {
            let written = text.get(value.span())?.strip_prefix('"')?;
            let is_multiline = written.starts_with("\"\"");
            let has_stray_escape =
                !may_escape && !is_multiline && meaning.trim_end().contains(char::is_control);
            (begins_with_drive(written) || has_stray_escape).then_some(value.span().start)
        }
        _ => None,
    }
}

/// Whether a drive is followed by one backslash, and not by the two that stand for one.
fn begins_with_drive(written: &str) -> bool {
    matches!(written.as_bytes(), [drive, b':', b'\\', next, ..]
        if drive.is_ascii_alphabetic() && *next != b'\\')
}
