//! The convex limits on what a plan trades. `min_trade` and `max_trades` are met by rounding instead.

use std::collections::BTreeSet;

use super::LimitBuilder;
use crate::market::Symbol;
use crate::policy::models::report_missing_input;
use crate::policy::mpo::allowed_range::AllowedRange;
use crate::policy::mpo::limit_kind::LimitKind;
use crate::policy::mpo::{LimitSettings, PlanSettings};
use crate::solver::{Rule, Scope};

impl LimitBuilder<'_> {
    pub(super) fn limit_trades(&mut self) {
        let Self {
            settings, universe, ..
        } = *self;
        self.bound_trades(LimitKind::Frozen, |index| {
            AllowedRange::ZERO.only_if(universe.is_frozen(index))
        });
        let no_buy = self.named_in(&settings.no_buy);
        let no_sell = self.named_in(&settings.no_sell);
        self.bound_trades(LimitKind::NoBuy, |index| {
            AllowedRange::at_most(0.0).only_if(no_buy[index])
        });
        self.bound_trades(LimitKind::NoSell, |index| {
            AllowedRange::at_least(0.0).only_if(no_sell[index])
        });
    }

    /// One limit serves the whole plan, unless each day has a volume of its own.
    pub(super) fn limit_volume_share(&mut self, plan: &PlanSettings) {
        let Some(share) = self.settings.max_volume_share else {
            return;
        };
        let Self {
            universe,
            context,
            conditions,
            ..
        } = *self;
        for (period, days) in plan
            .periods(context.days_between_decisions)
            .iter()
            .enumerate()
        {
            let earlier_count = self.limits.len();
            let traded_values = &universe.context.market().prices.average_traded_value;
            self.bound_trades(LimitKind::MaxVolumeShare, |index| {
                let share = share * conditions.volume.on(days.start, index);
                let traded_value = traded_values.at(universe.ids[index]);
                AllowedRange::up_to_size(
                    traded_value.map(|value| share * value / context.investable),
                )
            });
            if !conditions.volume.are_given() {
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
        if self.context.is_in_cash() {
            // The first trade of a book in cash must be free to invest all of it.
            limit.scope = Scope::Later;
        }
        self.limits.push(limit);
    }

    /// Reports the listed symbols that the market has never seen, which may be misspelt.
    pub(super) fn report_unknown_symbols(&mut self, settings: &LimitSettings) {
        let market = self.context.market();
        let mut listed = BTreeSet::new();
        for stage in settings.after_each_change().chain([settings.clone()]) {
            listed.extend(
                stage
                    .no_buy
                    .into_iter()
                    .chain(stage.no_sell)
                    .chain(stage.no_hold),
            );
        }
        let unknown = listed
            .iter()
            .filter(|symbol| market.assets.find_by_any_name(symbol).is_none());
        let detail = "in no_buy, no_sell or no_hold have had no bar";
        report_missing_input(unknown.map(Symbol::as_str), detail, self.events);
    }
}
