//! Scaling buys down to the cash that there is.

use crate::book::Money;
use crate::event::{Events, Kind};
use crate::execution::{ExecutionContext, Trade};

/// These margins, relative and in currency, exceed any rounding error in a floating-point sum of buys.
const RELATIVE_MARGIN: f64 = 1e-9;
const ABSOLUTE_MARGIN: f64 = 1e-6;
/// Each round of scaling undershoots by a margin, which starts at this and grows by this factor.
const FIRST_UNDERSHOOT: f64 = 1e-15;
const UNDERSHOOT_GROWTH: f64 = 4.0;

/// Scales `buys` down pro rata until they and their costs fit `budget`. Some may become zero.
///
/// Returns whether anything was cut. `stage` says in the event what was being done.
pub(crate) fn scale_to_budget(
    buys: &mut [Trade],
    budget: Money,
    execution: &ExecutionContext,
    stage: &str,
    events: &mut Events,
) -> bool {
    let budget = budget.max(Money::ZERO);
    if is_clearly_affordable(buys, budget, execution) {
        return false;
    }
    let wanted_outlay = total_outlay(buys, execution);
    if wanted_outlay <= budget {
        return false;
    }

    let wanted: Vec<f64> = buys.iter().map(|buy| buy.quantity).collect();
    let outlay = shrink_until_affordable(buys, &wanted, wanted_outlay, budget, execution);
    spend_remainder(buys, &wanted, budget - outlay, execution);

    let detail = format!(
        "buys of {:.2} {stage} are scaled down to the cash of {:.2}",
        wanted_outlay.value(),
        budget.value()
    );
    events.general(Kind::BuysScaled, detail);
    true
}

/// Most days leave so much cash over that floating point can tell, which is quicker than `Money`.
fn is_clearly_affordable(buys: &[Trade], budget: Money, execution: &ExecutionContext) -> bool {
    let outlay: f64 = buys
        .iter()
        .map(|buy| buy.value() + execution.cost(buy).total())
        .sum();
    outlay < budget.value() * (1.0 - RELATIVE_MARGIN) - ABSOLUTE_MARGIN
}

fn total_outlay(buys: &[Trade], execution: &ExecutionContext) -> Money {
    buys.iter().map(|buy| execution.outlay(buy)).sum()
}

/// Sets each buy to one common share of its wanted quantity, in whole lots. Returns their outlay.
///
/// Minimum commissions do not shrink with the buys, so one round may not do. The undershoot grows
/// until it takes the scale to zero, which bounds the loop.
fn shrink_until_affordable(
    buys: &mut [Trade],
    wanted: &[f64],
    wanted_outlay: Money,
    budget: Money,
    execution: &ExecutionContext,
) -> Money {
    let mut outlay = wanted_outlay;
    let mut scale = 1.0;
    let mut undershoot = FIRST_UNDERSHOOT;
    while outlay > budget {
        scale *= budget.value() / outlay.value() * (1.0 - undershoot).max(0.0);
        undershoot *= UNDERSHOOT_GROWTH;
        for (buy, wanted) in buys.iter_mut().zip(wanted) {
            buy.quantity = execution.round_to_lots(buy.asset_id, wanted * scale);
        }
        outlay = total_outlay(buys, execution);
    }
    outlay
}

/// The value by which the buy at `index` falls short of what was wanted.
struct Shortfall {
    index: usize,
    value: f64,
}

/// Rounding down to lots leaves cash over. It buys one more lot of each, the largest shortfall first.
fn spend_remainder(
    buys: &mut [Trade],
    wanted: &[f64],
    mut remainder: Money,
    execution: &ExecutionContext,
) {
    let mut shortfalls = Vec::with_capacity(buys.len());
    for (index, (buy, wanted)) in buys.iter().zip(wanted).enumerate() {
        let value = (wanted - buy.quantity) * buy.conditions.price;
        shortfalls.push(Shortfall { index, value });
    }
    shortfalls.sort_by(|a, b| b.value.total_cmp(&a.value));

    for Shortfall { index, .. } in shortfalls {
        let buy = &mut buys[index];
        let one_lot_more = buy.quantity + execution.lot(buy.asset_id);
        let larger = buy.with_quantity(one_lot_more.min(wanted[index]));
        let extra_outlay = execution.outlay(&larger) - execution.outlay(buy);
        if extra_outlay <= remainder {
            remainder -= extra_outlay;
            *buy = larger;
        }
    }
}
