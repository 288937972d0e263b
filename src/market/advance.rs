//! The steps that take the market from one close to the next.

use super::take_bar::BarsToTake;
use super::{Day, Market, MarketRules};
use crate::actions::MarketMove;
use crate::day_number::day_number;
use crate::error::{Error, Result};
use crate::event::{Events, Kind};
use crate::prices::Column;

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
        match &day.fault {
            Some(fault) => Err(Error::input(format!("{date}, {fault}"))),
            None => Ok(()),
        }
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

        let last_prices = self.prices.close.clone();
        let market_move = MarketMove::measure(self.assets.len(), |index| {
            let id = self.assets.by_symbol[index];
            Some((last_prices[id], bars.of(id)?)).filter(|(price, _)| *price > 0.0)
        });
        let today = BarsToTake {
            date: day.date,
            day_number: day_number(day.date),
            bars: &bars,
            actions: &actions,
            market_move,
            rules,
        };
        self.take_bars(day, &today, events);
        self.update_trailing_means();
        self.mean_return = self.mean_member_return();
        self.advance_table_prices(&day.tables);
        self.apply_universe_rule(day, rules, events);

        // These come last, because they depend on other assets' prices of today.
        self.price_spun_off_companies();
        self.apply_exits(&actions, events);
        self.measure_holder_returns(&last_prices);
        self.lone_moves = self.find_lone_moves(rules);
        self.apply_dated_costs(day, rules, events);
    }

    /// Moves the dates and the interest rate on, and forgets the last day's renames.
    fn start_day(&mut self, day: &Day, rules: &MarketRules, events: &mut Events) {
        self.first_date.get_or_insert(day.date);
        self.previous_date = self.date;
        self.date = Some(day.date);
        self.corrections.clear();
        self.todays_actions.clear();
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
        if self.assets.iter().any(|asset| asset.renamed_from.is_some()) {
            for asset in self.assets_mut().iter_mut() {
                asset.renamed_from = None;
            }
        }
    }

    fn take_funds(&mut self, day: &Day, events: &mut Events) {
        for symbol in &day.funds {
            if let Some(id) = self.assets.find(symbol) {
                self.histories[id].check.take_for_fund(symbol, events);
            }
        }
    }

    /// The assets go in order of symbol, and so do their events.
    fn take_bars(&mut self, day: &Day, today: &BarsToTake, events: &mut Events) {
        let mut has_action = vec![false; self.assets.len()];
        let deferred = self
            .adjustment
            .deferred
            .iter()
            .map(|action| action.stake().id);
        for id in today
            .actions
            .iter()
            .filter_map(|action| action.id)
            .chain(deferred)
        {
            has_action[id] = true;
        }
        for index in 0..self.assets.len() {
            let id = self.assets.by_symbol[index];
            let is_taken = match today.bars.of(id) {
                Some(bar) if !has_action[id] => self.take_ordinary_bar(id, &bar, today, events),
                _ => false,
            };
            if !is_taken {
                self.take_unusual_bar(id, today, events);
            }
            self.update_membership(id, day, today.rules, events);
        }
    }

    /// Sets what a holder of each asset made since the last close, when it was at `last_prices`.
    fn measure_holder_returns(&mut self, last_prices: &[f64]) {
        let holder_return = |id: usize, value: f64| {
            let is_held_overnight = last_prices[id] > 0.0 && !self.prices.flags[id].is_first_close;
            is_held_overnight.then(|| value / last_prices[id] - 1.0)
        };
        let mut returns = Column(vec![f64::NAN; last_prices.len()]);
        for id in
            (0..last_prices.len()).filter(|&id| !self.is_frozen(id) || !self.assets[id].is_delisted)
        {
            returns.set(id, holder_return(id, self.price(id)));
        }
        for (&id, today) in &self.todays_actions {
            let share_value = match today.payout {
                Some(payout) => {
                    let stock = payout
                        .stock
                        .map(|stock| stock.ratio * self.price(stock.acquirer_id));
                    payout.cash + stock.unwrap_or(0.0)
                }
                None => self.price(id),
            };
            let value = today.entitlement.split * (share_value + today.entitlement.distribution());
            returns.set(id, holder_return(id, value));
        }
        for correction in &self.corrections {
            returns[correction.id] =
                (1.0 + returns[correction.id]) * correction.value_factor() - 1.0;
        }
        self.prices.holder_return = returns;
    }

    /// The equal-weight mean of the members' observed returns.
    fn mean_member_return(&self) -> Option<f64> {
        let mut sum = 0.0;
        let mut count = 0.0;
        // Adding in order of symbol keeps the bits from depending on the order of listing.
        for &id in &self.assets.by_symbol {
            if self.assets[id].is_member
                && let Some(observed) = self.prices.observed_return.at(id)
            {
                sum += observed;
                count += 1.0;
            }
        }
        (count > 0.0).then(|| sum / count)
    }
}
