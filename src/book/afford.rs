//! Fitting buys to the cash that there is.

use super::execution::{ExecutionContext, Trade};
use super::money::Money;
use crate::event::{Events, Kind};

/// Scales `buys` down together until they and their costs fit `budget`. Some may become zero.
///
/// Returns whether anything was cut. `stage` says in the event what was being done.
pub(super) fn fit_to_budget(
    buys: &mut [Trade],
    budget: Money,
    venue: &ExecutionContext,
    stage: &str,
    events: &mut Events,
) -> bool {
    let budget = budget.max(Money::ZERO);
    // Most days leave so much over that floating point can tell, which is quicker.
    if buys
        .iter()
        .map(|buy| buy.value() + venue.cost(buy).total())
        .sum::<f64>()
        < budget.value() * (1.0 - 1e-9) - 1e-6
    {
        return false;
    }
    let total = |buys: &[Trade]| buys.iter().map(|buy| venue.outlay(buy)).sum::<Money>();
    let asked = total(buys);
    if asked <= budget {
        return false;
    }
    let wanted: Vec<f64> = buys.iter().map(|buy| buy.quantity).collect();
    let (mut scale, mut needed) = (1.0, asked);
    // Minimum commissions do not shrink with the buys, so one round may not do. The margin grows
    // until it takes the scale to zero, which bounds the loop.
    let mut margin = 1e-15_f64;
    while needed > budget {
        scale *= budget.value() / needed.value() * (1.0 - margin).max(0.0);
        margin *= 4.0;
        for (buy, wanted) in buys.iter_mut().zip(&wanted) {
            buy.quantity = venue.in_lots(buy.asset, wanted * scale);
        }
        needed = total(buys);
    }
    give_back_lots(buys, &wanted, budget - needed, venue);
    let detail = format!(
        "buys of {:.2} {stage} are scaled down to the cash of {:.2}",
        asked.value(),
        budget.value()
    );
    events.general(Kind::BuysScaled, detail);
    true
}

/// Rounding down leaves cash over. It buys a lot more of each, the largest shortfall first.
fn give_back_lots(buys: &mut [Trade], wanted: &[f64], mut spare: Money, venue: &ExecutionContext) {
    let shortfall = |(index, (buy, wanted)): (usize, (&Trade, &f64))| {
        ((wanted - buy.quantity) * buy.at.price, index)
    };
    let mut queue: Vec<(f64, usize)> = buys.iter().zip(wanted).enumerate().map(shortfall).collect();
    queue.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (_, index) in queue {
        let buy = &mut buys[index];
        let larger = buy.of((buy.quantity + venue.lot(buy.asset)).min(wanted[index]));
        let extra = venue.outlay(&larger) - venue.outlay(buy);
        if extra <= spare {
            spare -= extra;
            *buy = larger;
        }
    }
}
