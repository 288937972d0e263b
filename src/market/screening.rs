//! One asset's accepted price, and what the verdict on each day's bar makes of it.
//!
//! The total return is `split × (close + distribution) / previous close − 1`. `verdict` decides which
//! actions and which close go into it.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::adjustment_factor::AdjustmentFactor;
use super::entitlement::LARGE_FACTOR;
use super::price_adjustment::PriceResponse;
use super::recent_days::{BookedActions, RecentDays, TradedDay};
use super::split_ratios::fold_change;
use super::verdict::{Close, DeclaredAction, Evidence, Inquiry, MarketMove, Trading, Verdict};
use super::{
    Bar, Correction, Entitlement, MarketRules, Payout, Symbol, date_of_day_number, day_number,
};
use crate::event::{Events, Kind};

/// A suspect close that is further than this factor from the last is no evidence for a fill's price.
const MOST_CREDIBLE_JUMP: f64 = 3.0;

/// What a bar turned out to mean. The default is a frozen day on which nothing happened.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BarOutcome {
    /// This is false while the asset is frozen.
    pub traded: bool,
    #[serde(rename = "action")]
    pub entitlement: Entitlement,
    /// The return that the models may see.
    pub observed_return: Option<f64>,
    /// What a holder made since the last close: with crashes, corrections and payouts, and zero
    /// while the asset is frozen. There is none before the asset has a price.
    #[serde(skip)]
    pub holder_return: Option<f64>,
    /// Whether this is the company's first close, from which no return is taken.
    #[serde(skip)]
    pub(super) is_first_close: bool,
    /// The ratio of a split that only the prices point to, whether it is booked or not.
    #[serde(skip)]
    pub undeclared_split: Option<f64>,
    /// If a large declared action was decided on today, how the price has answered it.
    #[serde(skip)]
    pub(super) price_response: Option<PriceResponse>,
    /// What a share is presumed to have been paid, if the asset has long been silent but stays listed.
    #[serde(skip)]
    pub presumed_payout: Option<f64>,
    /// The payout is present on the day that the asset is delisted.
    pub payout: Option<Payout>,
}

/// What the market tells one asset about a day.
pub(super) struct AssetDay<'a> {
    pub id: usize,
    pub date: Date,
    pub bar: Option<&'a Bar>,
    /// The actions that are new today, after those that have been waiting.
    pub declared: Vec<DeclaredAction>,
    /// Whether the bar has columns of actions, and they count.
    pub has_action_columns: bool,
    pub market_move: MarketMove,
    pub rules: &'a MarketRules,
}

/// An asset's last accepted close, and what has happened to the asset since.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PriceScreen {
    /// The last accepted close, in today's shares. It is zero before the first trade.
    #[serde(rename = "base")]
    accepted_close: f64,
    /// What has been handed out since that close, per share of today.
    #[serde(rename = "paid")]
    distributed_since: f64,
    #[serde(rename = "adjusted")]
    factor: Option<AdjustmentFactor>,
    /// The growth to a suspect close that awaits confirmation.
    #[serde(rename = "suspect")]
    suspect_growth: Option<f64>,
    #[serde(default)]
    recent_days: RecentDays,
    /// The declared actions whose move has yet to come.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<DeclaredAction>,
}

/// The price at which an asset is carried, with its `adj_close / close` where there is one.
#[derive(Clone, Copy)]
pub(super) struct LastClose {
    pub price: f64,
    pub adjustment_ratio: Option<f64>,
}

impl PriceScreen {
    /// The price at which the asset is carried.
    pub fn price(&self) -> f64 {
        self.accepted_close - self.distributed_since
    }

    pub fn last_close(&self) -> LastClose {
        LastClose {
            price: self.price(),
            adjustment_ratio: self.factor.map(|factor| factor.level.ratio),
        }
    }

    /// The first accepted close from `date` on, if that is recent.
    pub fn close_from(&self, date: Date) -> Option<f64> {
        Some(self.recent_days.get(self.recent_days.index_of(date))?.close)
    }

    /// The calendar days between the last accepted close before `date`, and `date`.
    pub fn days_without_close_before(&self, date: Date) -> Vec<Date> {
        let index = self.recent_days.index_of(date).checked_sub(1);
        let Some(last) = index.and_then(|index| self.recent_days.get(index)) else {
            return Vec::new();
        };
        let numbers = last.day_number + 1..day_number(date);
        numbers.filter_map(date_of_day_number).collect()
    }

    /// The close of `date`, widened both ways by that day's range. For a day without a close, it
    /// spans the closes on either side. Gives nothing if those are too old to be remembered.
    pub fn price_range_on(&self, date: Date) -> Option<RangeInclusive<f64>> {
        let index = self.recent_days.index_of(date);
        let next = self.recent_days.get(index);
        if let Some(day) = next.filter(|day| day.date() == date) {
            let width = 1.0 + f64::from(day.range).max(0.0);
            return Some(day.close / width..=day.close * width);
        }
        let before = self.recent_days.get(index.checked_sub(1)?)?.close;
        let growth = self
            .suspect_growth
            .filter(|&growth| fold_change(growth) < MOST_CREDIBLE_JUMP);
        let after = next.map_or(self.price() * growth.unwrap_or(1.0), |day| day.close);
        Some(before.min(after)..=before.max(after))
    }

    /// Gives a price to an asset that has never traded.
    pub fn carry_at(&mut self, price: f64) {
        self.accepted_close = price;
    }

