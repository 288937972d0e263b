//! Which encoding a text is in.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{
    BIG5, Encoding, GBK, SHIFT_JIS, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252,
};

/// The encodings that the beginning of a text could be in, the likeliest first.
pub(super) fn candidates(head: &[u8], chosen: Option<&'static Encoding>) -> Vec<&'static Encoding> {
    if let Some((marked, _)) = Encoding::for_bom(head) {
        return vec![marked];
    }
    let is_utf8 =
        std::str::from_utf8(head).map_or_else(|fault| fault.error_len().is_none(), |_| true);
    let zeros = |first: usize| {
        head.iter()
            .skip(first)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    match chosen {
        Some(chosen) if head.is_ascii() || !is_utf8 => vec![chosen],
        _ if 4 * zeros(1) > head.len() && zeros(1) > 4 * zeros(0) => vec![UTF_16LE],
        _ if 4 * zeros(0) > head.len() && zeros(0) > 4 * zeros(1) => vec![UTF_16BE],
        _ if is_utf8 => vec![UTF_8],
        _ => {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(head, false);
            vec![
                detector.guess(None, Utf8Detection::Deny),
                GBK,
                WINDOWS_1252,
                SHIFT_JIS,
                BIG5,
                WINDOWS_1251,
            ]
        }
    }
}

/// The text of a small file that is not a table, such as the settings, with plain line ends.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let encoding = if std::str::from_utf8(bytes).is_ok() && !bytes.contains(&0) {
        UTF_8
    } else {
        candidates(bytes, None)[0]
    };
    let (text, used, _) = encoding.decode(bytes);
    if used != UTF_8 && Encoding::for_bom(bytes).is_none() {
        tracing::warn!("a file that is not UTF-8 is read as {}", used.name());
    }
    text.replace("\r\n", "\n").replace('\r', "\n")
}
