//! A file's bytes, from the start as often as needed, with any compression undone.

use std::fs::File;
use std::io::{self, BufReader, Cursor, ErrorKind, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use flate2::read::MultiGzDecoder;

use super::limits::{self, CappedReader};

const GZIP_SIGNATURE: [u8; 2] = [0x1f, 0x8b];

pub(super) type ByteStream = Box<dyn Read + Send>;

#[derive(Clone)]
pub(super) enum FileContent {
    Uncompressed(PathBuf),
    Gzip(PathBuf),
    InMemory(Bytes),
}

impl FileContent {
    pub fn open(path: &Path) -> Result<Self, String> {
        let metadata = path.metadata().map_err(unreadable)?;
        if !metadata.is_file() {
            return Err("is not a regular file; name one".into());
        }
        if metadata.len() > limits::FILE_BYTES {
            return Err(limits::is_beyond(limits::FILE_BYTES));
        }
        let uncompressed = Self::Uncompressed(path.to_owned());
        if is_gzip(&uncompressed.head(GZIP_SIGNATURE.len() as u64)?) {
            return Ok(Self::Gzip(path.to_owned()));
        }
        Ok(uncompressed)
    }

    pub fn stream(&self) -> Result<ByteStream, String> {
        Ok(match self {
            Self::Uncompressed(path) => Box::new(File::open(path).map_err(unreadable)?),
            Self::Gzip(path) => {
                let file = File::open(path).map_err(unreadable)?;
                let limit = limits::max_expanded_bytes(file.metadata().map_err(unreadable)?.len());
                let decoder = MultiGzDecoder::new(BufReader::new(file));
                Box::new(CappedReader::new(decoder, limit))
            }
            Self::InMemory(bytes) => Box::new(Cursor::new(bytes.clone())),
        })
    }

    /// The first `count` bytes, or as many as there are.
    pub fn head(&self, count: u64) -> Result<Vec<u8>, String> {
        let mut head = Vec::new();
        let mut stream = self.stream()?.take(count);
        stream.read_to_end(&mut head).map_err(unreadable)?;
        Ok(head)
    }

    /// All the bytes, for a format that cannot be read from front to back.
    pub fn whole(&self) -> Result<Bytes, String> {
        match self {
            Self::InMemory(bytes) => Ok(bytes.clone()),
            Self::Uncompressed(path)
                if path.metadata().map_err(unreadable)?.len() <= limits::IN_MEMORY_BYTES =>
            {
                std::fs::read(path).map(Bytes::from).map_err(unreadable)
            }
            _ => read_into_memory(self.stream()?, limits::IN_MEMORY_BYTES),
        }
    }
}

pub(crate) fn is_gzip(head: &[u8]) -> bool {
    head.starts_with(&GZIP_SIGNATURE)
}

pub(super) fn read_into_memory(reader: impl Read, max_bytes: u64) -> Result<Bytes, String> {
    let mut bytes = Vec::new();
    let mut reader = CappedReader::new(reader, max_bytes);
    reader.read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes.into())
}

pub(crate) fn unreadable(cause: io::Error) -> String {
    match cause.kind() {
        // A `CappedReader` fails with this kind, and has worded the whole message.
        ErrorKind::Other => cause.to_string(),
        ErrorKind::NotFound | ErrorKind::PermissionDenied => {
            format!("cannot be read: {cause}; check the path and its permissions")
        }
        _ => format!("cannot be read: {cause}; if it is damaged or unfinished, write it again"),
    }
}
