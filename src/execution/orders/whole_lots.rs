//! Rounding a rebalance to whole lots, all assets together.
//!
//! Each trade starts rounded toward zero, so a position within a lot of its target is left alone.
//! The remainders add up, and in a small account to much of NAV. So the long side and the short side
//! are each brought to their total by the method of largest remainders. No lot is sold merely
//! because another asset's remainder has become the larger, so small moves swap nothing.

use super::PreTradeLimits;
use crate::event::{Events, Kind};
use crate::execution::{ExecutionContext, Trade, Trader};
use crate::market::TradingMode;

/// From this remainder, in lots, one lot more or less brings a position nearer to its target.
const HALF_A_LOT: f64 = 0.5;
/// A smaller remainder, in lots, is a solver's noise and no wish to trade.
const NEGLIGIBLE_REMAINDER: f64 = 1e-3;
/// If more than this fraction of NAV cannot be placed, an event says why.
const NOTABLE_WEIGHT: f64 = 0.01;
/// What is less than any one lot is to be expected, and needs no event up to this fraction of NAV.
const EXPECTED_WEIGHT: f64 = 0.05;
/// A smaller fraction of NAV is the rounding error of floating point.
const WEIGHT_TOLERANCE: f64 = 1e-12;

/// What limits the lots that rounding may add.
pub(crate) struct LotLimits<'a> {
    /// How far each asset may be traded, by id.
    pub modes: &'a [TradingMode],
    pub max_weight: Option<f64>,
    pub pre_trade: &'a PreTradeLimits,
}

/// How far one position is from its target, once its outstanding shares are traded.
struct Remainder {
    id: usize,
    /// The lots by which the position is too small in size. It is negative if that is too large.
    lots: f64,
    lot_value: f64,
}

/// The long or the short positions that the rebalance may change.
struct Side {
    /// 1 for the long side, and -1 for the short.
    sign: f64,
    remainders: Vec<Remainder>,
    /// The value by which the side is smaller than its target.
    shortfall: f64,
}

impl Side {
    fn new(sign: f64) -> Self {
        Self {
            sign,
            remainders: Vec::new(),
            shortfall: 0.0,
        }
    }

    fn has_notable_shortfall(&self, nav: f64) -> bool {
        let is_a_lot = |each: &Remainder| each.lot_value <= self.shortfall;
        let weight = self.shortfall / nav;
        weight > EXPECTED_WEIGHT
            || (weight > NOTABLE_WEIGHT && self.remainders.iter().any(is_a_lot))
    }

    fn median_lot_value(&self) -> f64 {
        let mut values: Vec<f64> = self.remainders.iter().map(|each| each.lot_value).collect();
        crate::algebra::upper_median(&mut values)
    }
}

/// The remainders that `is_wanted` accepts, largest in size first, and otherwise in their order.
fn largest_first(
    remainders: &[Remainder],
    is_wanted: impl Fn(&Remainder) -> bool,
) -> Vec<&Remainder> {
    let mut wanted: Vec<&Remainder> = remainders.iter().filter(|each| is_wanted(each)).collect();
    wanted.sort_by(|a, b| b.lots.abs().total_cmp(&a.lots.abs()));
    wanted
}

impl Trader {
    /// Changes each outstanding trade by at most one lot, so that the book invests what `target` does.
    pub fn round_together(
        &mut self,
        current: &[f64],
        target: &[f64],
        limits: &LotLimits,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        if execution.is_ideal() {
            return;
        }
        let tolerance = WEIGHT_TOLERANCE * self.book.nav;
        for mut side in self.sides(current, target, limits, execution) {
            if side.shortfall < -tolerance {
                self.take_lots_off(&mut side, execution);
            }
            if side.shortfall > tolerance {
                self.add_lots(&mut side, limits, execution);
            }
            if side.has_notable_shortfall(self.book.nav) {
                self.report_shortfall(&side, limits, execution, events);
            }
        }
    }

    /// Both sides, in order of symbol, without the positions that are kept, closed or not rounded.
    fn sides(
        &self,
        current: &[f64],
        target: &[f64],
        limits: &LotLimits,
        execution: &ExecutionContext,
    ) -> [Side; 2] {
        let investable = self.investable_nav(execution);
        let mut long = Side::new(1.0);
        let mut short = Side::new(-1.0);
        for &id in &execution.market.assets.by_symbol {
            let price = execution.market.price(id);
            let lot = execution.lot(id);
            if lot == 0.0
                || target[id] == 0.0
                || target[id] == current[id]
                || execution.market.is_frozen(id)
            {
                continue;
            }
            let mode = limits.modes[id].max(self.controls.mode);
            if !permits(mode, current[id], target[id]) {
                continue;
            }
            let side = if target[id] > 0.0 {
                &mut long
            } else {
                &mut short
            };
            let exact_value = (target[id] - current[id]) * investable;
            let shortfall = side.sign * (exact_value - self.outstanding[id] * price);
            let lot_value = lot * price;
            side.shortfall += shortfall;
            side.remainders.push(Remainder {
                id,
                lots: shortfall / lot_value,
                lot_value,
            });
        }
        [long, short]
    }

    /// Takes a lot off the positions that are most too large, while the side is a whole lot too
    /// large, or the cash is lacking.
    fn take_lots_off(&mut self, side: &mut Side, execution: &ExecutionContext) {
        let mut cash = self.cash_outlook(execution);
        let least_excess = if cash.after_sales < 0.0 {
            0.0
        } else {
            HALF_A_LOT
        };
        for excess in largest_first(&side.remainders, |each| each.lots < -least_excess) {
            let is_nearer = excess.lots < -HALF_A_LOT;
            let is_side_too_large = -side.shortfall >= excess.lot_value;
            let pays_for_buys = -cash.after_all >= HALF_A_LOT * excess.lot_value;
            let is_overdrawn = cash.after_sales < 0.0;
            if is_overdrawn || (is_nearer && (is_side_too_large || pays_for_buys)) {
                let value = self.take_lot_off(excess.id, side.sign, execution);
                side.shortfall += value;
                cash.after_sales += value;
                cash.after_all += value;
            }
        }
    }

