//! Applying a day's corporate actions to the market, each of them once.

use std::collections::BTreeMap;

use super::{Day, Market, MarketRules, Symbol};
use crate::actions::{CorporateAction, CorporateActionKind, Payout, Rename, StockPayout};
use crate::assets::Asset;
use crate::event::{Events, Kind};

/// A row of the actions file that has not been applied yet.
pub(super) struct NewAction {
    pub action: CorporateAction,
    /// Whether no row above it has the same date, symbol and type.
    pub is_first_of_its_kind: bool,
    /// The asset, once the day's renames and listings have been made. It may be unknown.
    pub id: Option<usize>,
}

impl Market {
    /// The day's corporate actions that have yet to be applied.
    ///
    /// A row that has changed since it was applied is applied again. If it is the first of its date,
    /// symbol and type it replaces what was booked, and otherwise it adds to that.
    pub(super) fn take_new_actions(&mut self, day: &Day, events: &mut Events) -> Vec<NewAction> {
        let mut new_actions = Vec::new();
        let mut seen = BTreeMap::<_, Vec<&CorporateAction>>::new();
        for action in &self.seen_actions {
            seen.entry(action.key()).or_default().push(action);
        }
        let mut listed = BTreeMap::<_, Vec<&CorporateAction>>::new();
        for action in &day.corporate_actions {
            let earlier_rows = listed.entry(action.key()).or_default();
            earlier_rows.push(action);
            let seen_rows = seen.get(&action.key()).map_or(&[][..], Vec::as_slice);
            // The first day's prices and symbols reflect every action up to that day.
            if Some(action.date) <= self.first_date || seen_rows.starts_with(earlier_rows) {
                continue;
            }
            if Some(action.date) > self.previous_date
                || accepts_late(action, !seen_rows.is_empty(), events)
            {
                let is_first_of_its_kind = earlier_rows.len() == 1;
                new_actions.push(NewAction {
                    action: action.clone(),
                    is_first_of_its_kind,
                    id: None,
                });
            }
        }
        self.seen_actions.clone_from(&day.corporate_actions);
        new_actions
    }

    /// Renames assets. A rename to the symbol of another listed asset is turned into a merger with
    /// that asset, share for share.
    pub(super) fn apply_renames(&mut self, actions: &mut [NewAction], events: &mut Events) {
        for NewAction { action, .. } in actions {
            let CorporateActionKind::Rename(new_symbol) = &action.change else {
                continue;
            };
            let Some(id) = self.assets.find_loosely(&action.symbol) else {
                continue;
            };
            match self.assets.find(new_symbol) {
                None => self.rename_asset(id, new_symbol, events),
                Some(holder_id) if holder_id == id => {}
                Some(holder_id) if self.assets[holder_id].is_delisted => {
                    // The asset that had the symbol is gone, and makes way.
                    let retired = format!("{new_symbol} before {}", action.date);
                    self.assets_mut()[holder_id].symbol = retired.as_str().into();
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

    pub(super) fn rename_asset(&mut self, id: usize, new_symbol: &Symbol, events: &mut Events) {
        let asset = &self.assets[id];
        events.about(new_symbol, Kind::Renamed, format!("was {}", asset.symbol));
        self.renames.push(Rename {
            old: asset.symbol.clone(),
            new: new_symbol.clone(),
        });
        self.assets_mut()[id].rename(new_symbol.clone());
        self.assets_mut().sort_by_symbol();
    }

    /// Lists each company that is spun off, which may have no bar yet, or be outside the universe.
    pub(super) fn list_spun_off_companies(
        &mut self,
        actions: &[NewAction],
        rules: &MarketRules,
        events: &mut Events,
    ) {
        for NewAction { action, .. } in actions {
            if let CorporateActionKind::Spinoff { child, .. } = &action.change
                && self.assets.find_by_any_name(&action.symbol).is_some()
                && self.assets.find_loosely(child).is_none()
            {
                events.about(
                    child,
                    Kind::Listed,
                    format!("spun off from {}", action.symbol),
                );
                self.push_asset(Asset::new(child.clone(), rules.profile_of(child)));
                self.assets_mut().sort_by_symbol();
            }
        }
    }

    /// Carries each company that was spun off today, and has yet to trade, at its parent's fall.
    pub(super) fn price_spun_off_companies(&mut self) {
        let todays = self.entitlements().map(|(_, entitlement)| entitlement);
        let entitlements = todays.chain(
            self.corrections
                .iter()
                .map(|correction| &correction.corrected),
        );
        let spinoffs: Vec<_> = entitlements
            .flat_map(|entitlement| entitlement.spinoffs.clone())
            .collect();
        for spinoff in spinoffs {
            if self.price(spinoff.child_id) == 0.0 {
                self.histories[spinoff.child_id]
                    .screen
                    .carry_at(spinoff.price);
                self.prices.close[spinoff.child_id] = self.histories[spinoff.child_id].price();
            }
        }
    }

    /// Finds each action's asset. An action on an unknown symbol has none, and does nothing.
    pub(super) fn match_actions(&self, actions: &mut [NewAction]) {
        for action in actions {
            action.id = self.assets.find_by_any_name(&action.action.symbol);
        }
    }

    /// Delists the assets that are bought out or merged today, and sets their payouts.
    pub(super) fn apply_exits(&mut self, actions: &[NewAction], events: &mut Events) {
        for action in actions {
            let (Some(id), CorporateActionKind::Exit { cash, stock }) =
                (action.id, &action.action.change)
            else {
                continue;
            };
            if let Some((acquirer, ratio)) = stock {
                self.merge(id, acquirer, *ratio, *cash, events);
            } else {
                let detail = format!("each share is paid {cash}");
                self.delist(id, Payout::in_cash(*cash), detail, events);
            }
        }
    }

    /// Delists an asset for `ratio` of the acquirer's shares and `cash`. If the acquirer has no
    /// price, those shares cannot be held, so the asset's last price is paid instead.
    fn merge(&mut self, id: usize, acquirer: &Symbol, ratio: f64, cash: f64, events: &mut Events) {
        if let Some(acquirer_id) = self.assets.find_loosely(acquirer)
            && acquirer_id != id
            && self.can_be_held(acquirer_id)
        {
            let stock = Some(StockPayout { acquirer_id, ratio });
            let detail = format!("each share becomes {ratio} of {acquirer}, and {cash} in cash");
            self.delist(id, Payout { cash, stock }, detail, events);
            self.assets_mut()[id].merged_on = self.assets[id].merged_on.or(self.date);
        } else {
            let price = self.price(id);
            let detail = format!(
                "merged into {acquirer}, which has no bars here; each share is paid its last price, {price}"
            );
            self.delist(id, Payout::in_cash(price), detail, events);
        }
    }
}

/// Whether an action that is dated before today is applied. The verdict on the asset gives a late
/// entitlement its whole effect. A rename or a delisting counts from today, and cannot be changed.
fn accepts_late(action: &CorporateAction, has_changed: bool, events: &mut Events) -> bool {
    let date = action.date;
    if action.change.is_entitlement() {
        return true;
    }
    if has_changed {
        let detail = format!("the action of {date} has changed since it was booked, which stands");
        events.about(&action.symbol, Kind::ActionRefused, detail);
        return false;
    }
    events.about(
        &action.symbol,
        Kind::LateAction,
        format!("the action of {date} is booked today"),
    );
    true
}
