//! One asset's accepted price, and what the verdict on each day's bar makes of it.
//!
//! The total return is `split × (close + distribution) / previous close − 1`. `verdict` decides which
//! actions and which close go into it.

use std::ops::RangeInclusive;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::adjustment::SplitsInPrices;
use super::adjustment_factor::AdjustmentFactor;
use super::entitlement::LARGE_FACTOR;
use super::recent_days::{BookedActions, RecentDays, TradedDay};
use super::split_ratios::fold_change;
use super::verdict::{
    Close, DeclaredAction, Evidence, Gap, Inquiry, MarketMove, Trading, Verdict, is_small_move,
};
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
    /// A split that only the prices point to, whether it is booked or not.
    #[serde(skip)]
    pub undeclared_split: Option<Gap>,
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
    /// The same date, as a number of days.
    pub day_number: i32,
    pub bar: Option<&'a Bar>,
    /// The actions that are new today, after those that have been waiting.
    pub declared: Vec<DeclaredAction>,
    /// Whether the bar has columns of actions, and they count. This and `splits` are worked out only for a
    /// bar that is not ordinary.
    pub has_action_columns: bool,
    pub splits: SplitsInPrices,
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
    /// The market's growth over the trading days since the accepted close, if there have been any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    missed_market_growth: Option<f64>,
    #[serde(default)]
    pub recent_days: RecentDays,
    /// The declared actions whose move has yet to come.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waiting: Vec<DeclaredAction>,
}

impl BarOutcome {
    /// The outcome of a bar that was accepted as it is.
    #[inline]
    pub(super) fn ordinary(close: f64, observed_return: f64) -> Self {
        Self {
            traded: true,
            entitlement: Entitlement::none_at(close),
            observed_return: Some(observed_return),
            ..Self::default()
        }
    }
}

impl PriceScreen {
    /// The price at which the asset is carried.
    pub fn price(&self) -> f64 {
        self.accepted_close - self.distributed_since
    }

    /// The last `adj_close / close`, if there is one.
    pub fn adjustment_ratio(&self) -> Option<f64> {
        self.factor.map(|factor| factor.level.ratio)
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

    /// Takes in a day that leaves nothing to weigh: a small move, with no action declared or implied, and no
    /// question open from an earlier day. Gives its return. Nearly every bar is such, and [`Self::advance`]
    /// would come to the same.
    #[inline]
    pub fn advance_if_ordinary(&mut self, day: &AssetDay) -> Option<f64> {
        let bar = day.bar?;
        let close = bar.traded_close()?;
        let has_open_question = self.suspect_growth.is_some() || self.distributed_since != 0.0;
        if has_open_question || !day.declared.is_empty() || bar.restated.is_some() {
            return None;
        }
        let growth = close / self.accepted_close;
        if !is_small_move(growth, day.rules) {
            return None;
        }
        if let (Some(factor), Some(adj_close)) = (&self.factor, bar.positive_adj_close())
            && factor
                .measure(adj_close, close)
                .change_from(factor.level)
                .is_some()
        {
            return None;
        }
        self.accept(day.day_number, bar, Some(growth - 1.0));
        Some(growth - 1.0)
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
            splits: day.splits,
            last_close: self.accepted_close,
            distributed_since: self.distributed_since,
            suspect_growth: self.suspect_growth,
            factor: self.factor,
            is_restated,
            recent_days: &self.recent_days,
            market_move: day.market_move,
            missed_market_growth: self.missed_market_growth,
            rules: day.rules,
        };
        let verdict = Inquiry::new(evidence, booked, corrections, events).verdict(day.declared);
        let outcome = self.apply(verdict, day.day_number, day.bar);
        if !outcome.traded {
            *self.missed_market_growth.get_or_insert(1.0) *= day.market_move.to_close;
        }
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
        let traded = day
            .bar
            .is_some_and(|bar| self.accept(day.day_number, bar, None));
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

    fn apply(&mut self, verdict: Verdict, day_number: i32, bar: Option<&Bar>) -> BarOutcome {
        let mut outcome = BarOutcome {
            entitlement: verdict.entitlement,
            undeclared_split: verdict.undeclared_split,
            ..BarOutcome::default()
        };
        self.waiting = verdict.waiting;
        if let Close::Accepted(observed) = verdict.close {
            outcome.observed_return = Some(observed);
        }
        match verdict.close {
            Close::Accepted(_) | Close::AcceptedUnseen => {
                outcome.traded =
                    bar.is_some_and(|bar| self.accept(day_number, bar, outcome.observed_return));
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
    #[inline]
    fn accept(&mut self, day_number: i32, bar: &Bar, observed_return: Option<f64>) -> bool {
        let Some(close) = bar.traded_close() else {
            return false;
        };
        self.accepted_close = close;
        self.distributed_since = 0.0;
        self.suspect_growth = None;
        self.missed_market_growth = None;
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
            day_number,
            close,
            traded_value: bar
                .volume
                .map_or(f32::NAN, |volume| (volume * close) as f32),
            range: range.map_or(f32::NAN, |range| range as f32),
        });
        true
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// Mostly small moves, with jumps, gaps in trading and changes of the vendor's factor among them.
    fn random_bars(seed: u64) -> impl Iterator<Item = Bar> {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut level = 100.0;
        let mut factor = 0.5;
        std::iter::repeat_with(move || {
            level *= random.random_range(0.86..1.16);
            factor *= if random.random_bool(0.05) { 1.01 } else { 1.0 };
            let close = level * if random.random_bool(0.05) { 3.0 } else { 1.0 };
            Bar {
                adj_close: random.random_bool(0.8).then_some(close * factor),
                volume: Some(if random.random_bool(0.1) { 0.0 } else { 1e4 }),
                ..Bar::new("A", close)
            }
        })
    }

    #[test]
    fn an_ordinary_bar_gets_what_the_full_inquiry_would_give_it() {
        let mut ordinary_count = 0;
        for (seed, max_jump) in (0..).zip(["0", "1.05", "1.5"]) {
            let settings = format!("data.max_jump = {max_jump}\nportfolio.p.policy = 'equal'");
            let engine = crate::testing::engine(&settings);
            let mut screen = PriceScreen::default();
            let mut booked = BookedActions::default();
            for (index, bar) in random_bars(seed).take(400).enumerate() {
                let date = crate::testing::day(index);
                let day = AssetDay {
                    id: 0,
                    date,
                    day_number: day_number(date),
                    bar: Some(&bar),
                    declared: Vec::new(),
                    has_action_columns: false,
                    splits: SplitsInPrices::Unknown,
                    market_move: MarketMove::NONE,
                    rules: &engine.config().market,
                };
                let mut quick = screen.clone();
                let observed = quick.advance_if_ordinary(&day);
                let mut events = Events::default();
                let outcome =
                    screen.advance(&bar.symbol, day, &mut booked, &mut Vec::new(), &mut events);
                if let Some(observed) = observed {
                    let quick_outcome = BarOutcome::ordinary(quick.price(), observed);
                    assert_eq!(
                        format!("{quick_outcome:?} {quick:?}"),
                        format!("{outcome:?} {screen:?}")
                    );
                    assert!(events.0.is_empty());
                    ordinary_count += 1;
                }
            }
        }
        assert!((400..1000).contains(&ordinary_count), "{ordinary_count}");
    }
}
