//! An asset's ticker symbol.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};

use compact_str::CompactString;
use serde::{Deserialize, Serialize};
use ustr::Ustr;

/// The symbol of the equal-weight market in the result tables.
pub(crate) const MARKET_SYMBOL: &str = "@market";

/// A ticker, exactly as the user wrote it. Each text is kept once for the life of the process, so copying
/// and comparing symbols reads no text.
#[derive(Clone, PartialEq, Eq, Deserialize)]
#[serde(from = "CompactString")]
pub(crate) struct Symbol(Ustr);

impl Symbol {
    #[inline]
    pub fn as_str(&self) -> &str {
        self.0.as_str()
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
        self.0.as_str()
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.as_str())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_str().fmt(formatter)
    }
}

impl From<CompactString> for Symbol {
    fn from(text: CompactString) -> Self {
        text.as_str().into()
    }
}

impl Serialize for Symbol {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.as_str())
    }
}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.as_str().hash(hasher);
    }
}

impl Ord for Symbol {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        if self == other {
            return Ordering::Equal;
        }
        // For texts as short as these, a loop is quicker than a call to `memcmp`.
        self.as_str().bytes().cmp(other.as_str().bytes())
    }
}

impl PartialOrd for Symbol {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
