//! An asset's ticker symbol, and the ways in which two spellings may name one asset.

use std::borrow::Borrow;
use std::fmt;
use std::ops::RangeInclusive;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

/// The symbol of the equal-weight market in the result tables.
pub(crate) const MARKET_SYMBOL: &str = "@market";

/// What vendors write in place of the dot before a share class.
const CLASS_SEPARATORS: [char; 4] = ['_', '-', '/', ' '];
/// Unicode's full-width forms of the ASCII characters, and how far above those they lie.
const FULL_WIDTH_FORMS: RangeInclusive<char> = '！'..='～';
const FULL_WIDTH_OFFSET: u32 = 0xfee0;

/// A ticker, exactly as the user wrote it. Up to 24 bytes are kept inline, so it is cheap to clone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Symbol(CompactString);

impl Symbol {
    #[inline]
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The normalised spelling, under which BRK.B, BRK_B, BRK-B and BRK/B are one symbol.
    pub fn normalised(&self) -> Self {
        if self.0.contains(CLASS_SEPARATORS) {
            self.0.replace(CLASS_SEPARATORS, ".").as_str().into()
        } else {
            self.clone()
        }
    }

    /// The normalised spelling, if the symbol has a separator and so can be spelt in other ways.
    pub fn normalised_if_separated(&self) -> Option<Self> {
        let normalised = self.normalised();
        normalised.0.contains('.').then_some(normalised)
    }

    /// The symbol without case, width or punctuation, so that lookalikes have the same key.
    /// A symbol in another script has none.
    pub fn lookalike_key(&self) -> Option<CompactString> {
        // Most symbols are their own key.
        let is_plain = |byte: u8| byte.is_ascii_uppercase() || byte.is_ascii_digit();
        if !self.0.is_empty() && self.0.bytes().all(is_plain) {
            return Some(self.0.clone());
        }
        let characters = self.0.chars().map(to_half_width);
        let mut letters: CompactString = characters
            .filter(|character| character.is_alphanumeric())
            .collect();
        if letters.is_empty() || !letters.is_ascii() {
            return None;
        }
        letters.make_ascii_uppercase();
        Some(letters)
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

fn to_half_width(character: char) -> char {
    if FULL_WIDTH_FORMS.contains(&character) {
        char::from((character as u32 - FULL_WIDTH_OFFSET) as u8)
    } else {
        character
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
