//! Takes each asset's bar into its price and return.
//!
//! Nearly every bar is ordinary: a small move, with nothing declared and no question open. Such a bar takes
//! one short pass. Any other goes to `actions` for a verdict.

use jiff::civil::Date;

use super::apply_actions::NewAction;
use super::matched_bars::MatchedBars;
use super::{Market, MarketRules};
use crate::actions::{AssetDay, BarOutcome, CorporateActionKind, MarketMove, SplitsInPrices};
use crate::assets::Asset;
use crate::event::{Events, Kind};
use crate::prices::{Bar, CheckedAsset, DayFlags, fold_change};

/// The window of the trailing volatility, in trading days.
const VOLATILITY_DAYS: usize = 20;

/// All that a day tells the assets.
pub(super) struct BarsToTake<'a> {
    pub date: Date,
    pub day_number: i32,
    pub bars: &'a MatchedBars<'a>,
    pub actions: &'a [NewAction],
    pub market_move: MarketMove,
    pub rules: &'a MarketRules,
}

impl Market {
    /// Takes in the asset's bar if it is ordinary, and says whether it was. The asset must have no action
    /// in the actions file. [`Self::take_unusual_bar`] would come to the same.
    #[inline(always)]
    pub(super) fn take_ordinary_bar(
        &mut self,
        id: usize,
        bar: &Bar,
        today: &BarsToTake,
        events: &mut Events,
    ) -> bool {
        let history = &mut self.histories[id];
        let has_new_id = bar.permanent_id.is_some() && self.assets[id].permanent_id.is_none();
        if self.prices.is_frozen(id)
            || bar.declares_action()
            || !history.waiting.is_empty()
            || has_new_id
        {
            return false;
        }
        let credit_before = history.check.previous_close_credit;
        if !history
            .check
            .passes(bar, history.screen.price(), today.day_number)
        {
            return false;
        }
        let max_move = today.rules.of_actions().max_small_move();
        let Some(observed) = history
            .screen
            .accept_if_ordinary(today.day_number, bar, max_move)
        else {
            history.check.previous_close_credit = credit_before;
            return false;
        };
        history.days_without_price = 0;
        self.prices.close[id] = history.price();
        self.prices.observed_return.set(id, Some(observed));
        self.prices.flags[id] = DayFlags {
            has_row: true,
            ..DayFlags::default()
        };
        self.record_trading(id, bar, today.rules, events);
        true
    }

    /// Takes in any day of the asset, with all that is declared about it.
    #[inline(never)]
    pub(super) fn take_unusual_bar(&mut self, id: usize, today: &BarsToTake, events: &mut Events) {
        let bar = (today.bars.of(id)).map(|bar| self.check_bar(id, &bar, today, events));
        let mut day = AssetDay {
            id,
            symbol: self.assets[id].symbol.clone(),
            date: today.date,
            day_number: today.day_number,
            bar: bar.as_ref(),
            trailing_volatility: self.prices.trailing_volatility[id],
            declared: Vec::new(),
            has_action_columns: false,
            splits: SplitsInPrices::Unknown,
            market_move: today.market_move,
            rules: today.rules.of_actions(),
        };
        let actions = Vec::from_iter(today.actions.iter().filter(|action| action.id == Some(id)));
        day.declared = self.gather_declared(&day, today.bars, &actions, events);

        let mut kinds = actions.iter().map(|action| &action.action.change);
        if kinds
            .clone()
            .any(|kind| *kind == CorporateActionKind::LeaveUniverse)
        {
            self.assets_mut()[id].has_left_universe = true;
        }
        // An action that delists the asset at this close explains a missing bar.
        let exits_today = kinds.any(|kind| matches!(kind, CorporateActionKind::Exit { .. }));
        self.relist_if_back(&day, exits_today, events);
        self.list_afresh_if_new_company(&day, events);
        self.count_days_without_price(&day);
        self.prices.flags[id].has_row = bar.is_some();

        let is_delisted = self.assets[id].is_delisted;
        if is_delisted {
            refuse_actions(&day, events);
        }
        if is_delisted || (exits_today && bar.is_none() && day.declared.is_empty()) {
            self.record_outcome(id, BarOutcome::default());
            return;
        }
        if let Some(permanent_id) = day.bar.and_then(|bar| bar.permanent_id.clone())
            && self.assets[id].permanent_id.is_none()
        {
            self.assets_mut()[id].permanent_id = Some(permanent_id);
        }
        let first_correction = self.corrections.len();
        self.screen_bar(day, today.rules, events);
        self.restate_trailing_volatility(first_correction);
        if !exits_today {
            self.delist_if_stale(id, today.date, today.rules, events);
        }
    }

    fn check_bar(&mut self, id: usize, bar: &Bar, today: &BarsToTake, events: &mut Events) -> Bar {
        let history = &mut self.histories[id];
        let asset = CheckedAsset {
            id,
            symbol: &self.assets[id].symbol,
            screen: &history.screen,
            is_frozen: self.prices.is_frozen(id),
            is_delisted: self.assets[id].is_delisted,
            has_had_volume: self.prices.average_traded_value.at(id).is_some(),
        };
        history
            .check
            .checked_bar(bar, today.date, &asset, today.rules.max_jump, events)
    }

