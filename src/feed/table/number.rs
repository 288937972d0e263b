//! Parses numbers as people write them, with either decimal mark, thousands marks, currencies and
//! suffixes.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum DecimalMark {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

impl DecimalMark {
    #[inline]
    pub(super) fn byte(self) -> u8 {
        match self {
            Self::Point => b'.',
            Self::Comma => b',',
        }
    }
}

const NULLS: [&str; 17] = [
    "", "null", "nan", "na", "n/a", "#n/a", "#n/a n/a", "n.a.", "<na>", "nat", "none", "nil",
    "\\n", "-", "--", "–", "—",
];
const CURRENCIES: [&str; 28] = [
    "US$", "HK$", "R$", "A$", "C$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽", "元", "USD", "EUR",
    "GBP", "CHF", "JPY", "CNY", "RMB", "HKD", "INR", "CAD", "AUD", "SEK", "Rs.", "kr",
];
/// Each suffix, with the power of ten that it stands for.
const SUFFIXES: [(&str, i32); 10] = [
    ("%", -2),
    ("K", 3),
    ("k", 3),
    ("万", 4),
    ("M", 6),
    ("Mio.", 6),
    ("亿", 8),
    ("B", 9),
    ("bn", 9),
    ("Mrd.", 9),
];
const THOUSANDS_MARKS: [char; 8] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '.', ','];

/// Whether `text` is one of the usual ways of writing that there is no value.
pub(super) fn is_null(text: &str) -> bool {
    text == "." || NULLS.iter().any(|null| text.eq_ignore_ascii_case(null))
}

/// Whether `text` is a number with either decimal mark.
pub(super) fn is_number(text: &str) -> bool {
    parse(text, DecimalMark::Point).is_some() || parse(text, DecimalMark::Comma).is_some()
}

/// The value, if `text` is a finite number with that decimal mark.
#[inline]
pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<f64> {
    let value = if mark == DecimalMark::Point
        && let Ok(value) = fast_float2::parse(text)
    {
        value
    } else {
        parse_formatted(text, mark)?
    };
    value.is_finite().then_some(value)
}

/// Parses a number with any of a currency, a sign, thousands marks and a suffix.
fn parse_formatted(text: &str, mark: DecimalMark) -> Option<f64> {
    // The currency may stand on either side of the sign.
    let (sign, unsigned) = split_sign(without_currency(text));
    let (mantissa, exponent) = split_exponent(without_currency(unsigned.trim()))?;
    let (whole, fraction) = mantissa
        .split_once(char::from(mark.byte()))
        .unwrap_or((mantissa, ""));
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let whole = without_thousands_marks(whole)?;
    if !is_all_digits(&whole) || !is_all_digits(fraction) {
        return None;
    }
    // The standard library scales and rounds in one step, which a multiplication would not.
    let plain = format!("{sign}0{whole}.{fraction}0e{exponent}");
    plain.parse().ok()
}

fn without_currency(text: &str) -> &str {
    CURRENCIES
        .iter()
        .find_map(|currency| text.strip_prefix(currency).or(text.strip_suffix(currency)))
        .unwrap_or(text)
        .trim()
}

/// Gives `"-"` or `""`, and the rest. Accountants write a negative amount as `(5)` or `5-`.
fn split_sign(text: &str) -> (&'static str, &str) {
    let magnitude_if_negative = text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'))
        .or(text.strip_prefix(['-', '−', '–']))
        .or(text.strip_suffix('-'));
    match magnitude_if_negative {
        Some(magnitude) => ("-", magnitude),
        None => ("", text.strip_prefix('+').unwrap_or(text)),
    }
}

/// Gives the mantissa, and the power of ten that a suffix or an exponent stands for.
fn split_exponent(text: &str) -> Option<(&str, i32)> {
    for (suffix, exponent) in SUFFIXES {
        if let Some(mantissa) = text.strip_suffix(suffix) {
            return Some((mantissa.trim_end(), exponent));
        }
    }
    match text.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => Some((mantissa, exponent.parse().ok()?)),
        None => Some((text, 0)),
    }
}

/// Gives `None` unless the marks stand where thousands marks would.
fn without_thousands_marks(whole: &str) -> Option<String> {
    let groups: Vec<&str> = whole.split(THOUSANDS_MARKS).collect();
    if let [first, middle @ .., last] = &groups[..] {
        let is_by_threes = middle.iter().all(|group| group.len() == 3);
        // India groups by two above the thousands.
        let is_by_twos = middle.iter().all(|group| group.len() == 2);
        let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0');
        if !(starts_well && (is_by_threes || is_by_twos) && last.len() == 3) {
            return None;
        }
    }
    Some(groups.concat())
}

fn is_all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// New shares per old share, from a ratio such as 2:1, 2/1 or 2-for-1.
pub(super) fn parse_ratio(text: &str) -> Option<f64> {
    let (new, old) = [":", "/", "-for-", " for "]
        .iter()
        .find_map(|between| text.split_once(between))?;
    let new_shares = parse(new.trim(), DecimalMark::Point)?;
    let old_shares = parse(old.trim(), DecimalMark::Point)?;
    let ratio = new_shares / old_shares;
    ratio.is_finite().then_some(ratio)
}
