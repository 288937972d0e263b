//! Parses the brokers' files that are not tables: Interactive Brokers' Flex XML, and Alpaca's JSON.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use quick_xml::events::{BytesStart, Event};
use serde_json::{Map, Value};

use crate::error::{Error, Result};
use crate::feed::table::{decode_text, is_gzip, names};

/// The bytes in which the first visible character is looked for.
const SNIFFED_BYTES: u64 = 256;
/// XML and JSON are read whole, up to this size.
const MAX_BYTES: u64 = 1 << 30;

/// An XML element, or a JSON object.
pub(super) struct DocumentItem {
    /// Which one it is, for an error message.
    pub location: String,
    /// Its attributes or values, by [`names::key`].
    pub fields: BTreeMap<String, String>,
}

/// The items of a JSON list, or the XML elements that are named in `elements`. Gives `None` if the
/// file is neither JSON nor XML.
pub(super) fn read_items(path: &Path, elements: &[&str]) -> Result<Option<Vec<DocumentItem>>> {
    let head = read_bytes(path, SNIFFED_BYTES)?;
    if is_gzip(&head) {
        return Ok(None);
    }
    let items = match head.iter().find(|byte| byte.is_ascii_graphic()) {
        Some(b'<') => parse_flex_xml(&read_text(path)?, elements),
        Some(b'[' | b'{') => parse_json(&read_text(path)?),
        _ => return Ok(None),
    };
    items.map(Some).map_err(|cause| Error::in_file(path, cause))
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

fn parse_flex_xml(text: &str, elements: &[&str]) -> Result<Vec<DocumentItem>, String> {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut items = Vec::new();
    let mut is_complete = false;
    loop {
        match reader.read_event().map_err(damaged_xml)? {
            Event::Start(element) | Event::Empty(element)
                if elements.contains(&element.name().as_ref()) =>
            {
                items.push(DocumentItem {
                    location: format!("{} {}", element.name().as_ref(), items.len() + 1),
                    fields: attributes(&element)?,
                });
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
    Ok(items)
}

fn attributes(element: &BytesStart) -> Result<BTreeMap<String, String>, String> {
    let mut fields = BTreeMap::new();
    for attribute in element.attributes() {
        let attribute = attribute.map_err(damaged_xml)?;
        let value = quick_xml::escape::unescape(&attribute.value).map_err(damaged_xml)?;
        fields.insert(names::key(attribute.key.as_ref()), value.trim().to_owned());
    }
    Ok(fields)
}

fn damaged_xml(cause: impl Display) -> String {
    format!("is damaged or unfinished XML ({cause}); download it again")
}

fn parse_json(text: &str) -> Result<Vec<DocumentItem>, String> {
    let objects: Vec<Map<String, Value>> = serde_json::from_str(text)
        .map_err(|cause| format!("is not a JSON list of objects ({cause}); download it again"))?;
    let mut items = Vec::new();
    for object in objects {
        let mut fields = BTreeMap::new();
        for (name, value) in object {
            let text = match value {
                Value::Null => continue,
                Value::String(text) => text.trim().to_owned(),
                other => other.to_string(),
            };
            fields.insert(names::key(&name), text);
        }
        let location = format!("item {}", items.len() + 1);
        items.push(DocumentItem { location, fields });
    }
    Ok(items)
}
