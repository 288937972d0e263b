//! Reconciliation: comparing the book with the broker's positions. A difference is a break.

use std::collections::BTreeMap;

use crate::event::{Events, Kind};
use crate::execution::{ExecutionContext, Trader};
use crate::market::{BrokerPositions, Instruction, Market, Request};
use crate::symbol::Symbol;

/// Positions that differ by fewer shares than this agree.
pub(crate) const SHARE_TOLERANCE: f64 = 1e-6;

/// A book's shares and cash at one moment.
pub(crate) struct Balances {
    shares: Vec<f64>,
    cash: f64,
}

impl Trader {
    /// A copy of the shares and cash as they stand, if the day brings positions to compare them with.
    pub fn balances_to_reconcile(&self, instructions: &[&Instruction]) -> Option<Balances> {
        let has_positions = instructions
            .iter()
            .any(|instruction| matches!(instruction.request, Request::Positions(_)));
        has_positions.then(|| self.balances())
    }

    fn balances(&self) -> Balances {
        Balances {
            shares: self.book.shares.to_vec(),
            cash: self.book.cash.value(),
        }
    }

    /// Compares each of the day's statements of positions with the close that it is dated at.
    /// `opening` is the book before today's actions and fills.
    pub fn reconcile(
        &mut self,
        instructions: &[&Instruction],
        opening: &Balances,
        execution: &ExecutionContext,
        events: &mut Events,
    ) {
        let market = execution.market;
        let closing = &self.balances();
        for instruction in instructions {
            let Request::Positions(positions) = &instruction.request else {
                continue;
            };
            let candidates: &[&Balances] = match positions.date {
                // Positions without a date may be as of either close.
                None => &[opening, closing],
                Some(date) if date >= execution.today() => &[closing],
                Some(date) if Some(date) >= market.previous_date => &[opening],
                Some(date) => {
                    let detail = format!(
                        "the positions of {date} are older than the last close, and are not compared"
                    );
                    events.general(Kind::Reconciled, detail);
                    continue;
                }
            };
            let shares = Vec::from_iter(candidates.iter().map(|each| each.shares.as_slice()));
            self.controls.breaks = find_breaks(positions, &shares, market);
            for (symbol, [in_book, at_broker]) in &self.controls.breaks {
                let detail = format!(
                    "the book has {in_book} shares, and the broker {at_broker}; not traded until they agree"
                );
                events.about(symbol, Kind::PositionBreak, detail);
            }
            let mut detail = format!(
                "{} positions compared, with {} breaks",
                positions.shares.len(),
                self.controls.breaks.len()
            );
            if let Some(at_broker) = positions.cash {
                let distance = |cash: &f64| (at_broker - cash).abs();
                let cash = candidates.iter().map(|each| each.cash);
                let nearest = cash.min_by(|a, b| distance(a).total_cmp(&distance(b)));
                let in_book = nearest.unwrap_or(closing.cash);
                self.compare_cash(in_book, at_broker, execution, events);
                let difference = at_broker - in_book;
                detail += &format!("; the broker's cash less the book's is {difference:.2}");
            }
            events.general(Kind::Reconciled, detail);
        }
    }
}

/// The symbols for which the broker's shares agree with none of `candidates`, which are the book's
/// shares at one or more moments. Each comes with the last candidate's shares and the broker's.
pub(crate) fn find_breaks(
    positions: &BrokerPositions,
    candidates: &[&[f64]],
    market: &Market,
) -> BTreeMap<Symbol, [f64; 2]> {
    let mut found = BTreeMap::new();
    for (symbol, shares) in &positions.shares {
        if *shares != 0.0 && market.assets.find_by_any_name(symbol).is_none() {
            found.insert(symbol.clone(), [0.0, *shares]);
        }
    }
    let broker_shares = shares_at_broker(positions, market);
    for (id, asset) in market.assets.iter().enumerate() {
        let at_broker = broker_shares[id];
        let is_break = candidates
            .iter()
            .all(|shares| (shares[id] - at_broker).abs() > SHARE_TOLERANCE);
        if is_break {
            let in_book = candidates.last().map_or(0.0, |shares| shares[id]);
            found.insert(asset.symbol.clone(), [in_book, at_broker]);
        }
    }
    found
}

/// The broker's shares by id. Those of a symbol that has no bars are left out.
pub(crate) fn shares_at_broker(positions: &BrokerPositions, market: &Market) -> Vec<f64> {
    let mut by_id = vec![0.0; market.assets.len()];
    for (symbol, shares) in &positions.shares {
        if let Some(id) = market.assets.find_by_any_name(symbol) {
            by_id[id] += shares;
        }
    }
    by_id
}
