//! Delisting an asset, by a declared action or because its prices have stopped.
//!
//! A simulated book cannot hold shares without a price for ever, so after `data.delist_after_days` it is paid
//! their last price. That is only a presumption. If the asset trades again, or an action is declared for it,
//! the payout is reversed, and the holder has had the shares all along.

use jiff::civil::Date;

use super::{Market, MarketRules};
use crate::actions::{AssetDay, Payout};
use crate::day_number::day_number;
use crate::event::{Events, Kind, Stake};

/// A symbol that comes back later than this after its payout is another company's, unless its id says
/// otherwise. Exchanges end a listing that has been suspended for so long.
const MOST_DAYS_GONE: i32 = 730;

impl Market {
    /// Ends the asset's trading. The books that hold it take `payout` today.
    pub(super) fn delist(
        &mut self,
        id: usize,
        payout: Payout,
        detail: String,
        events: &mut Events,
    ) {
        if !self.assets[id].is_delisted {
            events.about(&self.assets[id].symbol, Kind::Delisted, detail);
            self.end_trading(id, payout);
        }
    }

    fn end_trading(&mut self, id: usize, payout: Payout) {
        let asset = &mut self.assets_mut()[id];
        asset.is_delisted = true;
        asset.is_member = false;
        asset.is_passed_over = false;
        asset.payout = Some(payout);
        self.prices.forget_trading(id);
        self.prices.flags[id].is_frozen = true;
        self.todays_actions.entry(id).or_default().payout = Some(payout);
    }

    /// Delists an asset that has long had no price. A book at a broker holds it until it hears more.
    pub fn delist_if_stale(
        &mut self,
        id: usize,
        today: Date,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let days = self.histories[id].days_without_price;
        let price = self.price(id);
        if days < rules.delist_after_days || price <= 0.0 {
            return;
        }
        let haircut = rules.delist_haircut;
        let cash = price * (1.0 - haircut);
        let stake = Stake {
            id,
            held_before: today,
            per_share: price,
        };
        if rules.holds_suspended {
            self.todays_actions.entry(id).or_default().presumed_payout = Some(cash);
            if days == rules.delist_after_days {
                let detail = format!(
                    "no price for {days} trading days; it is held at {price} until data.actions or the broker's positions say otherwise"
                );
                events.at_stake(&self.assets[id].symbol, Kind::Suspended, detail, stake);
            }
            return;
        }
        let detail = format!(
            "no price for {days} trading days; each share is paid its last price, {price}, less a haircut of {haircut}, unless it trades again. If holders got something else, declare that in data.actions"
        );
        events.at_stake(&self.assets[id].symbol, Kind::Delisted, detail, stake);
        self.end_trading(id, Payout::in_cash(cash));
        self.assets_mut()[id].presumed_gone_on = Some(today);
    }

    /// Lists the asset again if it was only presumed gone, and today brings news of it.
    pub fn relist_if_back(&mut self, day: &AssetDay, exits_today: bool, events: &mut Events) {
        let id = day.id;
        let Some(gone_on) = self.assets[id].presumed_gone_on else {
            return;
        };
        let traded_bar = day.bar.filter(|bar| bar.traded_close().is_some());
        let has_news = traded_bar.is_some() || exits_today || !day.declared.is_empty();
        let is_same_company = traded_bar
            .and_then(|bar| self.assets[id].has_id_of(bar))
            .unwrap_or(day.day_number - day_number(gone_on) <= MOST_DAYS_GONE);
        if has_news && is_same_company {
            let asset = &mut self.assets_mut()[id];
            asset.is_delisted = false;
            asset.payout = None;
            asset.presumed_gone_on = None;
            self.histories[id].days_without_price = 0;
            self.todays_actions
                .entry(id)
                .or_default()
                .is_payout_reversed = true;
            let detail = format!("it was not gone, so the payout of {gone_on} is reversed");
            events.about(&self.assets[id].symbol, Kind::Relisted, detail);
        }
    }
}
