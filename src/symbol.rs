//! An asset's ticker symbol.

use std::borrow::Borrow;
use std::fmt;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::name;

/// The symbol of the equal-weight market in the result tables.
pub(crate) const MARKET_SYMBOL: &str = "@market";

/// A ticker, exactly as the user wrote it. Up to 24 bytes are kept inline, so it is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Symbol(CompactString);

impl Symbol {
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether the two may be spellings of one symbol, as BRK.B and brk-b are.
    pub fn matches(&self, other: &Self) -> bool {
        name::matches(&self.0, &other.0)
    }

    /// Why `text` cannot name an asset, if it cannot.
    pub fn fault(text: &str) -> Option<&'static str> {
        if text.is_empty() {
            Some("the symbol is empty; name the asset")
        } else if text == MARKET_SYMBOL {
            Some("the symbol @market is reserved for the equal-weight market; rename the asset")
        } else if text.bytes().any(|byte| byte.is_ascii_control()) {
            Some("the symbol holds a control character; remove it")
        } else {
            None
        }
    }
}

impl From<&str> for Symbol {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl Borrow<str> for Symbol {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}
