//! SHA-256 digests, as text.

use ring::digest;
use ring::digest::SHA256;

/// The SHA-256 digest, in hexadecimal.
pub(crate) fn sha256(content: impl AsRef<[u8]>) -> String {
    hex(digest::digest(&SHA256, content.as_ref()).as_ref())
}

pub(super) fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}
