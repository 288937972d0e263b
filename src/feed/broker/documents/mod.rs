//! Parses the brokers' files that are not plain tables: Flex statements, and Alpaca's JSON.

mod flex_cash;
mod flex_csv;
mod flex_xml;
mod json;

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

pub(crate) use flex_xml::FlexResponse;

use crate::error::{Error, Result};
use crate::feed::table::{decode_text, is_gzip};

/// The bytes from which the format is told.
const SNIFFED_BYTES: u64 = 256;
/// A document is read whole, up to this size.
const MAX_BYTES: u64 = 1 << 30;

/// The part of a Flex statement that is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Trades,
    Positions,
}

/// An XML element, a record of a Flex CSV file, or a JSON object.
#[derive(Clone, Default)]
pub(super) struct DocumentItem {
    /// Which one it is, for an error message.
    pub location: String,
    /// Its attributes or values that are not empty, by `names::key`.
    pub fields: BTreeMap<String, String>,
}

#[derive(Default)]
pub(super) struct Document {
    pub items: Vec<DocumentItem>,
    /// The account and the date of each Flex statement that has the section, even with no rows in it.
    pub statements: Vec<DocumentItem>,
    pub is_full_page: bool,
}

impl DocumentItem {
    fn get(&self, key: &str) -> Option<&str> {
        self.fields.get(key).map(String::as_str)
    }

    fn set(&mut self, key: &str, text: &str) {
        if !text.trim().is_empty() {
            self.fields.insert(key.into(), text.trim().into());
        }
    }

    /// Takes from `other` the fields that this item lacks.
    fn inherit(&mut self, other: &Self) {
        for (key, text) in &other.fields {
            self.fields.entry(key.clone()).or_insert(text.clone());
        }
    }
}

/// Gives `None` if the file is a plain table.
pub(super) fn read_document(path: &Path, section: Section) -> Result<Option<Document>> {
    if path.is_dir() {
        return Ok(None);
    }
    let head = read_bytes(path, SNIFFED_BYTES)?;
    if is_gzip(&head) {
        return Ok(None);
    }
    let head = decode_text(&head);
    let parsed = if head.trim_start().starts_with(['[', '{']) {
        json::parse(&read_text(path)?, section)
    } else if is_flex(&head) {
        parse_flex(&read_text(path)?, section)
            .and_then(|document| require_section(document, section))
    } else {
        return Ok(None);
    };
    parsed
        .map(Some)
        .map_err(|cause| Error::in_file(path, cause))
}

/// The sections that a Flex statement has. The error says why the text is no whole statement.
pub(crate) fn flex_sections(text: &str) -> Result<Vec<Section>, String> {
    if !is_flex(text) {
        return Err("is neither XML, nor CSV with header and trailer records".into());
    }
    let mut sections = Vec::new();
    for section in [Section::Trades, Section::Positions] {
        if parse_flex(text, section)?.has_section() {
            sections.push(section);
        }
    }
    Ok(sections)
}

impl Document {
    fn has_section(&self) -> bool {
        !self.statements.is_empty() || !self.items.is_empty()
    }
}

fn is_flex(text: &str) -> bool {
    text.trim_start().starts_with('<') || flex_csv::separator_of(text).is_some()
}

fn parse_flex(text: &str, section: Section) -> Result<Document, String> {
    match flex_csv::separator_of(text) {
        Some(separator) => flex_csv::parse(text, separator, section),
        None => flex_xml::parse(text, section),
    }
}

/// A statement without the section says nothing, which is not the same as an empty section.
fn require_section(document: Document, section: Section) -> Result<Document, String> {
    let name = match section {
        Section::Trades => "Trades or Trade Confirmations",
        Section::Positions => "Open Positions",
    };
    if document.has_section() {
        Ok(document)
    } else {
        Err(format!(
            "has no section {name}; add that to the Flex query, or drop the file in the other folder"
        ))
    }
}

fn read_text(path: &Path) -> Result<String> {
    Ok(decode_text(&read_bytes(path, MAX_BYTES)?))
}

fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(max_bytes).read_to_end(&mut bytes)) {
        Ok(_) => Ok(bytes),
        Err(cause) => Err(Error::in_file(
            path,
            format!("cannot be read: {cause}; check the path and its permissions"),
        )),
    }
}
