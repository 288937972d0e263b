//! Applying a day's corporate actions to the market, each of them once.

use super::corporate_action::StockPayout;
use super::{Bar, CorporateAction, CorporateActionKind, Day, Entitlement, Market, Payout, Symbol};
use crate::event::{Events, Kind};

/// A corporate action of today whose asset has been found.
pub(super) struct MatchedAction<'a> {
    id: usize,
    change: &'a CorporateActionKind,
}

/// What today's corporate actions together say of one asset.
#[derive(Default)]
pub(super) struct AssetActions {
    split: Option<f64>,
    dividend: Option<f64>,
    /// Whether the asset is delisted or merged at today's close.
    pub exits: bool,
    pub leaves_universe: bool,
}

impl AssetActions {
    /// Splits of one day multiply, and dividends add up.
    pub fn collect(id: usize, actions: &[MatchedAction]) -> Self {
        let mut total = Self::default();
        for action in actions.iter().filter(|action| action.id == id) {
            match action.change {
                CorporateActionKind::Split(ratio) => {
                    total.split = Some(total.split.unwrap_or(1.0) * ratio)
                }
                CorporateActionKind::Dividend(cash) => {
                    total.dividend = Some(total.dividend.unwrap_or(0.0) + cash);
                }
                CorporateActionKind::Exit { .. } => total.exits = true,
                CorporateActionKind::LeaveUniverse => total.leaves_universe = true,
                CorporateActionKind::Rename(_) => {}
            }
        }
        total
    }

    /// The bar with this split and dividend instead of those that it declares, if there is either.
    /// An asset without a bar gets an empty one to carry them.
    pub fn amend_bar(&self, bar: Option<&Bar>, symbol: &Symbol) -> Option<Bar> {
        if self.split.is_none() && self.dividend.is_none() {
            return None;
        }
        let mut bar = bar.cloned().unwrap_or_else(|| Bar::empty(symbol.clone()));
        let declared = Entitlement::declared(&bar).unwrap_or_default();
        bar.split = Some(self.split.unwrap_or(declared.split));
        bar.dividend = Some(self.dividend.unwrap_or(declared.dividend));
        Some(bar)
    }
}

impl Market {
    /// The day's corporate actions that have yet to be applied.
    pub(super) fn take_new_actions(
        &mut self,
        day: &Day,
        events: &mut Events,
    ) -> Vec<CorporateAction> {
        let mut new_actions = Vec::new();
        for action in &day.corporate_actions {
            // The first day's prices and symbols reflect every action up to that day.
            if Some(action.date) <= self.first_date {
                continue;
            }
            let is_late = Some(action.date) <= self.previous_date;
            if !is_late || self.accepts_late_action(action, events) {
                new_actions.push(action.clone());
            }
        }
        self.seen_actions.clone_from(&day.corporate_actions);
        new_actions
    }

    /// An action dated before today is applied only if no version of it has been seen.
    fn accepts_late_action(&self, action: &CorporateAction, events: &mut Events) -> bool {
        if self.seen_actions.contains(action) {
            return false;
        }
        let date = action.date;
        let mut seen = self.seen_actions.iter();
        if seen.any(|seen| seen.is_version_of(action)) {
            let detail =
                format!("the action of {date} has changed since it was booked, which stands");
            events.about(&action.symbol, Kind::ActionRefused, detail);
            return false;
        }
        let detail = format!("the action of {date} is booked today");
        events.about(&action.symbol, Kind::LateAction, detail);
        true
    }

    /// Renames assets. A rename to the symbol of another listed asset is turned into a merger with
    /// that asset, share for share.
    pub(super) fn apply_renames(&mut self, actions: &mut [CorporateAction], events: &mut Events) {
        for action in actions {
            let CorporateActionKind::Rename(new_symbol) = &action.change else {
                continue;
            };
            let Some(id) = self.find_loosely(&action.symbol) else {
                continue;
            };
            match self.find(new_symbol) {
                None => self.rename_asset(id, new_symbol, events),
                Some(holder_id) if holder_id == id => {}
                Some(holder_id) if self.assets[holder_id].is_delisted => {
                    // The asset that had the symbol is gone, and makes way.
                    let retired = format!("{new_symbol} before {}", action.date);
                    self.assets[holder_id].symbol = retired.as_str().into();
                    self.rename_asset(id, new_symbol, events);
                }
                Some(_) => {
                    action.change = CorporateActionKind::Exit {
                        cash: 0.0,
                        stock: Some((new_symbol.clone(), 1.0)),
                    };
                }
            }
        }
    }

    fn rename_asset(&mut self, id: usize, new_symbol: &Symbol, events: &mut Events) {
        let asset = &mut self.assets[id];
        events.about(new_symbol, Kind::Renamed, format!("was {}", asset.symbol));
        asset.rename(new_symbol.clone());
        self.sort_by_symbol();
    }

    /// Finds each action's asset. An action on an unknown symbol is dropped.
    pub(super) fn match_actions<'a>(
        &self,
        actions: &'a [CorporateAction],
    ) -> Vec<MatchedAction<'a>> {
        let mut matched = Vec::new();
        for action in actions {
            if let Some(id) = self.find_by_any_name(&action.symbol) {
                let change = &action.change;
                matched.push(MatchedAction { id, change });
            }
        }
        matched
    }

    /// Delists the assets that are bought out or merged today, and sets their payouts.
    pub(super) fn apply_exits(&mut self, actions: &[MatchedAction], events: &mut Events) {
        for action in actions {
            let CorporateActionKind::Exit { cash, stock } = action.change else {
                continue;
            };
            if let Some((acquirer, ratio)) = stock {
                self.merge(action.id, acquirer, *ratio, *cash, events);
            } else {
                let detail = format!("each share is paid {cash}");
                self.assets[action.id].delist(Payout::in_cash(*cash), detail, events);
            }
        }
    }

    /// Delists an asset for `ratio` of the acquirer's shares and `cash`. If the acquirer has no
    /// price, those shares cannot be held, so the asset's last price is paid instead.
    fn merge(&mut self, id: usize, acquirer: &Symbol, ratio: f64, cash: f64, events: &mut Events) {
        if let Some(acquirer_id) = self.find_loosely(acquirer)
            && acquirer_id != id
            && self.assets[acquirer_id].can_be_held()
        {
            let stock = Some(StockPayout { acquirer_id, ratio });
            let detail = format!("each share becomes {ratio} of {acquirer}, and {cash} in cash");
            self.assets[id].delist(Payout { cash, stock }, detail, events);
        } else {
            let price = self.assets[id].price();
            let detail = format!(
                "merged into {acquirer}, which has no bars here; each share is paid its last price, {price}"
            );
            self.assets[id].delist(Payout::in_cash(price), detail, events);
        }
    }
}
