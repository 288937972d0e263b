//! One row of a broker's file, whatever its format.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use jiff::civil::Date;
use quick_xml::events::Event;
use serde_json::Value;

use crate::error::{Error, Result};
use crate::feed::table::{ReadSettings, Table, decode_text, names, parse_date};
use crate::market::Symbol;

/// XML and JSON are read whole.
const MAX_BYTES: u64 = 1 << 30;
const LARGEST: f64 = 1e15;

pub(super) enum Record<'a> {
    Row(&'a mut Table),
    /// An XML element's attributes or a JSON object's values, by key; its place; and the settings.
    Fields(BTreeMap<String, String>, String, &'a ReadSettings),
}

/// Hands each row to `take`. In XML, the rows are the elements that are named in `elements`.
pub(super) fn each(
    path: &Path,
    elements: &[&str],
    settings: &ReadSettings,
    mut take: impl FnMut(&mut Record) -> Result<()>,
) -> Result<()> {
    let read = |count: u64| {
        let mut bytes = Vec::new();
        let done =
            std::fs::File::open(path).and_then(|file| file.take(count).read_to_end(&mut bytes));
        done.map(|_| bytes).map_err(|cause| {
            Error::in_file(
                path,
                format!("cannot be read: {cause}; check the path and its permissions"),
            )
        })
    };
    let head = read(256)?;
    let opening = head
        .iter()
        .find(|byte| byte.is_ascii_graphic())
        .filter(|_| !head.starts_with(&[0x1f, 0x8b]));
    let records = match opening {
        Some(b'<') => from_xml(&decode_text(&read(MAX_BYTES)?), elements),
        Some(b'[' | b'{') => from_json(&decode_text(&read(MAX_BYTES)?)),
        _ => {
            let mut table = Table::open(path, settings)?;
            while table.advance()? {
                take(&mut Record::Row(&mut table))?;
            }
            table.log_warnings();
            return Ok(());
        }
    };
    // Alpaca gives its times in UTC, and trades in New York.
    let settings = settings.for_file(path, false);
    let settings = &ReadSettings {
        time_zone: settings
            .time_zone
            .clone()
            .or(Some("America/New_York".into())),
        ..settings
    };
    let mut records = records
        .map_err(|cause| Error::in_file(path, cause))?
        .into_iter();
    records.try_for_each(|(place, fields)| {
        take(&mut Record::Fields(
            fields,
            format!("{}, {place}", path.display()),
            settings,
        ))
    })
}

type Placed = Vec<(String, BTreeMap<String, String>)>;

fn from_xml(text: &str, elements: &[&str]) -> Result<Placed, String> {
    let damaged =
        |cause: &dyn Display| format!("is damaged or unfinished XML ({cause}); download it again");
    let (mut reader, mut records, mut is_whole) =
        (quick_xml::Reader::from_str(text), Vec::new(), false);
    loop {
        match reader.read_event().map_err(|cause| damaged(&cause))? {
            Event::Start(element) | Event::Empty(element)
                if elements.contains(&element.name().as_ref()) =>
            {
                let mut fields = BTreeMap::new();
                for attribute in element.attributes() {
                    let attribute = attribute.map_err(|cause| damaged(&cause))?;
                    let value = quick_xml::escape::unescape(&attribute.value)
                        .map_err(|cause| damaged(&cause))?;
                    fields.insert(names::key(attribute.key.as_ref()), value.trim().to_owned());
                }
                records.push((
                    format!("{} {}", element.name().as_ref(), records.len() + 1),
                    fields,
                ));
            }
            Event::End(element) => is_whole = element.name().as_ref() == "FlexQueryResponse",
            Event::Eof if is_whole => return Ok(records),
            Event::Eof => {
                return Err(
                    "is not a whole Flex statement, which ends in </FlexQueryResponse>; download it again"
                        .into(),
                );
            }
            _ => {}
        }
    }
}

fn from_json(text: &str) -> Result<Placed, String> {
    let items: Vec<serde_json::Map<String, Value>> = serde_json::from_str(text)
        .map_err(|cause| format!("is not a JSON list of objects ({cause}); download it again"))?;
    let field = |(name, value): (String, Value)| match value {
        Value::Null => None,
        Value::String(text) => Some((names::key(&name), text.trim().to_owned())),
        other => Some((names::key(&name), other.to_string())),
    };
    Ok((1..)
        .zip(items)
        .map(|(number, item)| {
            (
                format!("item {number}"),
                item.into_iter().filter_map(field).collect(),
            )
        })
        .collect())
}

impl Record<'_> {
    pub fn error(&self, cause: impl Display) -> Error {
        match self {
            Self::Row(table) => table.error(cause),
            Self::Fields(_, place, _) => Error::input(format!("{place}: {cause}")),
        }
    }

    /// The first of the fields `keys` that is not empty.
    pub fn text(&self, keys: &[&str]) -> Result<Option<String>> {
        match self {
            Self::Row(table) => keys
                .iter()
                .find_map(|key| table.text(table.find(key)).transpose())
                .transpose(),
            Self::Fields(fields, ..) => Ok(keys
                .iter()
                .find_map(|key| fields.get(*key).filter(|text| !text.is_empty()).cloned())),
        }
    }

    pub fn number(&self, keys: &[&str]) -> Result<Option<f64>> {
        let number = match self {
            Self::Row(table) => keys
                .iter()
                .find_map(|key| table.number(table.find(key)).transpose())
                .transpose()?,
            Self::Fields(..) => self
                .text(keys)?
                .map(|text| text.parse().unwrap_or(f64::NAN)),
        };
        match number {
            Some(number) if !(-LARGEST..=LARGEST).contains(&number) => Err(self.error(format!(
                "{} must be a number such as 1234.5, below {LARGEST:e}",
                keys[0]
            ))),
            number => Ok(number),
        }
    }

    pub fn date(&mut self, keys: &[&str]) -> Result<Option<Date>> {
        if let Self::Row(table) = self {
            return table.optional_date(keys.iter().find_map(|key| table.find(key)));
        }
        let (Some(text), Self::Fields(_, _, settings)) = (self.text(keys)?, &*self) else {
            return Ok(None);
        };
        let date = parse_date(&text, settings).map(Some);
        date.ok_or_else(|| {
            self.error(format!(
                "the date is {text:?}, but must be as in 2024-01-31 or 20240131; or set data.read.date_order"
            ))
        })
    }

    pub fn symbol(&self) -> Result<Option<Symbol>> {
        let check = |text: String| {
            Symbol::fault(&text).map_or(Ok(text.as_str().into()), |fault| Err(self.error(fault)))
        };
        self.text(&["symbol"])?.map(check).transpose()
    }

    pub fn needed<T>(&self, value: Option<T>, name: &str) -> Result<T> {
        value.ok_or_else(|| self.error(format!("there is no {name}; add that column or field")))
    }
}
