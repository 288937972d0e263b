//! The terms on which every book trades today.

use documented::DocumentedFields;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::costs::{Conditions, Cost, CostSettings};
use super::money::Money;
use crate::error::{Invalid, require, require_within};
use crate::market::Market;

/// When, and at what price, an order fills.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FillModel {
    NextOpen,
    NextClose,
    /// As the broker says.
    Reported,
    /// At the close that decided it, in fractions and without limits. It cannot be traded.
    Ideal,
}

/// The `[execution]` settings.
#[derive(Clone, Debug, Serialize, Deserialize, SmartDefault, DocumentedFields)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct ExecutionSettings {
    /// When, and at what price, an order fills. `next_open` and `next_close` fill at that price on
    /// the next trading day. `reported` books the fills that the broker reports. `ideal` is the
    /// papers' model, which cannot be traded: it fills at the close that decided the order, in
    /// fractions of a share, with no cash buffer or volume limit.
    #[default(FillModel::NextOpen)]
    pub fill: FillModel,
    /// Orders are whole multiples of this many shares, unless they close a position. 0 allows
    /// fractions of a share. The assets file may set it for each symbol.
    #[default = 1.0]
    pub lot: f64,
    /// The share of the fill day's volume that one order may take. The rest is ordered again.
    #[default = 0.05]
    pub max_participation: f64,
    /// The fraction of NAV that is kept in cash for costs and overnight gaps. Weights are fractions
    /// of the rest.
    #[default = 0.0025]
    pub cash_buffer: f64,
    /// An asset that trades at one price all day, after a return of at least this size, is taken to
    /// be locked at its price limit, and no order for it fills. 0 turns this off.
    #[default = 0.045]
    pub locked_move: f64,
    /// With `fill = "reported"`, the trading days for which an unreported order counts as held.
    /// What is left of it is then ordered again.
    #[default = 3]
    pub pending_days: u32,
}

impl ExecutionSettings {
    pub fn validate(&self) -> Result<(), Invalid> {
        require_within("lot", self.lot, 0.0, 1e9)?;
        require(
            self.max_participation > 0.0,
            "max_participation",
            "must be above 0, or nothing would fill",
        )?;
        require_within("max_participation", self.max_participation, 0.0, 1e12)?;
        require_within("pending_days", self.pending_days.into(), 1.0, 250.0)?;
        require_within("locked_move", self.locked_move, 0.0, 1.0)?;
        require_within("cash_buffer", self.cash_buffer, 0.0, 0.99)
    }
}

pub(crate) struct ExecutionContext<'a> {
    pub market: &'a Market,
    pub execution: &'a ExecutionSettings,
    pub costs: &'a CostSettings,
    /// Each asset's σ for a decision made at today's close.
    pub volatility: &'a [f64],
}

/// A number of shares, negative to sell, and the market that it meets.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Trade {
    pub asset: usize,
    pub quantity: f64,
    pub at: Conditions,
}

impl Trade {
    pub fn value(&self) -> f64 {
        self.quantity * self.at.price
    }

    pub(super) fn of(self, quantity: f64) -> Self {
        Self { quantity, ..self }
    }
}

impl ExecutionContext<'_> {
    pub fn is_ideal(&self) -> bool {
        self.execution.fill == FillModel::Ideal
    }

    pub fn today(&self) -> jiff::civil::Date {
        self.market.date.unwrap_or_default()
    }

    /// What a decision at today's close can expect of an asset's market.
    pub fn expected(&self, asset: usize) -> Conditions {
        let state = &self.market.assets[asset];
        Conditions {
            price: state.price(),
            volatility: self.volatility[asset],
            traded_value: state.usual_traded_value(),
        }
    }

    #[inline(always)]
    pub fn cost(&self, trade: &Trade) -> Cost {
        self.costs.of(
            &self.market.assets[trade.asset].profile,
            &trade.at,
            trade.quantity,
        )
    }

    /// The cash that a trade takes, costs included. Negative for most sales.
    pub(super) fn outlay(&self, trade: &Trade) -> Money {
        Money::new(trade.value()) + self.cost(trade).charges().into_iter().sum()
    }

    pub(super) fn lot(&self, asset: usize) -> f64 {
        if self.is_ideal() {
            0.0
        } else {
            self.market.assets[asset]
                .profile
                .lot
                .unwrap_or(self.execution.lot)
        }
    }

    /// `quantity` rounded toward zero to whole lots.
    pub(super) fn in_lots(&self, asset: usize, quantity: f64) -> f64 {
        let lot = self.lot(asset);
        // The nudge keeps 9.999999999999998 from becoming 9.
        if lot > 0.0 {
            (quantity / lot + 1e-9_f64.copysign(quantity)) as i64 as f64 * lot
        } else {
            quantity
        }
    }
}
