//! How inputs and checkpoints are stored: MessagePack, compressed by zstd with a checksum.
//!
//! MessagePack keeps every bit of a number. Fields are stored by name, so a later version can add
//! some and still read these.

use std::io::{BufReader, BufWriter, Error, IntoInnerError};

use serde::Serialize;
use serde::de::DeserializeOwned;

const COMPRESSION_LEVEL: i32 = 1;
/// This level takes about a third of the time, and leaves a fifth more.
const QUICK_LEVEL: i32 = -10;
const BUFFER_BYTES: usize = 1 << 16;

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    encode_at(COMPRESSION_LEVEL, value)
}

/// For a blob that the next day replaces, and that the orders wait for.
pub(super) fn encode_quickly(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    encode_at(QUICK_LEVEL, value)
}

fn encode_at(level: i32, value: &impl Serialize) -> Result<Vec<u8>, Error> {
    let mut compressor = zstd::Encoder::new(Vec::new(), level)?;
    compressor.include_checksum(true)?;
    let mut writer = BufWriter::with_capacity(BUFFER_BYTES, compressor);
    rmp_serde::encode::write_named(&mut writer, value).map_err(Error::other)?;
    let compressor = writer.into_inner().map_err(IntoInnerError::into_error)?;
    compressor.finish()
}

pub(super) fn decode<T: DeserializeOwned>(content: &[u8]) -> Result<T, Error> {
    // The blob is decompressed whole, because its checksum is tested only at the end.
    let message = zstd::decode_all(BufReader::new(content))?;
    rmp_serde::from_slice(&message).map_err(Error::other)
}
