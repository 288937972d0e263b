//! The convex limits on what a plan trades. `min_trade` and `max_trades` are met by rounding instead.

use std::collections::BTreeSet;

use super::LimitBuilder;
use crate::market::Symbol;
use crate::policy::models::report_missing_input;
use crate::policy::mpo::limit_kind::LimitKind;
use crate::solver::{Interval, Rule, Scope};

impl LimitBuilder<'_> {
    pub(super) fn limit_trades(&mut self) {
        let universe = self.universe;
        let no_buy = self.named_in(&self.settings.no_buy);
        let no_sell = self.named_in(&self.settings.no_sell);
        self.bound_each(LimitKind::Frozen, Rule::Trades, |index| {
            universe.is_frozen(index).then_some(Interval::ZERO)
        });
        self.bound_each(LimitKind::NoBuy, Rule::Trades, |index| {
            no_buy[index].then_some(Interval::at_most(0.0))
        });
        self.bound_each(LimitKind::NoSell, Rule::Trades, |index| {
            no_sell[index].then_some(Interval::at_least(0.0))
        });
    }

    /// One limit serves the whole plan, unless each day has a volume of its own.
    pub(super) fn limit_volume_share(&mut self) {
        let Some(share) = self.settings.max_volume_share else {
            return;
        };
        let universe = self.universe;
        let context = universe.context;
        let volume = &self.optimiser.volume;
        let traded_values = &context.market().prices.average_traded_value;
        let periods = self.optimiser.plan.periods(context.days_between_decisions);
        for (period, days) in periods.iter().enumerate() {
            let earlier_count = self.limits.len();
            self.bound_each(LimitKind::MaxVolumeShare, Rule::Trades, |index| {
                let share = share * volume.on(days.start, index);
                let traded_value = traded_values.at(universe.ids[index])?;
                Some(Interval::up_to_size(
                    share * traded_value / context.investable,
                ))
            });
            if !volume.are_given() {
                return;
            }
            for limit in &mut self.limits[earlier_count..] {
                limit.scope = Scope::Periods([period, period]);
            }
        }
    }

    pub(super) fn limit_turnover(&mut self) {
        let Some(max) = self.settings.max_turnover else {
            return;
        };
        let mut limit = self
            .settings
            .limit(LimitKind::MaxTurnover, Rule::Turnover(max));
        if self.universe.context.is_in_cash() {
            // The first trade of a book in cash must be free to invest all of it.
            limit.scope = Scope::Later;
        }
        self.limits.push(limit);
    }

    /// Reports the listed symbols that the market has never seen, which may be misspelt.
    pub(super) fn report_unknown_symbols(&mut self) {
        let settings = self.optimiser.limits;
        let market = self.universe.context.market();
        let mut listed = BTreeSet::new();
        for stage in settings.after_each_change().chain([settings.clone()]) {
            listed.extend(stage.no_buy);
            listed.extend(stage.no_sell);
            listed.extend(stage.no_hold);
        }
        let unknown = listed
            .iter()
            .filter(|symbol| market.assets.find_by_any_name(symbol).is_none());
        let detail = "in no_buy, no_sell or no_hold have had no bar";
        report_missing_input(unknown.map(Symbol::as_str), detail, self.events);
    }
}
