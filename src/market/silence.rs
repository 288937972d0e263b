//! An asset whose prices stop, with no word of why.
//!
//! A simulated book cannot hold such shares for ever, so after `data.delist_after_days` it is paid their
//! last price. That is only a presumption. If the asset trades again, or an action is declared for it,
//! the payout is reversed, and the holder has had the shares all along.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::screening::AssetDay;
use super::{Asset, Bar, Market, MarketRules, Payout, day_number};
use crate::event::{Events, Kind, Stake};

/// A symbol that comes back later than this after its payout is another company's, unless its id says
/// otherwise. Exchanges end a listing that has been suspended for so long.
const MOST_DAYS_GONE: i32 = 730;

impl Asset {
    /// Delists an asset that has long had no price. A book at a broker holds it until it hears more.
    #[inline]
    pub(super) fn delist_if_stale(
        &mut self,
        id: usize,
        today: Date,
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let days = self.days_without_price;
        let price = self.price();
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
            self.today.presumed_payout = Some(cash);
            if days == rules.delist_after_days {
                let detail = format!(
                    "no price for {days} trading days; it is held at {price} until data.actions or the broker's positions say otherwise"
                );
                events.at_stake(&self.symbol, Kind::Suspended, detail, stake);
            }
            return;
        }
        let detail = format!(
            "no price for {days} trading days; each share is paid its last price, {price}, less a haircut of {haircut}, unless it trades again. If holders got something else, declare that in data.actions"
        );
        events.at_stake(&self.symbol, Kind::Delisted, detail, stake);
        self.end_trading(Payout::in_cash(cash));
        self.presumed_gone_on = Some(today);
    }

    /// Lists the asset again if it was only presumed gone, and today brings news of it.
    #[inline]
    pub(super) fn relist_if_back(
        &mut self,
        day: &AssetDay,
        exits_today: bool,
        events: &mut Events,
    ) {
        self.is_payout_reversed = false;
        let Some(gone_on) = self.presumed_gone_on else {
            return;
        };
        let traded_bar = day.bar.filter(|bar| bar.traded_close().is_some());
        let has_news = traded_bar.is_some() || exits_today || !day.declared.is_empty();
        let is_same_company = traded_bar
            .and_then(|bar| self.has_id_of(bar))
            .unwrap_or(day.day_number - day_number(gone_on) <= MOST_DAYS_GONE);
        if has_news && is_same_company {
            self.resume_listing();
            self.is_payout_reversed = true;
            let detail = format!("it was not gone, so the payout of {gone_on} is reversed");
            events.about(&self.symbol, Kind::Relisted, detail);
        }
    }

    /// Whether the bar has the asset's permanent id, if both have one.
    pub(super) fn has_id_of(&self, bar: &Bar) -> Option<bool> {
        Some(self.permanent_id.as_ref()? == bar.permanent_id.as_ref()?)
    }
}

/// One holder's payouts that may yet be reversed, by asset id.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PresumedPayouts(BTreeMap<usize, PresumedPayout>);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct PresumedPayout {
    pub date: Date,
    pub shares: f64,
    pub cash_per_share: f64,
}

impl PresumedPayouts {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Notes that `shares` of the asset `id` are paid out today, if that is on a presumption.
    pub fn note(&mut self, id: usize, shares: f64, market: &Market) {
        let asset = &market.assets[id];
        self.0.remove(&id);
        if let (Some(date), Some(payout)) = (asset.presumed_gone_on, asset.today.payout)
            && shares != 0.0
        {
            let presumed = PresumedPayout {
                date,
                shares,
                cash_per_share: payout.cash,
            };
            self.0.insert(id, presumed);
        }
    }

    /// Removes and gives the payouts that are reversed today, each with its asset's id.
    pub fn take_reversed(&mut self, market: &Market) -> Vec<(usize, PresumedPayout)> {
        let is_reversed = |&id: &usize, _: &mut _| market.assets[id].is_payout_reversed;
        self.0.extract_if(.., is_reversed).collect()
    }
}