    /// Whether the bar's close follows from the last one, by an ordinary move or a split.
    pub fn is_continued_by(&self, bar: &Bar, market_move: MarketMove) -> bool {
        let Some(close) = bar.traded_close() else {
            return true;
        };
        let growth = close / self.price();
        fold_change(growth) < LARGE_FACTOR
            || bar.split.is_some_and(|ratio| ratio != 1.0)
            || Trading::new(bar, close, growth, &self.recent_days, market_move)
                .split_ratio()
                .is_some()
    }

    /// Takes in the day. A verdict may correct the actions that were `booked` on earlier days.
    pub fn advance(
        &mut self,
        symbol: &Symbol,
        day: AssetDay,
        booked: &mut BookedActions,
        corrections: &mut Vec<Correction>,
        events: &mut Events,
    ) -> BarOutcome {
        if self.accepted_close == 0.0 {
            return self.await_first_trade(&day);
        }
        let is_restated = day
            .bar
            .is_some_and(|bar| self.apply_restatement(bar, events));
        let evidence = Evidence {
            id: day.id,
            symbol,
            date: day.date,
            bar: day.bar,
            has_action_columns: day.has_action_columns,
            last_close: self.accepted_close,
            distributed_since: self.distributed_since,
            suspect_growth: self.suspect_growth,
            factor: self.factor,
            is_restated,
            recent_days: &self.recent_days,
            market_move: day.market_move,
            rules: day.rules,
        };
        let verdict = Inquiry::new(evidence, booked, corrections, events).verdict(day.declared);
        let outcome = self.apply(verdict, day.date, day.bar);
        if is_restated && day.bar.and_then(Bar::positive_adj_close).is_none() {
            self.factor = None;
        }
        if !outcome.entitlement.is_none() {
            booked.set(day.date, outcome.entitlement.clone());
        }
        outcome
    }

    /// The first traded close is accepted as it is, and has no return.
    fn await_first_trade(&mut self, day: &AssetDay) -> BarOutcome {
        let traded = day.bar.is_some_and(|bar| self.accept(day.date, bar, None));
        BarOutcome {
            traded,
            is_first_close: true,
            ..BarOutcome::default()
        }
    }

    /// If the bar's download has restated the last close, puts the factor on that download's scale,
    /// so that the return is taken within one download. Returns whether it did.
    fn apply_restatement(&mut self, bar: &Bar, events: &mut Events) -> bool {
        let Some(restated) = &bar.restated else {
            return false;
        };
        if restated.booked_close != self.accepted_close || bar.traded_close().is_none() {
            return false;
        }
        let (restated_close, booked_close) = match restated.adj_close {
            Some(adj_close) if adj_close > 0.0 && bar.adj_close.is_some() => {
                (adj_close, restated.booked_adj_close)
            }
            _ => (restated.close, None),
        };
        self.factor = Some(AdjustmentFactor::new(restated_close, self.accepted_close));
        let detail = format!(
            "the download has {restated_close} for the last close, which was booked as {}; the return is taken within it",
            booked_close.unwrap_or(self.accepted_close)
        );
        events.about(&bar.symbol, Kind::Restated, detail);
        true
    }

    fn apply(&mut self, verdict: Verdict, date: Date, bar: Option<&Bar>) -> BarOutcome {
        let mut outcome = BarOutcome {
            entitlement: verdict.entitlement,
            undeclared_split: verdict.undeclared_split,
            price_response: verdict.price_response,
            ..BarOutcome::default()
        };
        self.waiting = verdict.waiting;
        if let Close::Accepted(observed) = verdict.close {
            outcome.observed_return = Some(observed);
        }
        match verdict.close {
            Close::Accepted(_) | Close::AcceptedUnseen => {
                outcome.traded =
                    bar.is_some_and(|bar| self.accept(date, bar, outcome.observed_return));
            }
            Close::Suspect(growth) => {
                self.carry_through(&mut outcome.entitlement);
                self.suspect_growth = Some(growth);
            }
            Close::Absent => self.carry_through(&mut outcome.entitlement),
        }
        let lacks_adj_close = !outcome.traded || bar.and_then(Bar::positive_adj_close).is_none();
        if lacks_adj_close && !outcome.entitlement.is_none() {
            // The factor will have moved for this action when it is next seen, which implies no other.
            self.factor = None;
        }
        outcome
    }

    /// Adjusts the price of a frozen asset for an action, which then has that price as its own.
    fn carry_through(&mut self, entitlement: &mut Entitlement) {
        if entitlement.is_none() {
            return;
        }
        self.accepted_close /= entitlement.split;
        self.distributed_since =
            self.distributed_since / entitlement.split + entitlement.distribution();
        entitlement.price = self.price();
        if let Some(growth) = &mut self.suspect_growth {
            *growth *= entitlement.adjustment_factor();
        }
    }

    /// Makes the bar's close the one from which the next return is taken. Returns whether it has one.
    fn accept(&mut self, date: Date, bar: &Bar, observed_return: Option<f64>) -> bool {
        let Some(close) = bar.traded_close() else {
            return false;
        };
        self.accepted_close = close;
        self.distributed_since = 0.0;
        self.suspect_growth = None;
        // A bar without adj_close leaves the factor, so that it shows what was missed when it is back.
        if let Some(adj_close) = bar.positive_adj_close() {
            match &mut self.factor {
                Some(factor) => factor.update(adj_close, close),
                None => self.factor = Some(AdjustmentFactor::new(adj_close, close)),
            }
        }
        let range = bar
            .range()
            .or(observed_return.map(|observed| 2.0 * observed.abs()));
        self.recent_days.push(TradedDay {
            day_number: day_number(date),
            close,
            traded_value: bar
                .volume
                .map_or(f32::NAN, |volume| (volume * close) as f32),
            range: range.map_or(f32::NAN, |range| range as f32),
        });
        true
    }
}