    /// Bars that run on past a delisting without a break are the old company's. After a break, or under
    /// another permanent id, they are a new one's.
    fn list_afresh_if_new_company(&mut self, day: &AssetDay, events: &mut Events) {
        let asset = &self.assets[day.id];
        let Some(bar) = day
            .bar
            .filter(|bar| asset.is_delisted && bar.traded_close().is_some())
        else {
            return;
        };
        if self.histories[day.id].days_without_price > 0 || asset.has_id_of(bar) == Some(false) {
            let detail = "first bar since it was delisted; it is taken for a new company";
            events.about(&asset.symbol, Kind::Listed, detail);
            let company = Asset::new(asset.symbol.clone(), asset.profile.clone());
            self.assets_mut()[day.id] = company;
            self.forget_prices(day.id);
        }
    }

    fn count_days_without_price(&mut self, day: &AssetDay) {
        // The rows that a vendor adds after a delisting, at the last price and with no volume, are no trading.
        let is_delisted = self.assets[day.id].is_delisted;
        let close = if is_delisted {
            Bar::traded_close
        } else {
            Bar::positive_close
        };
        let days = &mut self.histories[day.id].days_without_price;
        *days = if day.bar.and_then(close).is_some() {
            0
        } else {
            *days + 1
        };
    }

    /// Sets today's price and return, and reports the start or the end of a freeze.
    fn screen_bar(&mut self, mut day: AssetDay, rules: &MarketRules, events: &mut Events) {
        let AssetDay { id, bar, .. } = day;
        let was_frozen = self.is_frozen(id);
        self.adjustment.add_price_form(&mut day);
        let outcome = self.histories[id].advance(day, &mut self.corrections, events);
        self.record_outcome(id, outcome);
        self.prices.forget_trading(id);

        let symbol = &self.assets[id].symbol;
        if let Some(bar) = bar.filter(|_| !self.is_frozen(id)) {
            if was_frozen {
                events.about(symbol, Kind::Resumed, "trading again");
            }
            self.record_trading(id, bar, rules, events);
        } else if !was_frozen {
            let detail = format!("{}; carried at {}", why_frozen(bar), self.price(id));
            events.about(symbol, Kind::Frozen, detail);
        }
    }

    fn record_outcome(&mut self, id: usize, outcome: BarOutcome) {
        self.prices.close[id] = self.histories[id].price();
        self.prices.observed_return.set(id, outcome.observed_return);
        let flags = &mut self.prices.flags[id];
        flags.is_frozen = !outcome.traded;
        flags.is_first_close = outcome.is_first_close;
        if !outcome.entitlement.is_none() || outcome.undeclared_split.is_some() {
            let today = self.todays_actions.entry(id).or_default();
            today.entitlement = outcome.entitlement;
            today.undeclared_split = outcome.undeclared_split;
        }
    }

    /// Takes the open and the volume of a bar whose close has been accepted, and adds to the trailing windows.
    #[inline(always)]
    fn record_trading(&mut self, id: usize, bar: &Bar, rules: &MarketRules, events: &mut Events) {
        let open = bar
            .positive_open()
            .filter(|&open| self.is_open_credible(id, open, rules.max_jump, events));
        let check = &mut self.histories[id].check;
        self.prices.flags[id].is_at_one_price =
            !check.is_fund && bar.high.is_some() && bar.high == bar.low;
        self.prices.open.set(id, open);
        self.prices.volume.set(id, bar.volume);
        if let Some(volume) = bar.volume {
            self.traded_values
                .push(id, volume * self.prices.close[id], rules.volume_days);
            check.is_fund = false;
        } else if !check.lacks_volume && !check.is_fund {
            let detail = "without volume, impact and the participation limit are off";
            events.about(&self.assets[id].symbol, Kind::NoVolume, detail);
        }
        check.lacks_volume = bar.volume.is_none();
        if let Some(observed) = self.prices.observed_return.at(id) {
            self.squared_returns
                .push(id, observed * observed, VOLATILITY_DAYS);
        }
    }

    /// Whether the open is near enough to today's close to be believed.
    #[inline(always)]
    fn is_open_credible(&self, id: usize, open: f64, max_jump: f64, events: &mut Events) -> bool {
        let close = self.price(id);
        if max_jump == 0.0 || (open <= close * max_jump && close <= open * max_jump) {
            return true;
        }
        // After a real crash or squeeze, the open is far from the close and near the last one.
        let to_open =
            (self.prices.observed_return.at(id)).map(|observed| (1.0 + observed) * open / close);
        let is_near_last_close =
            to_open.is_some_and(|growth| fold_change(growth) <= max_jump.sqrt());
        if !is_near_last_close {
            let detail =
                format!("the open {open} is beyond max_jump of the close {close}; not used");
            events.about(&self.assets[id].symbol, Kind::SuspectOpen, detail);
        }
        is_near_last_close
    }

    fn restate_trailing_volatility(&mut self, first_correction: usize) {
        for correction in &self.corrections[first_correction..] {
            if let Some((_, restated)) = correction.restated_return {
                let booked = (1.0 + restated) / correction.value_factor() - 1.0;
                self.squared_returns
                    .replace(correction.id, booked * booked, restated * restated);
            }
        }
    }
}

fn refuse_actions(day: &AssetDay, events: &mut Events) {
    for action in &day.declared {
        let detail = format!(
            "the {} of {} comes after the delisting; not booked",
            action.terms, action.date
        );
        events.about(&day.symbol, Kind::ActionRefused, detail);
    }
}

fn why_frozen(bar: Option<&Bar>) -> &'static str {
    match bar {
        None => "no bar",
        Some(bar) if bar.volume == Some(0.0) => "zero volume",
        Some(bar) if bar.traded_close().is_none() => "no positive close",
        Some(_) => "suspect close",
    }
}
