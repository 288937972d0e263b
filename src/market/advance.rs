//! The steps that take the market from one close to the next.

use super::apply_actions::{AssetActions, MatchedAction};
use super::{Bar, Day, Entitlement, Market, MarketRules, PriceAdjustment, Symbol};
use crate::error::{Error, Result};
use crate::event::{Events, Kind};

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
        self.start_day(day, rules, events);

        // Renames come first, because today's bars carry the new symbols.
        let mut actions = self.take_new_actions(day, events);
        self.apply_renames(&mut actions, events);
        let bars = self.match_bars(day, rules, events);
        let actions = self.match_actions(&actions);

        for index in 0..self.by_symbol.len() {
            let id = self.by_symbol[index];
            self.advance_asset(id, bars[id], &actions, rules, events);
            self.update_membership(id, day, rules, events);
        }
        self.mean_return = self.mean_member_return();

        // Exits come last, because a merger's payout depends on today's prices.
        self.apply_exits(&actions, events);
    }

    /// Moves the dates and the interest rate on, and forgets the last day's renames.
    fn start_day(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) {
        self.first_date.get_or_insert(day.date);
        self.previous_date = self.date;
        self.date = Some(day.date);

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

    /// Decides which split and dividend the asset's bar carries, and hands the bar to the asset.
    fn advance_asset(
        &mut self,
        id: usize,
        given: Option<&Bar>,
        actions: &[MatchedAction],
        rules: &MarketRules,
        events: &mut Events,
    ) {
        let actions = AssetActions::collect(id, actions);
        let amended = actions.amend_bar(given, &self.assets[id].symbol);
        let bar = amended.as_ref().or(given);
        let stripped = bar.and_then(|bar| self.strip_action_if_adjusted(id, bar, rules.prices));
        let bar = stripped.as_ref().or(bar);

        let asset = &mut self.assets[id];
        asset.advance(bar, actions.exits, rules, events);
        asset.has_left_universe |= actions.leaves_universe;
        asset.has_row = given.is_some();
        if let Some(today) = self.date {
            asset.remember_action(today);
        }
    }

    /// The bar without its split and dividend, if the prices are adjusted for them already, so that
    /// booking them would count them twice. The bar first adds to the evidence on that question.
    fn strip_action_if_adjusted(
        &mut self,
        id: usize,
        bar: &Bar,
        prices: PriceAdjustment,
    ) -> Option<Bar> {
        let action = Entitlement::declared(bar)?;
        let evidence = &mut self.adjustment_evidence;
        if action != Entitlement::NONE {
            evidence.observe(bar, action, self.assets[id].last_close());
        }
        if !evidence.is_in_prices(action, bar, prices) {
            return None;
        }
        Some(Bar {
            split: None,
            dividend: None,
            ..bar.clone()
        })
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
