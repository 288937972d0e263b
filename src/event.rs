//! Everything that is skipped, repaired, capped or refused leaves an event.

use jiff::civil::Date;

use crate::symbol::Symbol;

/// The `kind` column of the `events` table.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    strum::EnumString,
    strum::IntoStaticStr,
    strum::VariantArray,
)]
#[strum(serialize_all = "snake_case")]
pub(crate) enum Kind {
    // The market.
    Listed,
    SimilarSymbol,
    Frozen,
    Resumed,
    DuplicateBar,
    NoVolume,
    Fund,
    SuspectOpen,
    SuspectPrice,
    BadTick,
    JumpConfirmed,
    LargeMove,
    UndeclaredSplit,
    ImpliedSplit,
    ActionRefused,
    ActionWaiting,
    ActionMoved,
    ActionRepeated,
    SplitInPrices,
    ColumnMissing,
    AdjCloseDisagrees,
    MissingSymbol,
    PricesAdjusted,
    PricesUnclear,
    Restated,
    LateAction,
    Renamed,
    NewIdentifier,
    NewCompany,
    Suspended,
    Delisted,
    Relisted,
    Joined,
    Left,
    DoubtfulDay,
    HolidayBars,
    MissingDay,
    CalendarEnding,
    // The forecasts.
    LeftOut,
    FitFailed,
    // The daemon.
    LateBar,
    FileRejected,
    FetchFailed,
    FillConflict,
    DayHeld,
    Approved,
    ApprovalUnused,
    RowsLeftOut,
    BrokerFailed,
    OrderNotPlaced,
    // Instructions that no portfolio takes.
    FillUnmatched,
    SettingsChanged,
    // A portfolio.
    WeightCapped,
    Uninvested,
    OrderSkipped,
    BuysScaled,
    VolumeCapped,
    Unfilled,
    NoOpen,
    Split,
    SplitUnconfirmed,
    SpunOff,
    PaidOut,
    PayoutReversed,
    Ruined,
    BookResumed,
    StaleInput,
    MissingInput,
    BenchmarkMissing,
    BenchmarkLost,
    UniverseUnsure,
    ViewsExpired,
    ViewUnused,
    Held,
    SolverFallback,
    LimitsSoftened,
    SolveFailed,
    PolicyFailed,
    FillLate,
    FillHeld,
    FillBusted,
    FillUnordered,
    FillTooEarly,
    OrderUnreported,
    OrdersHeld,
    OrdersAdopted,
    OrdersWithdrawn,
    LimitBreach,
    OrdersWithheld,
    Restricted,
    Paused,
    Unpaused,
    Adjusted,
    TransferTakenBack,
    Reconciled,
    PositionBreak,
    CashBreak,
    ActionAtBroker,
    ActionMissing,
    ActionTooLate,
    DividendDiffers,
}

impl Kind {
    /// These are no part of the engine's step.
    pub const OF_THE_DAEMON: [Self; 10] = [
        Self::LateBar,
        Self::FileRejected,
        Self::FetchFailed,
        Self::FillConflict,
        Self::DayHeld,
        Self::Approved,
        Self::ApprovalUnused,
        Self::RowsLeftOut,
        Self::BrokerFailed,
        Self::OrderNotPlaced,
    ];

    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn is_of_a_portfolio(self) -> bool {
        self >= Self::WeightCapped
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Event {
    pub kind: Kind,
    pub symbol: Option<Symbol>,
    pub detail: String,
    /// The P&L that depends on the event, if it is a verdict on the market's data.
    pub stake: Option<Stake>,
}

/// The value by which a verdict, had it gone the other way, would change each share of one asset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Stake {
    pub id: usize,
    /// The shares concerned are those held on the eve of this date.
    pub held_before: Date,
    pub per_share: f64,
}

/// The events of one day, in the order in which they happened.
#[derive(Debug, Default)]
pub(crate) struct Events(pub Vec<Event>);

impl Events {
    pub fn about(&mut self, symbol: &Symbol, kind: Kind, detail: impl Into<String>) {
        self.push(kind, Some(symbol), detail.into(), None);
    }

    pub fn at_stake(&mut self, symbol: &Symbol, kind: Kind, detail: String, stake: Stake) {
        self.push(kind, Some(symbol), detail, Some(stake));
    }

    pub fn general(&mut self, kind: Kind, detail: impl Into<String>) {
        self.push(kind, None, detail.into(), None);
    }

    fn push(&mut self, kind: Kind, symbol: Option<&Symbol>, detail: String, stake: Option<Stake>) {
        self.0.push(Event {
            kind,
            symbol: symbol.cloned(),
            detail,
            stake,
        });
    }

    #[cfg(test)]
    pub fn kinds(&self) -> Vec<Kind> {
        self.0.iter().map(|event| event.kind).collect()
    }
}
