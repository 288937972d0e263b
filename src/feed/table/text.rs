//! Infers which encoding a text is in.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    BIG5, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252,
};

/// The encodings that a text which begins with `head` could be in, the likeliest first.
pub(super) fn likely_encodings(
    head: &[u8],
    chosen: Option<&'static Encoding>,
) -> Vec<&'static Encoding> {
    if let Some((marked, _)) = Encoding::for_bom(head) {
        return vec![marked];
    }
    let is_utf8 = begins_utf8(head);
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
    let guess = detector.guess(None, Utf8Detection::Deny);
    vec![guess, GBK, WINDOWS_1252, SHIFT_JIS, BIG5, WINDOWS_1251]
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
