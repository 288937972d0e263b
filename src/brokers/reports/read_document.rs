//! Hands a file that is no plain table to the broker whose format it is.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::brokers::document::Document;
use crate::brokers::{BROKERS, Section};
use crate::error::{Error, Result};
use crate::feed::{is_gzip, unreadable};
use crate::text::decode_text;

/// The bytes from which the format is told.
const SNIFFED_BYTES: u64 = 256;
/// A document is read whole, up to this size.
const MAX_BYTES: u64 = 1 << 30;

/// Gives `None` if the file is a plain table.
pub(super) fn read_document(path: &Path, section: Section) -> Result<Option<Document>> {
    // The reader of tables takes a folder or a gzipped file, and says why any other cannot be read.
    let head = read_bytes(path, SNIFFED_BYTES).ok();
    let head = decode_text(&head.filter(|head| !is_gzip(head)).unwrap_or_default());
    let Some(parse) = BROKERS.iter().find_map(|broker| broker.parser_of(&head)) else {
        return Ok(None);
    };
    let bytes = read_bytes(path, MAX_BYTES).map_err(unreadable);
    let document = bytes.and_then(|bytes| parse(&decode_text(&bytes), section));
    document
        .map(Some)
        .map_err(|cause| Error::in_file(path, cause))
}

fn read_bytes(path: &Path, max_bytes: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(max_bytes).read_to_end(&mut bytes)?;
    Ok(bytes)
}
