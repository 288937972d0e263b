//! The steps that take the market from one close to the next.

use super::adjustment::SplitsInPrices;
use super::apply_actions::NewAction;
use super::screening::AssetDay;
use super::verdict::MarketMove;
use super::{
    Asset, Bar, CorporateActionKind, Day, Market, MarketRules, RecentDays, Symbol, day_number,
};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};

const ASSETS_LOADED_AT_ONCE: usize = 64;

impl Market {
    /// Refuses a day that cannot follow the last one, or whose bars cannot be used.
    pub fn validate_day(&self, day: &Day) -> Result<()> {
        let date = day.date;
        if let Some(last) = self.last_input
            && last >= date
        {
            return Err(Error::input(format!(
                "{date} does not follow {last}; give each day once, in order"
            )));
        }
        for bar in &day.bars {
            let symbol = bar.symbol.as_str();
            let symbol_fault = Symbol::fault(symbol).map(String::from);
            if let Some(fault) = symbol_fault.or_else(|| bar.fault()) {
                return Err(Error::input(format!("{date}, {symbol:?}: {fault}")));
            }
        }
        Ok(())
    }

    /// Notes the day's date, and returns whether the exchange is closed on it. If so, the caller
    /// must make no trading day of its bars.
    pub fn refuse_holiday(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) -> bool {
        self.last_input = Some(day.date);
        let is_closed = rules.is_closed(day.date);
        if is_closed {
            let detail = format!(
                "{} bars are not used, because the calendar has no trading on this day; if it had, add it to data.trading_days",
                day.bars.len()
            );
            events.general(Kind::HolidayBars, detail);
        }
        is_closed
    }

    /// Brings every asset to the close of `day`.
    pub fn advance(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) {
        self.take_survey(day, events);
        self.start_day(day, rules, events);

        self.usual_columns.update(&day.bars, events);

        // Renames come first, because today's bars carry the new symbols.
        let mut actions = self.take_new_actions(day, events);
        self.apply_renames(&mut actions, events);
        self.follow_permanent_ids(day, &actions, events);
        self.list_spun_off_companies(&actions, rules, events);
        let bars = self.match_bars(day, rules, events);
        self.match_actions(&mut actions);
        self.take_funds(day, events);
        self.mark_benchmark(rules);
        if let Some(doubt) = self.doubt_about_bars(&bars, rules) {
            events.general(
                Kind::DoubtfulDay,
                format!("{doubt}, so the day's file may be wrong; it is booked"),
            );
        }

        let last_prices: Vec<f64> = self.assets.iter().map(Asset::price).collect();
        let market_move = MarketMove::measure(bars.len(), |index| {
            let id = self.by_symbol[index];
            Some((last_prices[id], bars[id]?)).filter(|(price, _)| *price > 0.0)
        });
        let day_number = day_number(day.date);
        for index in 0..self.by_symbol.len() {
            if index.is_multiple_of(ASSETS_LOADED_AT_ONCE) {
                self.load_into_cache(index);
            }
            let id = self.by_symbol[index];
            let today = AssetDay {
                id,
                date: day.date,
                day_number,
                bar: bars[id],
                declared: Vec::new(),
                has_action_columns: false,
                splits: SplitsInPrices::Unknown,
                market_move,
                rules,
            };
            self.advance_asset(today, &bars, &actions, events);
            self.update_membership(id, day, rules, events);
        }
        self.mean_return = self.mean_member_return();
        self.advance_table_prices(&day.tables);
        self.apply_universe_rule(day, rules, events);

        // These come last, because they depend on other assets' prices of today.
        self.price_spun_off_companies();
        self.apply_exits(&actions, events);
        self.measure_holder_returns(&last_prices);
        self.apply_dated_costs(day, rules, events);
    }

    /// Each asset's traded days, by id. The checkpoint stores them apart.
    pub fn recent_days_mut(&mut self) -> impl Iterator<Item = &mut RecentDays> {
        self.assets.iter_mut().map(Asset::recent_days_mut)
    }

