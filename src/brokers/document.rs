//! A broker's file that is no plain table, once it has been parsed.

use std::collections::BTreeMap;

/// The part of a broker's statement that is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Section {
    Trades,
    Positions,
}

/// An XML element, a record of a Flex CSV file, or a JSON object.
#[derive(Clone, Default)]
pub(crate) struct DocumentItem {
    /// Which one it is, for an error message.
    pub location: String,
    /// Its attributes or values that are not empty, by `names::key`.
    pub fields: BTreeMap<String, String>,
}

impl DocumentItem {
    pub fn at(location: impl Into<String>) -> Self {
        Self {
            location: location.into(),
            fields: BTreeMap::new(),
        }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.fields.get(key).map(String::as_str)
    }

    pub fn set(&mut self, key: &str, text: &str) {
        if !text.trim().is_empty() {
            self.fields.insert(key.into(), text.trim().into());
        }
    }

    /// Takes from `other` the fields that this item lacks.
    pub fn inherit(&mut self, other: &Self) {
        for (key, text) in &other.fields {
            self.fields.entry(key.clone()).or_insert(text.clone());
        }
    }
}

#[derive(Default)]
pub(crate) struct Document {
    pub items: Vec<DocumentItem>,
    /// The account and the date of each statement that has the section, even with no rows in it.
    pub statements: Vec<DocumentItem>,
    /// Why fills may be missing from the file, and what to do.
    pub doubt: Option<&'static str>,
}

impl Document {
    pub fn has_section(&self) -> bool {
        !self.statements.is_empty() || !self.items.is_empty()
    }
}
