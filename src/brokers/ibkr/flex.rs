//! Tells a Flex statement's form, and which sections it has.

use super::{flex_csv, flex_xml};
use crate::brokers::Section;
use crate::brokers::document::Document;
use crate::error::{Error, Result};

pub(super) fn is_flex(text: &str) -> bool {
    text.trim_start().starts_with('<') || flex_csv::separator_of(text).is_some()
}

fn parse_flex(text: &str, section: Section) -> Result<Document, String> {
    match flex_csv::separator_of(text) {
        Some(separator) => flex_csv::parse(text, separator, section),
        None => flex_xml::parse(text, section),
    }
}

/// Fails unless the statement has trades or positions.
pub(crate) fn sections_of(query_id: &str, text: &str) -> Result<Vec<Section>> {
    let error = |cause: &str| {
        Error::failure(format!(
            "the statement of the Flex query {query_id} {cause}"
        ))
    };
    if !is_flex(text) {
        return Err(error(
            "is neither XML, nor CSV with header and trailer records",
        ));
    }
    let mut sections = Vec::new();
    for section in [Section::Trades, Section::Positions] {
        let document = parse_flex(text, section).map_err(|cause| error(&cause))?;
        sections.extend(document.has_section().then_some(section));
    }
    if sections.is_empty() {
        return Err(error(
            "has no trades or open positions; add those sections to it",
        ));
    }
    Ok(sections)
}

/// A statement without the section says nothing, which is not the same as an empty section.
pub(super) fn parse_section(text: &str, section: Section) -> Result<Document, String> {
    let name = match section {
        Section::Trades => "Trades or Trade Confirmations",
        Section::Positions => "Open Positions",
    };
    let document = parse_flex(text, section)?;
    document.has_section().then_some(document).ok_or(format!(
        "has no section {name}; add that to the Flex query, or drop the file in the other folder"
    ))
}
