//! Chooses the encoding of a text.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};

/// The encoding of a text that begins with `head`. A byte-order mark wins over the `chosen` one.
pub(super) fn encoding_of(head: &[u8], chosen: Option<&'static Encoding>) -> &'static Encoding {
    let marked = Encoding::for_bom(head).map(|(marked, _)| marked);
    let utf8 = str::from_utf8(head).ok().map(|_| UTF_8);
    marked.or(chosen).or(utf8).unwrap_or_else(|| {
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(head, false);
        detector.guess(None, Utf8Detection::Allow)
    })
}

/// The text of a small file that is not a table, such as the settings, with Unix line ends.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    let (text, used, _) = encoding_of(bytes, None).decode(bytes);
    if used != UTF_8 && Encoding::for_bom(bytes).is_none() {
        tracing::warn!("a file that is not UTF-8 is read as {}", used.name());
    }
    text.replace("\r\n", "\n").replace('\r', "\n")
}
