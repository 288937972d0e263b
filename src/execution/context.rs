//! The terms on which a book trades today: the fill model, the lots and the costs.

use documented::DocumentedFields;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use smart_default::SmartDefault;

use super::CostSettings;
use super::costs::{MarketConditions, ModelledCost};
use crate::book::Money;
use crate::error::{Invalid, require, require_within};
use crate::market::Market;

/// This part of a lot is added before rounding down, so that 9.999999999999998 lots do not become 9.
const LOT_NUDGE: f64 = 1e-9;

/// When, and at what price, an order fills.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FillModel {
    NextOpen,
    NextClose,
    /// An order fills as the broker reports.
    Reported,
    /// An order fills at the close that decided it, in fractions and without limits. This is the
    /// papers' model, and cannot be traded.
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
    /// be locked at its price limit. No buy fills after a rise, and no sale after a fall. 0 turns this off.
    #[default = 0.045]
    pub locked_move: f64,
    /// With `fill = "reported"`, the trading days for which an unreported order counts as held.
    /// If any of it is then still unreported, its symbol is not traded until a fill, a cancellation or the
    /// broker's positions say what happened.
    #[default = 3]
    pub pending_days: u32,
    /// A reported fill is held if its price is outside its day's range by more than this fraction. 0 turns
    /// this off.
    #[default = 0.25]
    pub max_fill_deviation: f64,
    /// A reported fill is held if it is more than this many times the size of its order. 0 turns this off.
    #[default = 2.0]
    pub max_fill_multiple: f64,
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
        require_within("max_fill_deviation", self.max_fill_deviation, 0.0, 1e6)?;
        let is_multiple = self.max_fill_multiple == 0.0 || self.max_fill_multiple >= 1.0;
        require(
            is_multiple,
            "max_fill_multiple",
            "must be at least 1, or 0 for no check",
        )?;
        require_within("locked_move", self.locked_move, 0.0, 1.0)?;
        require_within("cash_buffer", self.cash_buffer, 0.0, 0.99)
    }
}

/// A number of shares to trade, and the market that they meet.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Trade {
    #[serde(rename = "asset")]
    pub asset_id: usize,
    /// The quantity is negative for a sale.
    pub quantity: f64,
    /// An order has the conditions that its decision expected, and a fill those of its day.
    #[serde(rename = "at")]
    pub conditions: MarketConditions,
}

impl Trade {
    /// The value before costs, which is negative for a sale.
    pub fn value(&self) -> f64 {
        self.quantity * self.conditions.price
    }

    pub(super) fn with_quantity(self, quantity: f64) -> Self {
        Self { quantity, ..self }
    }
}

/// Today's market, with the settings under which one book trades in it.
pub(crate) struct ExecutionContext<'a> {
    pub market: &'a Market,
    pub settings: &'a ExecutionSettings,
    pub costs: &'a CostSettings,
    /// Each asset's σ for a decision made at today's close, by id.
    pub volatility: &'a [f64],
}

impl ExecutionContext<'_> {
    /// The least part of a share that an action can leave: an odd lot, but no fraction unless the
    /// book trades in fractions. Zero allows any.
    pub(super) fn share_unit(&self, id: usize) -> f64 {
        self.lot(id).min(1.0)
    }

    pub fn is_ideal(&self) -> bool {
        self.settings.fill == FillModel::Ideal
    }

    pub fn today(&self) -> Date {
        self.market.date.unwrap_or_default()
    }

    /// What a decision at today's close can expect of an asset's market.
    #[inline]
    pub fn expected_conditions(&self, id: usize) -> MarketConditions {
        MarketConditions {
            price: self.market.price(id),
            volatility: self.volatility[id],
            traded_value: self.market.prices.average_traded_value.at(id),
        }
    }

    #[inline(always)]
    pub fn cost(&self, trade: &Trade) -> ModelledCost {
        let profile = &self.market.assets[trade.asset_id].profile;
        self.costs
            .cost_of(profile, &trade.conditions, trade.quantity)
    }

    /// The cash that a trade takes, costs included. It is negative for most sales.
    pub(super) fn outlay(&self, trade: &Trade) -> Money {
        Money::new(trade.value()) + self.cost(trade).in_money().total()
    }

    /// The shares in one lot of the asset. Zero allows fractions of a share.
    pub(super) fn lot(&self, id: usize) -> f64 {
        if self.is_ideal() {
            return 0.0;
        }
        let profile = &self.market.assets[id].profile;
        profile.lot.unwrap_or(self.settings.lot)
    }

    /// `quantity` rounded toward zero to whole lots.
    pub(super) fn round_to_lots(&self, id: usize, quantity: f64) -> f64 {
        let lot = self.lot(id);
        if lot > 0.0 {
            // Most lots are one share, and a division is slow.
            let lots = if lot == 1.0 { quantity } else { quantity / lot };
            let whole_lots = (lots + LOT_NUDGE.copysign(quantity)) as i64;
            whole_lots as f64 * lot
        } else {
            quantity
        }
    }
}
