//! Gathers what is declared about one asset's day, from its bar and from the actions file.

use jiff::civil::Date;

use super::apply_actions::NewAction;
use super::verdict::{DeclaredAction, Terms};
use super::{Bar, CorporateActionKind, Entitlement, Market, PriceAdjustment};

impl Market {
    /// The asset's splits, dividends, rights and spin-offs that are to be weighed today: those that
    /// have been waiting, and the new ones. `bars` are the day's, by id.
    pub(super) fn gather_declared(
        &mut self,
        id: usize,
        today: Date,
        bars: &[Option<&Bar>],
        actions: &[&NewAction],
        prices: PriceAdjustment,
    ) -> Vec<DeclaredAction> {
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
        if let Some(bar) = bars[id] {
            self.add_columns_of(bar, today, &mut new);
        }
        if !new.is_empty() {
            self.drop_those_in_the_prices(id, bars[id], prices, &mut new);
        }

        let mut declared = self.assets[id].take_waiting_actions();
        declared.append(&mut new);
        for action in &mut declared {
            if let Terms::Spinoff {
                child_id, price, ..
            } = &mut action.terms
            {
                let child = &self.assets[*child_id];
                let todays_close = bars[*child_id].and_then(Bar::traded_close);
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
    fn add_columns_of(&self, bar: &Bar, today: Date, declared: &mut Vec<DeclaredAction>) {
        let split = bar.split.filter(|&ratio| ratio != 1.0).map(Terms::Split);
        let cash = bar.dividend.filter(|&cash| cash != 0.0);
        let dividend = cash.map(|cash| Terms::Dividend {
            cash,
            pay_date: None,
        });
        for terms in split.into_iter().chain(dividend) {
            let is_overridden = declared.iter().any(|action| {
                Some(action.date) > self.previous_date && action.terms.is_same_kind(terms)
            });
            if !is_overridden {
                declared.push(DeclaredAction {
                    date: today,
                    terms,
                    replaces: true,
                    is_waiting: false,
                });
            }
        }
    }

    /// Drops the actions that the prices are adjusted for already, since booking them would count them
    /// twice. A dividend first adds to the evidence on that question.
    fn drop_those_in_the_prices(
        &mut self,
        id: usize,
        bar: Option<&Bar>,
        prices: PriceAdjustment,
        new: &mut Vec<DeclaredAction>,
    ) {
        let close = bar.and_then(Bar::traded_close);
        let mut todays = Entitlement::none_at(close.unwrap_or(0.0));
        for action in new
            .iter()
            .filter(|action| Some(action.date) > self.previous_date)
        {
            action.terms.add_to(&mut todays);
        }
        if let Some(bar) = bar {
            self.adjustment_evidence
                .observe_dividend(bar, &todays, self.assets[id].last_close());
        }
        let evidence = &self.adjustment_evidence;
        new.retain(|action| {
            let is_large = close.is_some_and(|close| action.terms.alone_at(close).is_large());
            !evidence.is_in_prices(is_large, prices)
        });
    }
}
