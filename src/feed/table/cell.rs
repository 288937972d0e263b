//! One cell of an input table, as the file holds it and before it is read as a number or a date.

use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum InputCell<Text> {
    Null,
    Text(Text),
    Number(f64),
    /// Seconds since 1970 on the market's clock.
    Local(i64),
    /// Seconds since 1970 in UTC.
    Utc(i64),
}

/// A cell that borrows its text from the current row.
pub(super) type CellRef<'a> = InputCell<&'a str>;
/// A cell that outlives its row.
pub(super) type OwnedCell = InputCell<String>;

impl<'a> CellRef<'a> {
    /// The cell that holds `text` once it is [cleaned](clean). It is null if nothing is left.
    #[inline]
    pub fn from_text(text: &'a str) -> Self {
        match clean(text) {
            "" => Self::Null,
            text => Self::Text(text),
        }
    }

    #[inline]
    pub fn is_filled(self) -> bool {
        !matches!(self, Self::Null)
    }

    /// The cell as a name, which a typed file may hold as a number.
    pub fn label(self) -> Option<Cow<'a, str>> {
        match self {
            Self::Text(text) => Some(text.into()),
            Self::Number(number) if number.is_finite() => Some(number.to_string().into()),
            _ => None,
        }
    }
}

impl From<CellRef<'_>> for OwnedCell {
    fn from(cell: CellRef) -> Self {
        match cell {
            CellRef::Null => Self::Null,
            CellRef::Text(text) => Self::Text(text.into()),
            CellRef::Number(number) => Self::Number(number),
            CellRef::Local(seconds) => Self::Local(seconds),
            CellRef::Utc(seconds) => Self::Utc(seconds),
        }
    }
}

impl OwnedCell {
    #[inline]
    pub fn borrowed(&self) -> CellRef<'_> {
        match self {
            Self::Null => CellRef::Null,
            Self::Text(text) => CellRef::Text(text),
            Self::Number(number) => CellRef::Number(*number),
            Self::Local(seconds) => CellRef::Local(*seconds),
            Self::Utc(seconds) => CellRef::Utc(*seconds),
        }
    }
}

/// The text without padding, invisible marks, or the quotes that keep a spreadsheet from changing it.
#[inline]
pub(super) fn clean(text: &str) -> &str {
    // Nearly every cell is clean already, which its two ends show.
    let bytes = text.as_bytes();
    if bytes.first().is_some_and(u8::is_ascii_alphanumeric)
        && bytes.last().is_some_and(u8::is_ascii_alphanumeric)
    {
        return text;
    }
    let trimmed = text.trim_matches(is_padding);
    unquote(trimmed).trim_matches(is_padding)
}

/// White space, a byte-order mark, a character of no width, or the end-of-file mark of DOS.
fn is_padding(character: char) -> bool {
    character.is_whitespace()
        || matches!(
            character,
            '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{1a}'
        )
}

/// Gives `001` for `="001"`, `"001"`, `'001'` and `'001`.
fn unquote(text: &str) -> &str {
    let formula = text.strip_prefix('=').unwrap_or(text);
    for quote in ['"', '\''] {
        if let Some(rest) = formula.strip_prefix(quote)
            && let Some(inner) = rest.strip_suffix(quote)
        {
            return inner;
        }
    }
    text.strip_prefix('\'').unwrap_or(text)
}
