//! Sizes far beyond real use, at which a file is refused rather than left to exhaust the machine.
//! `docs/data.md` states them.

use std::cell::Cell;
use std::io::{self, Read};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

const MIB: u64 = 1 << 20;
pub(super) const FILE_BYTES: u64 = 16 << 30;
/// For what is unpacked into memory: workbooks, zip files, and gzipped files other than text.
pub(super) const UNPACKED_BYTES: u64 = 2 << 30;
pub(super) const ROW_BYTES: u64 = 16 * MIB;
pub(super) const COLUMNS: usize = 100_000;
pub(super) const SYMBOLS: usize = 200_000;
pub(super) const WORKBOOK_CELLS: usize = 50_000_000;

/// The most that a compressed file of `size` bytes may expand to. Bars shrink about fivefold.
pub(super) fn expanded_bytes(size: u64) -> u64 {
    size.saturating_mul(200).clamp(64 * MIB, 4 * FILE_BYTES)
}

pub(super) fn too_large(what: &str, limit: u64) -> String {
    format!(
        "{what} the limit of {} MiB; split it into several files",
        limit / MIB
    )
}

/// A reader that fails, rather than ends, once it has given `left` bytes.
pub(super) struct Capped<R> {
    pub inner: R,
    pub left: u64,
    pub message: String,
}

impl<R: Read> Read for Capped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer)?;
        self.left = self
            .left
            .checked_sub(count as u64)
            .ok_or_else(|| io::Error::other(self.message.clone()))?;
        Ok(count)
    }
}

thread_local!(static IS_GUARDED: Cell<bool> = const { Cell::new(false) });

/// The decoders of the binary formats panic on some damaged files. Here that is the file's fault.
pub(super) fn guarded<T>(decode: impl FnOnce() -> Result<T, String>) -> Result<T, String> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                report(panic);
            }
        }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_GUARDED.set(was_guarded);
    outcome.unwrap_or_else(|_| Err("is damaged; write it again".into()))
}
