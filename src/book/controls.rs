//! What holds trading back: an operator's pauses, and breaks against the broker's positions.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Book;
use super::execution::ExecutionContext;
use crate::event::{Events, Kind};
use crate::market::{Market, Mode, Positions, Symbol};

/// Positions that differ by fewer shares than this agree.
const SHARE_TOLERANCE: f64 = 1e-6;
/// Cash agrees within this share of NAV, because brokers pay dividends and interest later than we book them.
const CASH_TOLERANCE: f64 = 0.005;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Controls {
    pub mode: Mode,
    pub symbols: BTreeMap<Symbol, Mode>,
    /// The book's shares and the broker's, where they differed. Such a symbol is not traded.
    pub breaks: BTreeMap<Symbol, [f64; 2]>,
}

impl Controls {
    pub(super) fn set(&mut self, symbol: Option<&Symbol>, mode: Mode, market: &Market) {
        let Some(symbol) = symbol else {
            return self.mode = mode;
        };
        self.symbols
            .retain(|own, _| !market.is_same_asset(own, symbol));
        if mode == Mode::Trading {
            self.mend(symbol, market);
        } else {
            self.symbols.insert(symbol.clone(), mode);
        }
    }

    pub(super) fn mend(&mut self, symbol: &Symbol, market: &Market) {
        self.breaks
            .retain(|own, _| !market.is_same_asset(own, symbol));
    }

    /// Each asset's mode, apart from the portfolio's own.
    pub fn modes<'a>(
        &'a self,
        restricted: impl Iterator<Item = &'a Symbol>,
        market: &Market,
    ) -> Vec<Mode> {
        let mut modes = vec![Mode::Trading; market.assets.len()];
        let locked = self
            .breaks
            .keys()
            .chain(restricted)
            .map(|symbol| (symbol, Mode::Paused));
        for (symbol, mode) in self
            .symbols
            .iter()
            .map(|(symbol, &mode)| (symbol, mode))
            .chain(locked)
        {
            market
                .find_by_any_name(symbol)
                .into_iter()
                .for_each(|id| modes[id] = modes[id].max(mode));
        }
        modes
    }
}

/// The symbols for which the broker's shares equal those of none of `books`, each with the last
/// book's shares and the broker's.
pub(crate) fn breaks(
    positions: &Positions,
    books: &[&[f64]],
    market: &Market,
) -> BTreeMap<Symbol, [f64; 2]> {
    let (mut theirs, mut breaks) = (vec![0.0; market.assets.len()], BTreeMap::new());
    for (symbol, shares) in positions.shares.iter().filter(|(_, shares)| *shares != 0.0) {
        match market.find_by_any_name(symbol) {
            Some(id) => theirs[id] += shares,
            None => drop(breaks.insert(symbol.clone(), [0.0, *shares])),
        }
    }
    for (id, (asset, theirs)) in market.assets.iter().zip(theirs).enumerate() {
        if books
            .iter()
            .all(|ours| (ours[id] - theirs).abs() > SHARE_TOLERANCE)
        {
            breaks.insert(
                asset.symbol.clone(),
                [books.last().map_or(0.0, |ours| ours[id]), theirs],
            );
        }
    }
    breaks
}

impl Book {
    /// `opening` is the shares and cash before today's actions and fills. Positions without a date
    /// may be as of either close.
    pub(super) fn reconcile(
        &mut self,
        positions: &Positions,
        opening: &(Vec<f64>, f64),
        venue: &ExecutionContext,
        events: &mut Events,
    ) {
        let both = [
            (&opening.0[..], opening.1),
            (&self.shares[..], self.cash.value()),
        ];
        let books = match positions.date {
            Some(date) if date >= venue.today() => &both[1..],
            Some(date) if Some(date) >= venue.market.previous_date => &both[..1],
            Some(date) => {
                return events.general(
                    Kind::Reconciled,
                    format!("the positions of {date} are older than the last close, and are not compared"),
                );
            }
            None => &both[..],
        };
        self.controls.breaks = breaks(
            positions,
            &books.iter().map(|book| book.0).collect::<Vec<_>>(),
            venue.market,
        );
        for (symbol, [ours, theirs]) in &self.controls.breaks {
            events.about(
                symbol,
                Kind::PositionBreak,
                format!("the book has {ours} shares, and the broker {theirs}; not traded until they agree"),
            );
        }
        if let Some(theirs) = positions.cash.filter(|theirs| {
            books
                .iter()
                .all(|book| (book.1 - theirs).abs() > CASH_TOLERANCE * self.nav)
        }) {
            events.general(
                Kind::CashBreak,
                format!(
                    "the book has {:.2} in cash, and the broker {theirs:.2}",
                    self.cash.value()
                ),
            );
        }
        events.general(
            Kind::Reconciled,
            format!(
                "{} positions compared, with {} breaks",
                positions.shares.len(),
                self.controls.breaks.len()
            ),
        );
    }
}
