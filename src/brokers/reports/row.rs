//! One row of a broker's file, whatever its format.
//!
//! Brokers name a field in different ways, so each method takes a list of keys, and the first that
//! the row has counts.

use std::fmt::Display;
use std::path::Path;

use jiff::civil::Date;

use super::read_document;
use crate::brokers::Section;
use crate::brokers::document::{Document, DocumentItem};
use crate::error::{Error, Result};
use crate::feed::{InputTable, ReadSettings, parse_date};
use crate::symbol::Symbol;

const LARGEST_NUMBER: f64 = 1e15;
/// A document's times in UTC are read in this zone, unless the settings name another.
const DOCUMENT_TIME_ZONE: &str = "America/New_York";
const STOCK_ASSET_CLASSES: [&str; 3] = ["stk", "stocks", "us_equity"];

pub(super) enum BrokerRow<'a> {
    /// The table's current row.
    Table(&'a InputTable),
    Document(&'a BrokerRows<'a>, &'a DocumentItem),
}

/// A broker's file, ready to give its rows.
pub(super) struct BrokerRows<'a> {
    path: &'a Path,
    settings: ReadSettings,
    /// There is none if the file is a plain table.
    pub document: Option<Document>,
}

impl<'a> BrokerRows<'a> {
    pub fn open(path: &'a Path, section: Section, settings: &ReadSettings) -> Result<Self> {
        let document = read_document::read_document(path, section)?;
        let mut settings = settings.clone();
        if document.is_some() {
            settings = settings.for_other_file(path);
            settings
                .time_zone
                .get_or_insert_with(|| DOCUMENT_TIME_ZONE.into());
        }
        Ok(Self {
            path,
            settings,
            document,
        })
    }

    pub fn for_each(&self, mut take: impl FnMut(&BrokerRow) -> Result<()>) -> Result<()> {
        if let Some(document) = &self.document {
            let mut items = document.items.iter();
            return items.try_for_each(|item| take(&BrokerRow::Document(self, item)));
        }
        let mut table = InputTable::open(self.path, &self.settings)?;
        while table.advance()? {
            take(&BrokerRow::Table(&table))?;
        }
        table.log_warnings();
        Ok(())
    }

    /// A row with the account and the date of each Flex statement that has the section.
    pub fn statements(&self) -> Vec<BrokerRow<'_>> {
        let items = self.document.iter().flat_map(|file| &file.statements);
        items.map(|item| BrokerRow::Document(self, item)).collect()
    }
}

impl BrokerRow<'_> {
    pub fn error(&self, cause: impl Display) -> Error {
        match self {
            Self::Table(table) => table.row_error(cause),
            Self::Document(file, item) => Error::input(format!(
                "{}, {}: {cause}",
                file.path.display(),
                item.location
            )),
        }
    }

    /// Gives `value`, or else an error that says that the row has no `name`.
    pub fn require<T>(&self, value: Option<T>, name: &str) -> Result<T> {
        let remedy = match self {
            Self::Table(_) => "fill in that cell, or add the column",
            Self::Document(..) => "add that field",
        };
        value.ok_or_else(|| self.error(format!("the entry for {name} is missing; {remedy}")))
    }

    /// The first of the fields that is not empty.
    pub fn text(&self, keys: &[&str]) -> Result<Option<String>> {
        for &key in keys {
            let text = match self {
                Self::Table(table) => table.optional_text(table.find(key))?,
                Self::Document(_, item) => item.fields.get(key).cloned(),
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
                Self::Document(..) => {
                    let text = self.text(&[key])?;
                    text.map(|text| parse_number(&text).unwrap_or(f64::NAN))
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
            Self::Document(file, _) => &file.settings,
        };
        let Some(text) = self.text(keys)? else {
            return Ok(None);
        };
        parse_date(&text, settings).map(Some).ok_or_else(|| {
            self.error(format!(
                "the date is {text:?}, but must be as in 2024-01-31 or 20240131; \
                 or set data.read.date_order"
            ))
        })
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

    /// 1 for a purchase or a long position, and −1 for a sale or a short one.
    pub fn side(&self) -> Result<Option<f64>> {
        let Some(side) = self.text(&["side", "buysell", "action"])? else {
            return Ok(None);
        };
        let lower_case = side.to_lowercase();
        let first_word = lower_case.split([' ', '_']).next().unwrap_or_default();
        match first_word {
            "buy" | "b" | "bot" | "long" => Ok(Some(1.0)),
            "sell" | "s" | "sld" | "short" | "sshort" => Ok(Some(-1.0)),
            _ => Err(self.error(format!("side is {side:?}, but must be buy or sell"))),
        }
    }

    /// A row that does not give its asset class is of stock.
    pub fn is_of_stock(&self) -> Result<bool> {
        let class = self.text(&["assetclass", "assetcategory"])?;
        Ok(class.is_none_or(|class| STOCK_ASSET_CLASSES.contains(&class.to_lowercase().as_str())))
    }

    /// Interactive Brokers' level of detail, in lower case.
    pub fn level_of_detail(&self) -> Result<Option<String>> {
        let level = self.text(&["levelofdetail"])?;
        Ok(level.map(|level| level.to_lowercase()))
    }

    pub fn account(&self) -> Result<Option<String>> {
        self.text(&["clientaccountid", "accountid"])
    }

    pub fn currency(&self) -> Result<Option<String>> {
        let currency = self.text(&["currency", "currencyprimary"])?;
        Ok(currency.map(|currency| currency.to_uppercase()))
    }
}

/// A document's numbers have a decimal point, and may have a comma before each three digits.
fn parse_number(text: &str) -> Option<f64> {
    let whole_part = text.split('.').next()?;
    let has_whole_groups = whole_part.split(',').skip(1).all(|group| group.len() == 3);
    if !has_whole_groups || text[whole_part.len()..].contains(',') {
        return None;
    }
    text.replace(',', "").parse().ok()
}
