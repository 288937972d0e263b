//! How inputs and checkpoints are stored: MessagePack, compressed by zstd with a checksum.
//!
//! MessagePack keeps every bit of a number. Fields are stored by name, so a later version can add
//! some and still read these.

use std::io::{BufReader, BufWriter, Error};

use serde::Serialize;
use serde::de::DeserializeOwned;

pub(super) fn encode(value: &impl Serialize) -> Result<Vec<u8>, Error> {
    let mut compressor = zstd::Encoder::new(Vec::new(), 1)?;
    compressor.include_checksum(true)?;
    let mut writer = BufWriter::new(compressor);
    rmp_serde::encode::write_named(&mut writer, value).map_err(Error::other)?;
    writer
        .into_inner()
        .map_err(std::io::IntoInnerError::into_error)?
        .finish()
}

pub(super) fn decode<T: DeserializeOwned>(content: &[u8]) -> Result<T, Error> {
    // Decompressed whole, because the checksum is tested only at the end.
    rmp_serde::from_slice(&zstd::decode_all(BufReader::new(content))?).map_err(Error::other)
}
