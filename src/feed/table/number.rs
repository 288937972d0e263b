//! Numbers as people write them.

use serde::{Deserialize, Serialize};

/// The decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Mark {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

const NULLS: [&str; 17] = [
    "", "null", "nan", "na", "n/a", "#n/a", "#n/a n/a", "n.a.", "<na>", "nat", "none", "nil",
    "\\n", "-", "--", "–", "—",
];
const CURRENCIES: [&str; 28] = [
    "US$", "HK$", "R$", "A$", "C$", "$", "€", "£", "¥", "￥", "₹", "₩", "₽", "元", "USD", "EUR",
    "GBP", "CHF", "JPY", "CNY", "RMB", "HKD", "INR", "CAD", "AUD", "SEK", "Rs.", "kr",
];
/// Each with its power of ten.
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
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];
const POWERS: [f64; 13] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12,
];

pub(super) fn is_null(text: &str) -> bool {
    text == "." || NULLS.iter().any(|null| text.eq_ignore_ascii_case(null))
}

/// The value, if `text` is a finite number with that decimal mark.
#[inline]
pub(super) fn parse(text: &str, mark: Mark) -> Option<f64> {
    let decimal = if mark == Mark::Point { '.' } else { ',' };
    leading(text.as_bytes(), Some(decimal as u8))
        .filter(|&(_, length)| length == text.len() && length > 0)
        .map(|(value, _)| value)
        .or_else(|| text.parse().ok().filter(|_| mark == Mark::Point))
        .or_else(|| dressed(text, decimal))
        .filter(|value: &f64| value.is_finite())
}

/// The plain number at the start of `text`, and its length, which is 0 if there is none.
///
/// Up to 15 digits are a whole number that a float holds exactly, so one division rounds correctly.
#[inline(always)]
pub(super) fn leading(text: &[u8], decimal: Option<u8>) -> Option<(f64, usize)> {
    let (mut digits, mut at) = (0_i64, 0);
    if let Some(word) = text.first_chunk::<8>() {
        // Eight bytes are read at once, where a loop would guess wrongly where each part ends.
        const EACH: u64 = 0x0101_0101_0101_0101;
        let values = u64::from_le_bytes(*word) ^ (EACH * u64::from(b'0'));
        let others = (values.wrapping_add(EACH * 0x76) | values) & (EACH * 0x80);
        let [mark, end] = [others, others & others.wrapping_sub(1)]
            .map(|bits| bits.trailing_zeros() as usize / 8);
        if mark > 0 && end < 8 && Some(word[mark]) == decimal {
            let whole = (1 << (8 * mark)) - 1;
            let all = leading_digits((values & whole) | (values >> 8 & !whole), end - 1);
            return Some((f64::from(all) / POWERS[end - mark - 1], end));
        } else if mark > 0 {
            (digits, at) = (leading_digits(values, mark).into(), mark);
        }
    }
    let mut read_digits = |at: &mut usize| {
        while let Some(digit @ ..10) = text.get(*at).map(|byte| byte.wrapping_sub(b'0')) {
            digits = digits.wrapping_mul(10).wrapping_add(digit.into());
            *at += 1;
        }
    };
    read_digits(&mut at);
    let whole = at;
    if at > 0 && decimal.is_some() && text.get(at).copied() == decimal {
        at += 1;
        read_digits(&mut at);
    }
    let places = (at - whole).saturating_sub(1);
    (whole + places <= 15 && places <= 12).then(|| (digits as f64 / POWERS[places], at))
}

/// The number whose digits are the lowest `count` bytes, from 1 to 8.
#[inline(always)]
fn leading_digits(values: u64, count: usize) -> u32 {
    let digits = values << (8 * (8 - count));
    let pairs = (digits.wrapping_mul(10) + (digits >> 8)) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100) + (pairs >> 16)) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000) + (fours >> 32)) as u32
}

/// With any of a currency, a sign, thousands marks and a suffix.
fn dressed(text: &str, decimal: char) -> Option<f64> {
    fn without_currency(text: &str) -> &str {
        CURRENCIES
            .iter()
            .find_map(|sign| text.strip_prefix(sign).or(text.strip_suffix(sign)))
            .unwrap_or(text)
            .trim()
    }
    let text = without_currency(text);
    let negative = (text
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')')))
    .or(text.strip_prefix(['-', '−', '–']))
    .or(text.strip_suffix('-'));
    let text = without_currency(negative.or(text.strip_prefix('+')).unwrap_or(text).trim());
    let scaled = SUFFIXES
        .iter()
        .find_map(|&(suffix, power)| Some((text.strip_suffix(suffix)?.trim_end(), power)));
    let (text, power) = match (scaled, text.split_once(['e', 'E'])) {
        (Some(scaled), _) => scaled,
        (None, Some((digits, power))) => (digits, power.parse().ok()?),
        (None, None) => (text, 0),
    };
    let (whole, fraction) = text.split_once(decimal).unwrap_or((text, ""));
    let groups: Vec<&str> = whole
        .split(|sign| SPACERS.contains(&sign) || sign == '.' || sign == ',')
        .collect();
    let is_grouped = match &groups[..] {
        // India groups by two above the thousands.
        [first, middle @ .., last] => {
            let all_of = |size: usize| middle.iter().all(|group| group.len() == size);
            (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && last.len() == 3
                && (all_of(3) || all_of(2))
        }
        _ => !(whole.is_empty() && fraction.is_empty()),
    };
    let whole = groups.concat();
    let sign = if negative.is_some() { "-" } else { "" };
    (is_grouped
        && whole
            .bytes()
            .chain(fraction.bytes())
            .all(|byte| byte.is_ascii_digit()))
    .then(|| format!("{sign}0{whole}.{fraction}0e{power}").parse().ok())?
}

/// New shares per old share: a number, or as in 2:1, 2/1 or 2-for-1.
pub(super) fn ratio(text: &str) -> Option<f64> {
    let (new, old) = [":", "/", "-for-", " for "]
        .iter()
        .find_map(|between| text.split_once(between))?;
    Some(parse(new.trim(), Mark::Point)? / parse(old.trim(), Mark::Point)?)
        .filter(|ratio| ratio.is_finite())
}
