//! Switches by which a test makes writes fail. Each holds for one thread.

use std::cell::Cell;

use crate::error::{Error, Result};

/// The message of a write that was made to fail.
pub(crate) const FAILED_WRITE: &str = "the test made this write fail";

/// A failure that is to come.
#[derive(Clone, Copy)]
pub(crate) struct WriteFault {
    /// The number of writes that succeed first.
    pub writes_before: u32,
    /// Whether every later write fails too, as if the process had been killed.
    pub is_fatal: bool,
}

thread_local! {
    static WRITE_FAULT: Cell<Option<WriteFault>> = const { Cell::new(None) };
    static HAS_FAILED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` under `fault`. Gives its result, and whether it got as far as the fault.
pub(crate) fn with_write_fault<T>(
    fault: Option<WriteFault>,
    work: impl FnOnce() -> T,
) -> (T, bool) {
    WRITE_FAULT.set(fault);
    HAS_FAILED.set(false);
    let result = work();
    WRITE_FAULT.set(None);
    (result, HAS_FAILED.get())
}

/// The store calls this before each write, sync, rename and commit.
pub(crate) fn fault_point() -> Result<()> {
    let Some(mut fault) = WRITE_FAULT.get() else {
        return Ok(());
    };
    if fault.writes_before > 0 {
        fault.writes_before -= 1;
        WRITE_FAULT.set(Some(fault));
        return Ok(());
    }
    if !fault.is_fatal {
        WRITE_FAULT.set(None);
    }
    HAS_FAILED.set(true);
    Err(Error::failure(FAILED_WRITE))
}