    /// Moves the dates and the interest rate on, and forgets the last day's renames.
    fn start_day(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) {
        self.first_date.get_or_insert(day.date);
        self.previous_date = self.date;
        self.date = Some(day.date);
        self.corrections.clear();
        self.dividend_pay_days = rules.dividend_pay_days;
        if day.currency.is_some() {
            self.currency.clone_from(&day.currency);
        }

        // Cash has earned the rate that held at the previous close.
        self.cash_return = self.cash_rate_annual * self.years_elapsed();
        self.cash_rate_annual = day.cash_rate_annual.unwrap_or(rules.cash_rate_annual);

        if let Some(calendar) = &rules.calendar {
            calendar.report_missing_days(self.previous_date, day.date, events);
            calendar.warn_if_ending(self.previous_date, day.date, events);
        }
        for asset in &mut self.assets {
            asset.renamed_from = None;
        }
    }

    fn take_funds(&mut self, day: &Day, events: &mut Events) {
        for symbol in &day.funds {
            if let Some(id) = self.find(symbol) {
                self.assets[id].take_for_fund(events);
            }
        }
    }

    /// Reads the histories of the next few assets, from `first_index` in order of symbol. With thousands of
    /// assets each read waits for memory, and in this short loop the waits overlap.
    fn load_into_cache(&self, first_index: usize) {
        let next_ids = self.by_symbol[first_index..].iter();
        for &id in next_ids.take(ASSETS_LOADED_AT_ONCE) {
            self.assets[id].load_into_cache();
        }
    }

    /// Hands the asset its bar, with all that is declared about it.
    fn advance_asset(
        &mut self,
        today: AssetDay,
        bars: &[Option<&Bar>],
        all_actions: &[NewAction],
        events: &mut Events,
    ) {
        let id = today.id;
        let checked_bar = self.assets[id].checked_bar(&today, events);
        let mut today = AssetDay {
            bar: checked_bar.as_ref().or(today.bar),
            ..today
        };
        let mut actions = Vec::new();
        for action in all_actions {
            if action.id == Some(id) {
                actions.push(action);
            }
        }
        if !actions.is_empty()
            || self.assets[id].has_waiting_actions()
            || self.adjustment.holds_action_of(id)
            || today.bar.is_some_and(Bar::declares_action)
        {
            today.declared = self.gather_declared(&today, bars, &actions, events);
        }

        let asset = &mut self.assets[id];
        let mut kinds = actions.iter().map(|action| &action.action.change);
        asset.has_left_universe |= kinds
            .clone()
            .any(|kind| *kind == CorporateActionKind::LeaveUniverse);
        let exits = kinds.any(|kind| matches!(kind, CorporateActionKind::Exit { .. }));
        asset.advance(
            today,
            exits,
            &self.adjustment,
            &mut self.corrections,
            events,
        );
    }

    /// Sets what a holder of each asset made since the last close, when it was at `last_prices`.
    fn measure_holder_returns(&mut self, last_prices: &[f64]) {
        for (id, &last_price) in last_prices.iter().enumerate() {
            let asset = &self.assets[id];
            let today = &asset.today;
            let is_held_overnight = last_price > 0.0 && !today.is_first_close;
            let value = match today.payout {
                Some(payout) => {
                    let stock = payout
                        .stock
                        .map(|stock| stock.ratio * self.assets[stock.acquirer_id].price());
                    payout.cash + stock.unwrap_or(0.0)
                }
                None if asset.is_delisted => continue,
                None => asset.price(),
            };
            if is_held_overnight {
                let growth = today.entitlement.split * (value + today.entitlement.distribution())
                    / last_price;
                self.assets[id].today.holder_return = Some(growth - 1.0);
            }
        }
        for correction in &self.corrections {
            if let Some(holder_return) = &mut self.assets[correction.id].today.holder_return {
                *holder_return = (1.0 + *holder_return) * correction.value_factor() - 1.0;
            }
        }
    }

    /// The equal-weight mean of the members' observed returns.
    fn mean_member_return(&self) -> Option<f64> {
        let mut sum = 0.0;
        let mut count = 0.0;
        // Adding in order of symbol keeps the bits from depending on the order of listing.
        for &id in &self.by_symbol {
            let asset = &self.assets[id];
            if asset.is_member
                && let Some(observed) = asset.today.observed_return
            {
                sum += observed;
                count += 1.0;
            }
        }
        (count > 0.0).then(|| sum / count)
    }
}
