//! Parses Interactive Brokers' Flex XML: a statement, or the web service's answer in place of one.

use std::fmt::Display;

use quick_xml::events::{BytesStart, Event};

use crate::brokers::Section;
use crate::brokers::document::{Document, DocumentItem};
use crate::feed::names;

/// What the Flex Web Service answers when it sends no statement.
#[derive(Default)]
pub(crate) struct FlexResponse {
    /// The code under which a requested statement can be fetched.
    pub reference_code: Option<String>,
    pub error_code: Option<u32>,
    pub error_message: String,
}

impl FlexResponse {
    /// Gives `None` for any other text.
    pub fn parse(text: &str) -> Option<Self> {
        let mut reader = quick_xml::Reader::from_str(text);
        let mut response: Option<Self> = None;
        let mut element = String::new();
        loop {
            match (reader.read_event().ok()?, &mut response) {
                (Event::Start(root), None) if root.name().as_ref() == "FlexStatementResponse" => {
                    response = Some(Self::default());
                }
                (Event::Start(_), None) | (Event::Eof, _) => return response,
                (Event::Start(start), Some(_)) => element = start.name().as_ref().to_owned(),
                (Event::End(_), _) => element.clear(),
                (Event::Text(content), Some(found)) => found.take_text(&element, &content),
                _ => {}
            }
        }
    }

    fn take_text(&mut self, element: &str, text: &str) {
        match element {
            "ReferenceCode" => self.reference_code = Some(text.trim().into()),
            "ErrorCode" => self.error_code = text.trim().parse().ok(),
            "ErrorMessage" => self.error_message += text,
            _ => {}
        }
    }

    /// As in `error 1012, "Token has expired."`.
    pub fn describe(&self) -> String {
        match self.error_code {
            Some(code) => format!("error {code}, {:?}", self.error_message.trim()),
            None => "no statement".into(),
        }
    }
}

pub(super) fn parse(text: &str, section: Section) -> Result<Document, String> {
    if let Some(response) = FlexResponse::parse(text) {
        return Err(format!(
            "is Interactive Brokers' answer with {}; see to that, and download the statement again",
            response.describe()
        ));
    }
    let mut reader = quick_xml::Reader::from_str(text);
    let mut document = Document::default();
    // The fields that a statement's rows have in common.
    let mut statement = DocumentItem::default();
    let mut is_complete = false;
    let mut cash_report = Vec::new();
    loop {
        match reader.read_event().map_err(damaged)? {
            Event::Start(element) | Event::Empty(element) => {
                let name = element.name();
                let name = name.as_ref();
                if name == "FlexStatement" {
                    let own = attributes(&element)?;
                    statement = DocumentItem::at(name);
                    statement.set("accountid", own.get("accountid").unwrap_or_default());
                    statement.set("reportdate", own.get("todate").unwrap_or_default());
                } else if is_container(name, section) {
                    document.statements.push(statement.clone());
                } else if name == "CashReportCurrency" && section == Section::Positions {
                    let mut item = attributes(&element)?;
                    item.location = name.into();
                    item.inherit(&statement);
                    cash_report.push(item);
                } else if let Some(level) = level_of_row(name, section) {
                    let mut item = attributes(&element)?;
                    item.location = format!("{name} {}", document.items.len() + 1);
                    item.inherit(&statement);
                    if item.get("levelofdetail").is_none() {
                        item.set("levelofdetail", level);
                    }
                    document.items.push(item);
                }
            }
            Event::End(element) => is_complete = element.name().as_ref() == "FlexQueryResponse",
            Event::Eof => break,
            _ => {}
        }
    }
    if !is_complete {
        return Err(
            "is not a whole Flex statement, which ends in </FlexQueryResponse>; download it again"
                .into(),
        );
    }
    document.add_cash_report(cash_report);
    Ok(document)
}

fn is_container(element: &str, section: Section) -> bool {
    match section {
        Section::Trades => matches!(element, "Trades" | "TradeConfirms"),
        Section::Positions => element == "OpenPositions",
    }
}

/// The level of detail that an element has unless it says otherwise, if it is a row of the section.
fn level_of_row(element: &str, section: Section) -> Option<&'static str> {
    match (section, element) {
        (Section::Trades, "Trade" | "TradeConfirm") => Some("EXECUTION"),
        (Section::Trades, "Order") => Some("ORDER"),
        (Section::Trades, "Lot") => Some("CLOSED_LOT"),
        (Section::Trades, "SymbolSummary") => Some("SYMBOL_SUMMARY"),
        (Section::Trades, "AssetSummary") => Some("ASSET_SUMMARY"),
        (Section::Positions, "OpenPosition") => Some("SUMMARY"),
        _ => None,
    }
}

fn attributes(element: &BytesStart) -> Result<DocumentItem, String> {
    let mut item = DocumentItem::default();
    for attribute in element.attributes() {
        let attribute = attribute.map_err(damaged)?;
        let value = quick_xml::escape::unescape(&attribute.value).map_err(damaged)?;
        item.set(&names::key(attribute.key.as_ref()), &value);
    }
    Ok(item)
}

fn damaged(cause: impl Display) -> String {
    format!("is damaged or unfinished XML ({cause}); download it again")
}
