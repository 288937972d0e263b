//! Sizes far beyond real use, at which a file is refused rather than left to exhaust the machine.
//! `docs/data.md` states them.

use std::cell::Cell;
use std::io::{self, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

pub(super) const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

pub(super) const FILE_BYTES: u64 = 16 * GIB;
/// The most that any compressed file may expand to.
pub(super) const EXPANDED_BYTES: u64 = 64 * GIB;
/// The limit on what is unpacked into memory: workbooks, zip files, and gzipped files other than text.
pub(super) const IN_MEMORY_BYTES: u64 = 2 * GIB;
pub(super) const ROW_BYTES: u64 = 16 * MIB;
pub(super) const COLUMNS: usize = 100_000;
pub(crate) const SYMBOLS: usize = 200_000;
pub(super) const WORKBOOK_CELLS: usize = 50_000_000;
/// Bars shrink only about fivefold.
const COMPRESSION_RATIO: u64 = 200;

/// The most that a compressed file of this size may expand to.
pub(super) fn max_expanded_bytes(compressed_bytes: u64) -> u64 {
    let expanded = compressed_bytes.saturating_mul(COMPRESSION_RATIO);
    expanded.clamp(64 * MIB, EXPANDED_BYTES)
}

pub(super) fn require_columns(count: usize) -> Result<(), String> {
    if count > COLUMNS {
        return Err(format!(
            "has {count} columns, and the limit is {COLUMNS}; split it"
        ));
    }
    Ok(())
}

/// The message for a file that is larger than `limit` bytes.
pub(super) fn is_beyond(limit: u64) -> String {
    too_large("is beyond", limit)
}

/// The message for a file that expands to more than `limit` bytes.
pub(super) fn expands_beyond(limit: u64) -> String {
    too_large("expands beyond", limit)
}

fn too_large(verb: &str, limit: u64) -> String {
    let mebibytes = limit / MIB;
    format!("{verb} the limit of {mebibytes} MiB; split it into several files")
}

/// A reader that fails, rather than ends, once it has given more than its limit.
pub(super) struct CappedReader<R> {
    inner: R,
    max_bytes: u64,
    bytes_left: u64,
}

impl<R> CappedReader<R> {
    pub fn new(inner: R, max_bytes: u64) -> Self {
        Self {
            inner,
            max_bytes,
            bytes_left: max_bytes,
        }
    }
}

impl<R: Read> Read for CappedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        if count as u64 > self.bytes_left {
            return Err(io::Error::other(expands_beyond(self.max_bytes)));
        }
        self.bytes_left -= count as u64;
        Ok(count)
    }
}

thread_local!(static IS_DECODING: Cell<bool> = const { Cell::new(false) });

/// The decoders of the binary formats panic on some damaged files. This makes that the file's fault.
pub(super) fn catch_decoder_panic<T>(
    decode: impl FnOnce() -> Result<T, String>,
) -> Result<T, String> {
    static INSTALL_HOOK: Once = Once::new();
    INSTALL_HOOK.call_once(silence_decoder_panics);
    let was_decoding = IS_DECODING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_DECODING.set(was_decoding);
    outcome.unwrap_or_else(|_| Err("is damaged; write it again".into()))
}

/// Any other panic is still reported.
fn silence_decoder_panics() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !IS_DECODING.get() {
            report(panic);
        }
    }));
}
