//! Switches by which a test makes writes fail, or takes out a guard. Each holds for one thread.

use std::cell::Cell;

use crate::error::{Error, Result};

/// The message of a write that was made to fail.
pub(crate) const FAILED_WRITE: &str = "the test made this write fail";

/// A defence of the daemon against one kind of mistake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Guard {
    DayHold,
    FillHold,
    OrderHold,
    BrokerCash,
    UnreportedLock,
    FillKeys,
    OutboxMemory,
    Staging,
}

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
    static REMOVED_GUARD: Cell<Option<Guard>> = const { Cell::new(None) };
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

pub(crate) fn set_removed_guard(guard: Option<Guard>) {
    REMOVED_GUARD.set(guard);
}

pub(crate) fn is_removed(guard: Guard) -> bool {
    REMOVED_GUARD.get() == Some(guard)
}
