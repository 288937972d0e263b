//! Tells a Flex statement's form, and which sections it has.

use super::{flex_csv, flex_xml};
use crate::brokers::Section;
use crate::brokers::document::Document;
use crate::error::{Error, Result};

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

pub(super) fn is_flex(text: &str) -> bool {
    text.trim_start().starts_with('<') || flex_csv::separator_of(text).is_some()
}

pub(super) fn parse_flex(text: &str, section: Section) -> Result<Document, String> {
    match flex_csv::separator_of(text) {
        Some(separator) => flex_csv::parse(text, separator, section),
        None => flex_xml::parse(text, section),
    }
}

/// A statement without the section says nothing, which is not the same as an empty section.
pub(super) fn require_section(document: Document, section: Section) -> Result<Document, String> {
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

/// Fails unless the statement has trades or positions.
pub(crate) fn sections_of(query_id: &str, text: &str) -> Result<Vec<Section>> {
    let cause = match flex_sections(text) {
        Ok(sections) if !sections.is_empty() => return Ok(sections),
        Ok(_) => "has no trades or open positions; add those sections to it".into(),
        Err(cause) => cause,
    };
    Err(Error::failure(format!(
        "the statement of the Flex query {query_id} {cause}"
    )))
}
