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

/// A whole number of this many digits fits a float exactly.
const MAX_EXACT_DIGITS: usize = 15;
const MAX_DECIMALS: usize = 12;
const POWERS_OF_TEN: [f64; MAX_DECIMALS + 1] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12,
];

/// The plain number with which a text begins: digits, and perhaps a decimal mark and more digits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct LeadingNumber {
    pub value: f64,
    /// The bytes that it takes, which are 0 if the text does not begin with a digit.
    pub length: usize,
}

/// Whether `text` is one of the usual ways of writing that there is no value.
pub(super) fn is_null(text: &str) -> bool {
    text == "." || NULLS.iter().any(|null| text.eq_ignore_ascii_case(null))
}

/// Whether `text` is a number with either decimal mark.
pub(super) fn is_number(text: &str) -> bool {
    parse(text, DecimalMark::Point).is_some() || parse(text, DecimalMark::Comma).is_some()
}

/// The value, if `text` is a finite number with that decimal mark. The quickest parser is tried first.
#[inline]
pub(super) fn parse(text: &str, mark: DecimalMark) -> Option<f64> {
    let value = if let Some(number) = parse_leading(text.as_bytes(), Some(mark.byte()))
        && number.length == text.len()
        && number.length > 0
    {
        number.value
    } else if mark == DecimalMark::Point
        && let Ok(value) = text.parse()
    {
        value
    } else {
        parse_formatted(text, mark)?
    };
    value.is_finite().then_some(value)
}

/// Parses the plain number at the start of `text`. Gives `None` if it has too many digits.
///
/// The digits are read as a whole number that a float holds exactly, so one division by a power of ten
/// rounds correctly.
#[inline(always)]
pub(super) fn parse_leading(text: &[u8], decimal_mark: Option<u8>) -> Option<LeadingNumber> {
    let mut digits = 0_i64;
    let mut length = 0;
    // Eight bytes are read at once, where a loop would guess wrongly where each part ends.
    if let Some(word) = text.first_chunk::<8>() {
        const EVERY_BYTE: u64 = 0x0101_0101_0101_0101;
        // A digit's byte becomes its value, and any other byte becomes 10 or more.
        let values = u64::from_le_bytes(*word) ^ (EVERY_BYTE * u64::from(b'0'));
        // Adding 0x76 sets the top bit of a byte that is 10 or more.
        let non_digits = (values.wrapping_add(EVERY_BYTE * 0x76) | values) & (EVERY_BYTE * 0x80);
        let whole_end = first_flagged_byte(non_digits);
        let fraction_end = first_flagged_byte(non_digits & non_digits.wrapping_sub(1));
        if whole_end > 0 && fraction_end < 8 && Some(word[whole_end]) == decimal_mark {
            let whole_mask = (1 << (8 * whole_end)) - 1;
            let without_mark = (values & whole_mask) | (values >> 8 & !whole_mask);
            let all_digits = combine_digits(without_mark, fraction_end - 1);
            return Some(LeadingNumber {
                value: f64::from(all_digits) / POWERS_OF_TEN[fraction_end - whole_end - 1],
                length: fraction_end,
            });
        }
        if whole_end > 0 {
            digits = combine_digits(values, whole_end).into();
            length = whole_end;
        }
    }
    append_digits(text, &mut length, &mut digits);
    let whole_digits = length;
    if length > 0 && decimal_mark.is_some() && text.get(length).copied() == decimal_mark {
        length += 1;
        append_digits(text, &mut length, &mut digits);
    }
    let decimals = (length - whole_digits).saturating_sub(1);
    if whole_digits + decimals > MAX_EXACT_DIGITS || decimals > MAX_DECIMALS {
        return None;
    }
    let value = digits as f64 / POWERS_OF_TEN[decimals];
    Some(LeadingNumber { value, length })
}

/// The index of the lowest byte that has a bit set, or 8 if none has.
#[inline(always)]
fn first_flagged_byte(flags: u64) -> usize {
    flags.trailing_zeros() as usize / 8
}

/// The number whose digits are the lowest `count` bytes of `values`, for a count from 1 to 8.
#[inline(always)]
fn combine_digits(values: u64, count: usize) -> u32 {
    let digits = values << (8 * (8 - count));
    let pairs = (digits.wrapping_mul(10) + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000) + (fours >> 32)) as u32
}

/// Appends to `digits` those that stand at `offset`, and moves `offset` past them.
#[inline(always)]
fn append_digits(text: &[u8], offset: &mut usize, digits: &mut i64) {
    while let Some(digit @ ..10) = text.get(*offset).map(|byte| byte.wrapping_sub(b'0')) {
        *digits = digits.wrapping_mul(10).wrapping_add(digit.into());
        *offset += 1;
    }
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
