//! The Prometheus metrics, by name and help text.

/// A metric's name is that of its variant in snake case, after `rebalancerd_`. Its comment is the help text
/// that users see. One that ends in `Total` is a counter, and any other a gauge.
#[derive(Clone, Copy, strum::IntoStaticStr, documented::DocumentedVariants)]
#[strum(serialize_all = "snake_case")]
pub(super) enum Metric {
    /// Value at the last close, in the account's currency.
    Nav,
    /// Cash at the last close, in the account's currency.
    Cash,
    /// Return on the last day.
    ReturnRatio,
    /// Fall from the peak, without flows.
    DrawdownRatio,
    /// Value filled on the last day, over NAV.
    TurnoverRatio,
    /// 1 if paused or ruined, and 0.5 if only reducing.
    Paused,
    /// Symbols locked because the broker holds another quantity.
    PositionBreaks,
    /// Orders of the last day that wait for approval.
    HeldOrders,
    /// Fills that cannot be right, and are not booked.
    HeldFills,
    /// Symbols locked because the broker has said nothing of their order.
    UnreportedOrders,
    /// Symbols locked because only their price points to a split.
    UnconfirmedSplits,
    /// Orders that the broker has yet to report.
    PendingOrders,
    /// Slippage so far, in the account's currency; positive when it hurts.
    Slippage,
    /// What the fills so far were expected to cost, in the account's currency.
    ExpectedCosts,
    /// Commission and tax so far, in the account's currency.
    Commission,
    /// Realised costs, in the account's currency.
    CostsTotal,
    /// Orders placed.
    OrdersTotal,
    /// Of the last optimisation.
    SolverIterations,
    /// Yearly risk of the last target, against its benchmark.
    PredictedRiskRatio,
    /// The share of the forecasts that could be traded.
    CalibrationSlope,
    /// Symbols that are paused or only reducing.
    PausedSymbols,
    /// Always 1.
    BuildInfo,
    /// Midnight UTC of the last booked trading day.
    LastDayTimestampSeconds,
    /// Midnight UTC of the last refit.
    LastFitTimestampSeconds,
    /// Midnight UTC of the last day that the calendar knows.
    CalendarEndTimestampSeconds,
    /// 1 while a day's bars are doubted, and not booked.
    HeldDay,
    /// For how long the next trading day has been past its cutoff.
    DataLateSeconds,
    /// Files that lie in the rejected folders.
    RejectedFiles,
    /// Files in the inbox that are not yet booked.
    WaitingFiles,
    /// Members of the universe.
    Assets,
    /// Members that did not trade on the last day.
    FrozenAssets,
    /// 1 if the last round with the broker failed.
    BrokerFailing,
    /// Orders of the last day that the broker is working on.
    OpenOrders,
    /// Orders of the last day that wait to be sent.
    UnsentOrders,
    /// Optimisations, by how they ended.
    SolvesTotal,
    /// Things skipped, repaired, capped or refused.
    EventsTotal,
    /// Those of the last booked day, and since.
    LastDayEvents,
    /// Assets with a model, by how the last refit ended.
    Models,
}
