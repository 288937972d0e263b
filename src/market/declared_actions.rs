//! Gathers what is declared about one asset's day, from its bar and from the actions file.

use jiff::civil::Date;

use super::Market;
use super::apply_actions::NewAction;
use super::matched_bars::MatchedBars;
use crate::actions::{AssetDay, CorporateActionKind, DeclaredAction, Terms};
use crate::event::Events;

impl Market {
    /// The asset's splits, dividends, rights and spin-offs that are to be weighed today: those that
    /// have been waiting, and the new ones.
    pub(super) fn gather_declared(
        &mut self,
        today: &AssetDay,
        bars: &MatchedBars,
        actions: &[&NewAction],
        events: &mut Events,
    ) -> Vec<DeclaredAction> {
        let id = today.id;
        let mut new = Vec::new();
        for action in actions {
            if let Some(terms) = self.terms_of(&action.action.change, action.action.pay_date, id) {
                new.push(DeclaredAction {
                    date: action.action.date,
                    terms,
                    replaces: action.is_first_of_its_kind,
                    is_waiting: false,
                });
            }
        }
        let mut declared = std::mem::take(&mut self.histories[id].waiting);
        declared.extend(self.adjustment.release(today));
        self.add_columns_of(today, &mut new, events);
        declared.extend(
            self.adjustment
                .select(new, &self.histories[id], today, events),
        );
        for action in &mut declared {
            if let Terms::Spinoff {
                child_id, price, ..
            } = &mut action.terms
            {
                let child = &self.histories[*child_id].screen;
                let todays_close = bars.of(*child_id).and_then(|bar| bar.traded_close());
                let carried = Some(child.price()).filter(|&price| price > 0.0);
                *price = child.close_from(action.date).or(todays_close).or(carried);
            }
        }
        declared
    }

    fn terms_of(
        &self,
        kind: &CorporateActionKind,
        pay_date: Option<Date>,
        id: usize,
    ) -> Option<Terms> {
        match *kind {
            CorporateActionKind::Split(ratio) => Some(Terms::Split(ratio)),
            CorporateActionKind::Dividend(cash) => Some(Terms::Dividend { cash, pay_date }),
            CorporateActionKind::Rights { shares, price } => Some(Terms::Rights { shares, price }),
            CorporateActionKind::Spinoff { ref child, shares } => {
                let child_id = self
                    .assets
                    .find_loosely(child)
                    .filter(|&child_id| child_id != id)?;
                Some(Terms::Spinoff {
                    child_id,
                    shares,
                    price: None,
                })
            }
            CorporateActionKind::Rename(_)
            | CorporateActionKind::Exit { .. }
            | CorporateActionKind::LeaveUniverse => None,
        }
    }

    /// Adds the bar's split and dividend, unless the actions file has one of that kind for today.
    fn add_columns_of(
        &mut self,
        today: &AssetDay,
        declared: &mut Vec<DeclaredAction>,
        events: &mut Events,
    ) {
        let Some(bar) = today.bar else { return };
        let previous_date = self.previous_date;
        let is_overridden = |terms: Terms| {
            let mut todays = declared
                .iter()
                .filter(|action| Some(action.date) > previous_date);
            todays.any(|action| action.terms.is_same_kind(terms))
        };
        let dividend = |cash| Terms::Dividend {
            cash,
            pay_date: None,
        };
        let split = bar.split.filter(|&ratio| ratio != 1.0).map(Terms::Split);
        let split = split.filter(|&terms| !is_overridden(terms));
        let cash = (!is_overridden(dividend(0.0)))
            .then(|| {
                self.adjustment
                    .cash_of_columns(&self.histories[today.id], today, events)
            })
            .filter(|&cash| cash != 0.0);
        declared.extend(
            split
                .into_iter()
                .chain(cash.map(dividend))
                .map(|terms| DeclaredAction {
                    date: today.date,
                    terms,
                    replaces: true,
                    is_waiting: false,
                }),
        );
    }
}
