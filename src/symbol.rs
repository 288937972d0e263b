//! An asset's name.

use std::borrow::Borrow;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The symbol of the equal-weight market in the result tables.
pub(crate) const MARKET: &str = "@market";

/// A ticker, exactly as the user wrote it. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Symbol(Arc<str>);

impl Symbol {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The spelling under which BRK.B, BRK_B, BRK-B and BRK/B are one symbol.
    pub fn loose(&self) -> Self {
        const MARKS: [char; 4] = ['_', '-', '/', ' '];
        if self.0.contains(MARKS) {
            self.0.replace(MARKS, ".").as_str().into()
        } else {
            self.clone()
        }
    }

    /// What is left without case, width or marks. `None` if it is in another script.
    pub fn skeleton(&self) -> Option<String> {
        let narrow = |sign: char| {
            if ('！'..='～').contains(&sign) {
                char::from((sign as u32 - 0xfee0) as u8)
            } else {
                sign
            }
        };
        let letters: String = self
            .0
            .chars()
            .map(narrow)
            .filter(|sign| sign.is_alphanumeric())
            .collect();
        (letters.is_ascii() && !letters.is_empty()).then(|| letters.to_ascii_uppercase())
    }

    /// Why `text` cannot name an asset, if it cannot.
    pub fn fault(text: &str) -> Option<&'static str> {
        if text.is_empty() {
            Some("the symbol is empty; name the asset")
        } else if text == MARKET {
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
