//! A file's bytes, from the start as often as needed, with any compression undone.

use std::fs::File;
use std::io::{BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;

use super::limits::{self, Capped};

pub(super) type Stream = Box<dyn Read + Send>;

#[derive(Clone)]
pub(super) enum Content {
    Plain(PathBuf),
    /// With the most that it may expand to.
    Gzip(PathBuf, u64),
    Unpacked(Bytes),
}

pub(super) fn unreadable(cause: std::io::Error) -> String {
    match cause.kind() {
        std::io::ErrorKind::Other => cause.to_string(),
        std::io::ErrorKind::NotFound | std::io::ErrorKind::PermissionDenied => {
            format!("cannot be read: {cause}; check the path and its permissions")
        }
        _ => format!("cannot be read: {cause}; if it is damaged or unfinished, write it again"),
    }
}

impl Content {
    pub fn open(path: &Path) -> Result<Self, String> {
        let metadata = path.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            return Err("is not a regular file; name one".into());
        }
        if metadata.len() > limits::FILE_BYTES {
            return Err(limits::too_large("is beyond", limits::FILE_BYTES));
        }
        let plain = Self::Plain(path.to_owned());
        let is_gzip = plain.head(2)? == [0x1f, 0x8b];
        Ok(if is_gzip {
            Self::Gzip(path.to_owned(), limits::expanded_bytes(metadata.len()))
        } else {
            plain
        })
    }

    pub fn stream(&self) -> Result<Stream, String> {
        Ok(match self {
            Self::Plain(path) => Box::new(File::open(path).map_err(unreadable)?),
            Self::Gzip(path, most) => {
                let inner =
                    MultiGzDecoder::new(BufReader::new(File::open(path).map_err(unreadable)?));
                Box::new(Capped {
                    inner,
                    left: *most,
                    message: limits::too_large("expands beyond", *most),
                })
            }
            Self::Unpacked(bytes) => Box::new(Cursor::new(bytes.clone())),
        })
    }

    pub fn head(&self, count: u64) -> Result<Vec<u8>, String> {
        let mut head = Vec::new();
        self.stream()?
            .take(count)
            .read_to_end(&mut head)
            .map_err(unreadable)?;
        Ok(head)
    }

    /// All of it, for a format that cannot be read from front to back.
    pub fn whole(&self) -> Result<Bytes, String> {
        match self {
            Self::Unpacked(bytes) => Ok(bytes.clone()),
            _ => unpack(self.stream()?, limits::UNPACKED_BYTES),
        }
    }
}

pub(super) fn unpack(inner: impl Read, most: u64) -> Result<Bytes, String> {
    let mut bytes = Vec::new();
    Capped {
        inner,
        left: most,
        message: limits::too_large("expands beyond", most),
    }
    .read_to_end(&mut bytes)
    .map_err(unreadable)?;
    Ok(bytes.into())
}
