//! The `[data.read]` settings, each of which overrides a guess.

use std::collections::BTreeMap;
use std::path::Path;

use documented::DocumentedFields;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::date::Order;
use super::names;
use super::number::Mark;
use crate::error::{Invalid, require, require_within};

/// How users' tables are read. Whatever is unset is inferred from each file.
#[derive(Clone, Debug, Default, Serialize, Deserialize, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReadSettings {
    /// The encoding of text files, such as `"utf-8"`, `"utf-16le"`, `"gbk"` or `"windows-1252"`. A
    /// byte-order mark wins over it, and so does text beyond ASCII that is valid UTF-8. Unset, it is
    /// inferred from each file.
    pub encoding: Option<String>,
    /// The decimal mark: `"."` or `","`. Unset, it is inferred from each file's numbers.
    pub decimal: Option<Mark>,
    /// The order of day, month and year in a date such as 01/02/24: `"dmy"`, `"mdy"` or `"ymd"`.
    /// Unset, it is inferred from each file's dates.
    pub date_order: Option<Order>,
    /// The market's time zone, in which timestamps in UTC are read: a name such as `"Asia/Shanghai"`,
    /// or an offset such as `"+08:00"`. Unset, it is the calendar's. Without a calendar, a timestamp
    /// is taken for the date that keeps the bars off the weekend.
    pub time_zone: Option<String>,
    /// The character between the cells of a text file, or `"tab"`. Unset, it is inferred: a comma, a
    /// semicolon, a tab, a vertical bar or spaces. It applies to bars only, unless set under `files`.
    pub separator: Option<String>,
    /// The row that holds the header, from 1 to 100, not counting empty rows. Unset, it is the row
    /// that names the most known columns. It applies to bars only, unless set under `files`.
    pub header_row: Option<usize>,
    /// The name of the sheet to read in an xlsx workbook. Unset, it is the only sheet that holds a
    /// table. It applies to bars only, unless set under `files`.
    pub sheet: Option<String>,
    /// The file's heading for each of our columns, as in `{ close = "Settle", volume = "" }`, where
    /// `""` leaves a column unread. A column that is not listed is found by the names that vendors
    /// use. It applies to bars only, unless set under `files`.
    pub columns: BTreeMap<String, String>,
    /// The symbol of bars that have no symbol column. Unset, it comes from the file's name.
    pub symbol: Option<String>,
    /// The shares in one unit of the bars' volume, such as 100 for lots. Unset, it is inferred from
    /// the heading, or from the money traded.
    pub volume_unit: Option<f64>,
    /// Any of the other settings of this table, for the files of any kind whose names match a glob, as
    /// in `files."yields*.csv" = { columns = { rate = "3month" } }`. Of several globs that match, the
    /// first in alphabetical order counts.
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