    /// Makes a position one lot smaller, or closes an odd lot. Gives the value of the change.
    fn take_lot_off(&mut self, id: usize, sign: f64, execution: &ExecutionContext) -> f64 {
        let before = self.outstanding[id];
        let lot = execution.lot(id);
        let size = sign * (self.position(id) + before);
        self.outstanding[id] = if size > lot {
            before - sign * lot
        } else {
            -self.position(id)
        };
        sign * (before - self.outstanding[id]) * execution.market.price(id)
    }

    fn cash_outlook(&self, execution: &ExecutionContext) -> CashOutlook {
        if !self.is_cash_constrained(execution) {
            return CashOutlook::UNLIMITED;
        }
        let pending: f64 = self.pending_orders().map(|order| order.value()).sum();
        let mut after_sales = self.book.cash.value() - pending;
        let mut buys = 0.0;
        for (quantity, price) in self
            .outstanding
            .iter()
            .zip(execution.market.prices.close.iter())
        {
            after_sales -= quantity.min(0.0) * price;
            buys += quantity.max(0.0) * price;
        }
        CashOutlook {
            after_sales,
            after_all: after_sales - buys,
        }
    }

    /// Adds a lot to the positions that are most too small, while the shortfall pays for it.
    fn add_lots(&mut self, side: &mut Side, limits: &LotLimits, execution: &ExecutionContext) {
        let tolerance = WEIGHT_TOLERANCE * self.book.nav;
        // Small change is not spent on a lot that overshoots, since a small move would sell it again.
        let small_change = side.median_lot_value().min(NOTABLE_WEIGHT * self.book.nav);
        let affordable = side.shortfall + tolerance;
        let candidates = largest_first(&side.remainders, |each| {
            each.lots > NEGLIGIBLE_REMAINDER && each.lot_value <= affordable
        });
        for &Remainder {
            id,
            lots,
            lot_value,
        } in candidates
        {
            if lots < HALF_A_LOT && side.shortfall < small_change {
                break;
            }
            let budget = side.shortfall + tolerance;
            if lot_value > budget || !self.has_room_for_lot(id, side.sign, limits, execution) {
                continue;
            }
            let quantity = self.outstanding[id] + side.sign * execution.lot(id);
            let added_cost =
                cost_of(id, quantity, execution) - cost_of(id, self.outstanding[id], execution);
            if lot_value + added_cost <= budget {
                self.outstanding[id] = quantity;
                side.shortfall -= lot_value + added_cost;
            }
        }
    }

    /// Whether one lot more keeps the position within its caps, and the order within its limit.
    fn has_room_for_lot(
        &self,
        id: usize,
        sign: f64,
        limits: &LotLimits,
        execution: &ExecutionContext,
    ) -> bool {
        let asset = &execution.market.assets[id];
        let price = execution.market.price(id);
        let quantity = self.outstanding[id] + sign * execution.lot(id);
        let weight = (self.position(id) + quantity).abs() * price / self.book.nav;
        let caps = [
            limits.max_weight,
            asset.profile.max_weight,
            limits.pre_trade.max_position,
        ];
        let max_order_value = limits.pre_trade.max_order_value.unwrap_or(f64::INFINITY);
        caps.into_iter().flatten().all(|cap| weight <= cap)
            && quantity.abs() * price <= max_order_value
    }

    /// Says how much could not be placed, and names the asset that lacks the most.
    fn report_shortfall(
        &self,
        side: &Side,
        limits: &LotLimits,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let lacking = side.remainders.iter().max_by(|a, b| {
            let value_of_a = a.lots * a.lot_value;
            value_of_a.total_cmp(&(b.lots * b.lot_value))
        });
        let Some(lacking) = lacking else {
            return;
        };
        let outcome = if side.sign > 0.0 {
            "stays in cash"
        } else {
            "is not sold short"
        };
        let cause = if self.has_room_for_lot(lacking.id, side.sign, limits, execution) {
            "is more than is left for it"
        } else {
            "would pass max_weight or a pre-trade limit"
        };
        let detail = format!(
            "{:.6} {outcome}, as orders are in whole lots: one more lot, worth {:.2}, {cause}",
            side.shortfall / self.book.nav,
            lacking.lot_value
        );
        let symbol = &execution.market.assets[lacking.id].symbol;
        events.about(symbol, Kind::Uninvested, detail);
    }
}

/// The cash that the rebalance would leave, before costs.
struct CashOutlook {
    after_sales: f64,
    after_all: f64,
}

impl CashOutlook {
    /// That of a book that may borrow.
    const UNLIMITED: Self = Self {
        after_sales: f64::INFINITY,
        after_all: f64::INFINITY,
    };
}

/// Whether `mode` lets a weight go from `current` to `target`.
fn permits(mode: TradingMode, current: f64, target: f64) -> bool {
    match mode {
        TradingMode::Trading => true,
        TradingMode::ReduceOnly => current * target > 0.0 && target.abs() < current.abs(),
        TradingMode::Paused => false,
    }
}

fn cost_of(id: usize, quantity: f64, execution: &ExecutionContext) -> f64 {
    if quantity == 0.0 {
        return 0.0;
    }
    let trade = Trade {
        asset_id: id,
        quantity,
        conditions: execution.expected_conditions(id),
    };
    execution.cost(&trade).total()
}
