//! The `[data.read]` settings, each of which overrides something that the reader would infer.

use std::collections::BTreeMap;
use std::path::Path;

use documented::DocumentedFields;
use encoding_rs::Encoding;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use super::date::DateOrder;
use super::number::DecimalMark;
use super::{date, names};
use crate::error::{Invalid, require, require_within};
use crate::feed::files::original_file_name;

/// How users' tables are read. Whatever is unset is inferred from each file.
#[derive(Clone, Debug, Default, Serialize, Deserialize, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ReadSettings {
    /// The encoding of text files, such as `"utf-8"`, `"utf-16le"`, `"gbk"` or `"windows-1252"`. A
    /// byte-order mark wins over it. Unset, it is guessed from each file.
    pub encoding: Option<String>,
    /// The decimal mark: `"."` or `","`. Unset, it is inferred from each file's numbers.
    pub decimal: Option<DecimalMark>,
    /// The order of day, month and year in a date such as 01/02/24: `"dmy"`, `"mdy"` or `"ymd"`.
    /// Unset, it is inferred from each file's dates.
    pub date_order: Option<DateOrder>,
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
    /// The shares in one unit of the bars' volume, such as 100 for lots, or `"money"` if the volume is
    /// the money traded, which is then divided by the close. Unset, it is inferred from the heading,
    /// or from the money traded.
    pub volume_unit: Option<VolumeUnit>,
    /// The unit of the rates, fees, weights or returns in a table: `"as_written"`, `"percent"`, `"bps"`,
    /// `"yearly"` or `"yearly_percent"`. Unset, it is judged from the whole table. It can be set only
    /// under `files`.
    pub unit: Option<Unit>,
    /// The rows to read, by their values in any columns, as in `{ series = ["EQ", "RR"] }`. A row must
    /// have one of the values in each column that is named. Unset, every row is read. It applies to
    /// bars only, unless set under `files`, where it replaces the general one.
    pub keep: Option<BTreeMap<String, KeptValues>>,
    /// Any of the other settings of this table, for the files of any kind whose names match a glob, as
    /// in `files."yields*.csv" = { columns = { rate = "3month" } }`. Of several globs that match, the
    /// first in alphabetical order counts.
    pub files: BTreeMap<String, ReadSettings>,
    /// The bars in a year, by which a yearly return is divided.
    #[serde(skip)]
    pub periods_per_year: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Unit {
    AsWritten,
    Percent,
    Bps,
    Yearly,
    YearlyPercent,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(
    rename_all = "snake_case",
    expecting = "must be a number of shares, or \"money\""
)]
pub(crate) enum VolumeUnit {
    Money,
    #[serde(untagged)]
    Shares(f64),
}

/// The values of one column for which a row is read.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(
    untagged,
    expecting = "must be a list of texts or numbers, such as [\"EQ\", \"RR\"]"
)]
pub(crate) enum KeptValues {
    One(KeptValue),
    Several(Vec<KeptValue>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum KeptValue {
    Text(String),
    Number(f64),
}

impl KeptValues {
    pub(super) fn values(&self) -> &[KeptValue] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Several(values) => values,
        }
    }
}

impl ReadSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        let rule = "is of one table; set it as in files.\"rates.csv\".unit";
        require(self.unit.is_none(), "unit", rule)?;
        self.validate_values()
    }

    fn validate_values(&self) -> Result<(), Invalid> {
        require(
            self.encoding.is_none() || self.chosen_encoding().is_some(),
            "encoding",
            "is not known; try utf-8, utf-16le, gbk or windows-1252",
        )?;
        require(
            self.time_zone.is_none() || self.chosen_zone().is_some(),
            "time_zone",
            "is not known; write it as in America/New_York",
        )?;
        require(
            self.separator.is_none() || self.chosen_separator().is_some(),
            "separator",
            "must be one character, or \"tab\"",
        )?;
        if let Some(row) = self.header_row {
            require_within("header_row", row as f64, 1.0, 100.0)?;
        }
        if let Some(VolumeUnit::Shares(shares)) = self.volume_unit {
            require_within("volume_unit", shares, 1e-9, 1e9)?;
        }
        for (name, kept) in self.keep.iter().flatten() {
            require(
                !kept.values().is_empty(),
                &format!("keep.{name}"),
                "must list at least one value",
            )?;
        }
        self.validate_columns()?;
        self.validate_files()
    }

    fn validate_columns(&self) -> Result<(), Invalid> {
        let known: Vec<&str> = names::canonical_names().collect();
        for name in self.columns.keys() {
            require(
                known.contains(&name.as_str()),
                &format!("columns.{name}"),
                format_args!("is no column of ours; choose from {}", known.join(", ")),
            )?;
        }
        Ok(())
    }

    fn validate_files(&self) -> Result<(), Invalid> {
        for (pattern, settings) in &self.files {
            let key = format!("files.{pattern}");
            require(
                glob::Pattern::new(pattern).is_ok() && settings.files.is_empty(),
                &key,
                "must be a glob, with settings for its files",
            )?;
            settings
                .validate_values()
                .map_err(|invalid| invalid.under(&key))?;
        }
        Ok(())
    }

    /// The settings for one file of bars.
    pub fn for_bar_file(&self, path: &Path) -> Self {
        self.overrides_for(path).or(self.clone())
    }

    /// The settings for one file of anything but bars. The general settings about layout describe the
    /// bars, so such a file takes only those about text, numbers and dates.
    pub fn for_other_file(&self, path: &Path) -> Self {
        self.overrides_for(path).or(Self {
            encoding: self.encoding.clone(),
            decimal: self.decimal,
            date_order: self.date_order,
            time_zone: self.time_zone.clone(),
            periods_per_year: self.periods_per_year,
            ..Self::default()
        })
    }

    /// The settings under the first glob that matches the file's name.
    fn overrides_for(&self, path: &Path) -> Self {
        let name = original_file_name(path);
        for (pattern, overrides) in &self.files {
            if glob::Pattern::new(pattern).is_ok_and(|glob| glob.matches(&name)) {
                return overrides.clone();
            }
        }
        Self::default()
    }

    /// These settings, with `general` filling in whatever is unset.
    fn or(self, general: Self) -> Self {
        let mut columns = general.columns;
        columns.extend(self.columns);
        Self {
            encoding: self.encoding.or(general.encoding),
            decimal: self.decimal.or(general.decimal),
            date_order: self.date_order.or(general.date_order),
            time_zone: self.time_zone.or(general.time_zone),
            separator: self.separator.or(general.separator),
            header_row: self.header_row.or(general.header_row),
            sheet: self.sheet.or(general.sheet),
            columns,
            symbol: self.symbol.or(general.symbol),
            volume_unit: self.volume_unit.or(general.volume_unit),
            unit: self.unit.or(general.unit),
            periods_per_year: general.periods_per_year,
            keep: self.keep.or(general.keep),
            files: BTreeMap::new(),
        }
    }

    pub(super) fn chosen_encoding(&self) -> Option<&'static Encoding> {
        Encoding::for_label_no_replacement(self.encoding.as_ref()?.as_bytes())
    }

    pub(super) fn chosen_separator(&self) -> Option<u8> {
        match self.separator.as_deref()?.as_bytes() {
            b"tab" | b"\\t" => Some(b'\t'),
            [b'"' | b'\r' | b'\n'] => None,
            &[byte] => Some(byte),
            _ => None,
        }
    }

    pub(super) fn chosen_zone(&self) -> Option<TimeZone> {
        date::parse_zone(self.time_zone.as_ref()?)
    }
}
