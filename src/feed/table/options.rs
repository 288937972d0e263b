//! The `[data.read]` settings, each of which overrides a guess.

use std::collections::BTreeMap;
use std::path::Path;

use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::date::Order;
use super::names;
use super::number::Mark;
use crate::error::{Invalid, require, require_within};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReadSettings {
    pub encoding: Option<String>,
    pub decimal: Option<Mark>,
    pub date_order: Option<Order>,
    /// Where the market is, for instants that are given in UTC.
    pub time_zone: Option<String>,
    pub separator: Option<String>,
    /// Counting from 1, without empty rows.
    pub header_row: Option<usize>,
    pub sheet: Option<String>,
    /// Our name for a column, and the file's. An empty one leaves it unread.
    pub columns: BTreeMap<String, String>,
    /// For bars without a symbol column.
    pub symbol: Option<String>,
    /// Shares in a unit of volume.
    pub volume_unit: Option<f64>,
    /// Settings for the files whose names match a glob.
    pub files: BTreeMap<String, ReadSettings>,
}

impl ReadSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        let is_known = self.encoding.is_none() || self.chosen_encoding().is_some();
        require(
            is_known,
            "encoding",
            "is not known; try utf-8, utf-16le, gbk or windows-1252",
        )?;
        require(
            self.time_zone.is_none() || self.zone().is_some(),
            "time_zone",
            "is not known; write it as in America/New_York",
        )?;
        require(
            self.separator.is_none() || self.chosen_separator().is_some(),
            "separator",
            "must be one character, or \"tab\"",
        )?;
        require_within(
            "header_row",
            self.header_row.unwrap_or(1) as f64,
            1.0,
            100.0,
        )?;
        require_within("volume_unit", self.volume_unit.unwrap_or(1.0), 1e-9, 1e9)?;
        for name in self.columns.keys() {
            let rule = format_args!(
                "is no column of ours; choose from {}",
                names::canonical().collect::<Vec<_>>().join(", ")
            );
            require(
                names::canonical().any(|known| known == name),
                &format!("columns.{name}"),
                rule,
            )?;
        }
        self.files.iter().try_for_each(|(pattern, own)| {
            let key = format!("files.{pattern}");
            require(
                glob::Pattern::new(pattern).is_ok() && own.files.is_empty(),
                &key,
                "must be a glob, with settings for its files",
            )?;
            own.validate().map_err(|invalid| invalid.under(&key))
        })
    }

    /// The settings for one file. Those about layout are the bars', and no other table takes them.
    pub fn for_file(&self, path: &Path, is_bars: bool) -> Self {
        let name = crate::feed::own_name(path);
        let is_match = |(pattern, _): &(&String, _)| {
            glob::Pattern::new(pattern).is_ok_and(|glob| glob.matches(&name))
        };
        let own = self
            .files
            .iter()
            .find(is_match)
            .map(|(_, own)| own.clone())
            .unwrap_or_default();
        let layout = if is_bars {
            self.clone()
        } else {
            Self::default()
        };
        Self {
            encoding: own.encoding.or_else(|| self.encoding.clone()),
            decimal: own.decimal.or(self.decimal),
            date_order: own.date_order.or(self.date_order),
            time_zone: own.time_zone.or_else(|| self.time_zone.clone()),
            separator: own.separator.or(layout.separator),
            header_row: own.header_row.or(layout.header_row),
            sheet: own.sheet.or(layout.sheet),
            columns: layout.columns.into_iter().chain(own.columns).collect(),
            symbol: own.symbol.or(layout.symbol),
            volume_unit: own.volume_unit.or(layout.volume_unit),
            files: BTreeMap::new(),
        }
    }

    pub(super) fn chosen_encoding(&self) -> Option<&'static Encoding> {
        Encoding::for_label_no_replacement(self.encoding.as_ref()?.as_bytes())
    }

    pub(super) fn chosen_separator(&self) -> Option<u8> {
        match self.separator.as_deref()?.as_bytes() {
            b"tab" | b"\\t" => Some(b'\t'),
            &[byte] if !b"\"\r\n".contains(&byte) => Some(byte),
            _ => None,
        }
    }

    pub(super) fn zone(&self) -> Option<TimeZone> {
        parse_zone(self.time_zone.as_ref()?)
    }
}

/// A name such as Asia/Shanghai, or an offset such as +08:00.
pub(super) fn parse_zone(name: &str) -> Option<TimeZone> {
    jiff::fmt::temporal::DateTimeParser::new()
        .parse_time_zone(name)
        .ok()
}
