//! Infers which encoding a text is in.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252,
};

/// With more different Chinese characters than this, the detector has enough to go by.
const MAX_SHORT_CHARACTERS: usize = 24;
/// Korean shares its bytes with Chinese, and the detector is believed from this many characters on.
const MIN_KOREAN_CHARACTERS: usize = 8;
/// In GBK, the first bytes of punctuation and of the commonest characters.
const COMMON_GBK_LEADS: RangeInclusive<u8> = 0xa1..=0xd7;
const CYRILLIC_CAPITALS: RangeInclusive<u8> = 0xc0..=0xdf;
/// Phonetic signs and loose accents, which is what GBK gives where it is valid UTF-8 by chance.
const UNLIKELY_LETTERS: RangeInclusive<char> = '\u{250}'..='\u{36f}';

/// The encodings that a text which begins with `head` could be in, the likeliest first.
pub(super) fn likely_encodings(
    head: &[u8],
    chosen: Option<&'static Encoding>,
) -> Vec<&'static Encoding> {
    if let Some((marked, _)) = Encoding::for_bom(head) {
        return vec![marked];
    }
    let is_utf8 = begins_utf8(head) && !is_gbk_that_passes_for_utf8(head);
    // Text beyond ASCII is hardly ever valid UTF-8 by chance, so that outweighs the setting.
    if let Some(chosen) = chosen
        && (head.is_ascii() || !is_utf8)
    {
        return vec![chosen];
    }
    if let Some(utf16) = unmarked_utf16(head) {
        return vec![utf16];
    }
    if is_utf8 {
        return vec![UTF_8];
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(head, false);
    let guess = prefer_gbk_if_short(head, detector.guess(None, Utf8Detection::Deny));
    vec![guess, GBK, WINDOWS_1252, SHIFT_JIS, BIG5, WINDOWS_1251]
}

/// The detector takes a few Chinese words for almost any other language.
fn prefer_gbk_if_short(head: &[u8], guess: &'static Encoding) -> &'static Encoding {
    let Some(characters) = short_gbk_characters(head) else {
        return guess;
    };
    let is_korean = guess == EUC_KR && characters.len() >= MIN_KOREAN_CHARACTERS;
    let mut bytes = characters.iter().flatten();
    let is_russian = guess == WINDOWS_1251 && bytes.all(|byte| CYRILLIC_CAPITALS.contains(byte));
    if is_korean || is_russian { guess } else { GBK }
}

fn is_gbk_that_passes_for_utf8(head: &[u8]) -> bool {
    !head.is_ascii()
        && short_gbk_characters(head).is_some()
        && String::from_utf8_lossy(head).contains(|letter| UNLIKELY_LETTERS.contains(&letter))
}

/// The different characters beyond ASCII, if they are few, and make words of mostly common Chinese.
fn short_gbk_characters(head: &[u8]) -> Option<BTreeSet<[u8; 2]>> {
    let mut characters = BTreeSet::new();
    let mut has_word = false;
    for run in head.split(u8::is_ascii) {
        let (pairs, rest) = run.as_chunks::<2>();
        if !rest.is_empty() || run.iter().any(|byte| !(0xa1..=0xfe).contains(byte)) {
            return None;
        }
        has_word |= pairs.len() > 1;
        characters.extend(pairs.iter().copied());
    }
    let common = characters
        .iter()
        .filter(|[lead, _]| COMMON_GBK_LEADS.contains(lead));
    let is_mostly_common = 4 * common.count() >= 3 * characters.len();
    let is_short = characters.len() <= MAX_SHORT_CHARACTERS;
    (has_word && is_mostly_common && is_short).then_some(characters)
}

/// Whether `head` is UTF-8, although it may end in the middle of a character.
fn begins_utf8(head: &[u8]) -> bool {
    match std::str::from_utf8(head) {
        Ok(_) => true,
        Err(error) => error.error_len().is_none(),
    }
}

/// In UTF-16, every second byte of ASCII text is zero.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    let even_zeros = zeros_in_every_second_byte(head, 0);
    let odd_zeros = zeros_in_every_second_byte(head, 1);
    if 4 * odd_zeros > head.len() && odd_zeros > 4 * even_zeros {
        Some(UTF_16LE)
    } else if 4 * even_zeros > head.len() && even_zeros > 4 * odd_zeros {
        Some(UTF_16BE)
    } else {
        None
    }
}

fn zeros_in_every_second_byte(bytes: &[u8], first: usize) -> usize {
    let every_second = bytes.iter().skip(first).step_by(2);
    every_second.filter(|&&byte| byte == 0).count()
}

/// The text of a small file that is not a table, such as the settings, with Unix line ends.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    let encoding = if std::str::from_utf8(bytes).is_ok() && !bytes.contains(&0) {
        UTF_8
    } else {
        likely_encodings(bytes, None)[0]
    };
    let (text, used, _) = encoding.decode(bytes);
    if used != UTF_8 && Encoding::for_bom(bytes).is_none() {
        tracing::warn!("a file that is not UTF-8 is read as {}", used.name());
    }
    text.replace("\r\n", "\n").replace('\r', "\n")
}
