//! The daemon's guards, which an episode can defeat from outside, to show that the auditor notices.

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Guard {
    // A setting turns each of these off.
    DayHold,
    FillHold,
    OrderHold,
    UnreportedLock,
    /// The broker's statements leave out the cash, and a deposit is entered again under another id.
    BrokerCash,
    /// The broker repeats a report under another id.
    FillKeys,
    /// The outbox loses its journal when an old ledger comes back.
    OutboxMemory,
    /// A kill loses the record of which files were staged.
    Staging,
}
