//! The `[data.source]` section, and the files that a connection to a vendor or a broker leaves.

use std::path::PathBuf;

use documented::DocumentedFields;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use crate::error::{Invalid, require};
use crate::remote::Address;

#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SourceSettings {
    /// `"alpaca"` downloads the bars and corporate actions of `data.symbols` or `data.membership`.
    /// Unset, nothing is downloaded.
    pub vendor: Option<Vendor>,
    /// A file of two lines: the key's id and its secret. Unset, they come from the variables
    /// `APCA_API_KEY_ID` and `APCA_API_SECRET_KEY`.
    pub key_file: Option<String>,
    /// The vendor's address. Unset, it is `"https://data.alpaca.markets"`.
    pub url: Option<String>,
    /// The first day of the history, such as `2016-01-04`. Unset, the history has twice
    /// `forecast.window` trading days.
    pub start: Option<Date>,
    /// The folder of the downloads. Its bars are read beside `data.bars`, and its actions beside
    /// `data.actions`, which wins where both have one of the same date, symbol and type.
    #[default = "downloads"]
    pub folder: PathBuf,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Vendor {
    Alpaca,
}

pub(super) fn validate_url(url: Option<&str>, key: &str) -> Result<(), Invalid> {
    let rule = url.and_then(|url| Address::parse(url).err());
    require(rule.is_none(), key, rule.unwrap_or_default())
}
