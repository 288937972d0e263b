//! Hands a file that is no plain table to the broker whose format it is.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::brokers::document::Document;
use crate::brokers::{BROKERS, Section};
use crate::error::{Error, Result};
use crate::feed::is_gzip;
use crate::text::decode_text;

/// The bytes from which the format is told.
const SNIFFED_BYTES: u64 = 256;
/// A document is read whole, up to this size.
const MAX_BYTES: u64 = 1 << 30;

/// Gives `None` if the file is a plain table.
pub(super) fn read_document(path: &Path, section: Section) -> Result<Option<Document>> {
    if path.is_dir() {
        return Ok(None);
    }
    let head = read_bytes(path, SNIFFED_BYTES)?;
    if is_gzip(&head) {
        return Ok(None);
    }
    let head = decode_text(&head);
    let Some(parse) = BROKERS.iter().find_map(|broker| broker.parser_of(&head)) else {
        return Ok(None);
    };
    parse(&read_text(path)?, section)
        .map(Some)
        .map_err(|cause| Error::in_file(path, cause))
}

fn read_text(path: &Path) -> Result<String> {
    Ok(decode_text(&read_bytes(path, MAX_BYTES)?))
}

fn read_bytes(path: &Path, max_bytes: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(max_bytes).read_to_end(&mut bytes)) {
        Ok(_) => Ok(bytes),
        Err(cause) => Err(Error::in_file(
            path,
            format!("cannot be read: {cause}; check the path and its permissions"),
        )),
    }
}
