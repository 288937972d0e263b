//! One row of a broker's file, whatever its format.
//!
//! Brokers name a field in different ways, so each method takes a list of keys, and the first that
//! the row has counts.

use std::fmt::Display;
use std::path::Path;

use jiff::civil::Date;

use super::documents::{self, DocumentItem};
use crate::error::{Error, Result};
use crate::feed::table::{InputTable, ReadSettings, parse_date};
use crate::market::Symbol;

const LARGEST_NUMBER: f64 = 1e15;
/// Alpaca gives its times in UTC, and trades in New York.
const DOCUMENT_TIME_ZONE: &str = "America/New_York";
const STOCK_ASSET_CLASSES: [&str; 3] = ["stk", "stocks", "us_equity"];
/// Interactive Brokers' rows at any other level of detail are sums or parts of these.
const COUNTED_LEVELS_OF_DETAIL: [&str; 2] = ["execution", "summary"];

pub(super) enum BrokerRow<'a> {
    /// The table's current row.
    Table(&'a InputTable),
    Document {
        item: &'a DocumentItem,
        path: &'a Path,
        settings: &'a ReadSettings,
    },
}

/// The side of a trade. For a position, long is `Buy` and short is `Sell`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum BrokerSide {
    Buy,
    Sell,
}

impl BrokerSide {
    pub fn sign(self) -> f64 {
        match self {
            Self::Buy => 1.0,
            Self::Sell => -1.0,
        }
    }
}

/// Hands each row to `take`. In XML, the rows are the elements that are named in `xml_elements`.
pub(super) fn for_each_row(
    path: &Path,
    xml_elements: &[&str],
    settings: &ReadSettings,
    mut take: impl FnMut(&BrokerRow) -> Result<()>,
) -> Result<()> {
    if let Some(items) = documents::read_items(path, xml_elements)? {
        let mut settings = settings.for_other_file(path);
        if settings.time_zone.is_none() {
            settings.time_zone = Some(DOCUMENT_TIME_ZONE.into());
        }
        for item in &items {
            take(&BrokerRow::Document {
                item,
                path,
                settings: &settings,
            })?;
        }
    } else {
        let mut table = InputTable::open(path, settings)?;
        while table.advance()? {
            take(&BrokerRow::Table(&table))?;
        }
        table.log_warnings();
    }
    Ok(())
}

impl BrokerRow<'_> {
    pub fn error(&self, cause: impl Display) -> Error {
        match self {
            Self::Table(table) => table.row_error(cause),
            Self::Document { item, path, .. } => {
                Error::input(format!("{}, {}: {cause}", path.display(), item.location))
            }
        }
    }

    /// Gives `value`, or else an error that says that the row has no `name`.
    pub fn require<T>(&self, value: Option<T>, name: &str) -> Result<T> {
        value.ok_or_else(|| self.error(format!("there is no {name}; add that column or field")))
    }

    /// The first of the fields that is not empty.
    pub fn text(&self, keys: &[&str]) -> Result<Option<String>> {
        for &key in keys {
            let text = match self {
                Self::Table(table) => table.optional_text(table.find(key))?,
                Self::Document { item, .. } => item
                    .fields
                    .get(key)
                    .filter(|text| !text.is_empty())
                    .cloned(),
            };
            if text.is_some() {
                return Ok(text);
            }
        }
        Ok(None)
    }

    /// The first of the fields that is not empty. An error calls it by the first key.
    pub fn number(&self, keys: &[&str]) -> Result<Option<f64>> {
        for &key in keys {
            let number = match self {
                Self::Table(table) => table.number(table.find(key))?,
                Self::Document { .. } => {
                    let text = self.text(&[key])?;
                    text.map(|text| text.parse().unwrap_or(f64::NAN))
                }
            };
            let Some(number) = number else { continue };
            if !(-LARGEST_NUMBER..=LARGEST_NUMBER).contains(&number) {
                return Err(self.error(format!(
                    "{} must be a number such as 1234.5, below {LARGEST_NUMBER:e}",
                    keys[0]
                )));
            }
            return Ok(Some(number));
        }
        Ok(None)
    }

    pub fn date(&self, keys: &[&str]) -> Result<Option<Date>> {
        let settings = match self {
            Self::Table(table) => {
                let column = keys.iter().find_map(|key| table.find(key));
                return table.optional_date(column);
            }
            Self::Document { settings, .. } => settings,
        };
        let Some(text) = self.text(keys)? else {
            return Ok(None);
        };
        match parse_date(&text, settings) {
            Some(date) => Ok(Some(date)),
            None => Err(self.error(format!(
                "the date is {text:?}, but must be as in 2024-01-31 or 20240131; \
                 or set data.read.date_order"
            ))),
        }
    }

    pub fn symbol(&self) -> Result<Option<Symbol>> {
        let Some(text) = self.text(&["symbol"])? else {
            return Ok(None);
        };
        match Symbol::fault(&text) {
            Some(fault) => Err(self.error(fault)),
            None => Ok(Some(text.as_str().into())),
        }
    }

    pub fn side(&self) -> Result<Option<BrokerSide>> {
        let Some(side) = self.text(&["side", "buysell", "action"])? else {
            return Ok(None);
        };
        let lower_case = side.to_lowercase();
        let first_word = lower_case.split([' ', '_']).next().unwrap_or_default();
        match first_word {
            "buy" | "b" | "bot" | "long" => Ok(Some(BrokerSide::Buy)),
            "sell" | "s" | "sld" | "short" | "sshort" => Ok(Some(BrokerSide::Sell)),
            _ => Err(self.error(format!("side is {side:?}, but must be buy or sell"))),
        }
    }

    /// Whether the row is of stock, and not a sum or a part of other rows. One that does not say is.
    pub fn is_of_stock(&self) -> Result<bool> {
        let asset_class = self.text(&["assetclass", "assetcategory"])?;
        let level_of_detail = self.text(&["levelofdetail"])?;
        Ok(is_absent_or_among(asset_class, &STOCK_ASSET_CLASSES)
            && is_absent_or_among(level_of_detail, &COUNTED_LEVELS_OF_DETAIL))
    }
}

fn is_absent_or_among(text: Option<String>, words: &[&str]) -> bool {
    text.is_none_or(|text| words.contains(&text.to_lowercase().as_str()))
}
