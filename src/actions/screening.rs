//! Applies the verdict on a bar that is not ordinary to the asset's price and actions.
//!
//! The total return is `split × (close + distribution) / previous close − 1`. `verdict` decides which
//! actions and which close go into it.

use super::entitlement::LARGE_FACTOR;
use super::verdict::{Close, Inquiry, Trading, Verdict};
use super::{AssetDay, AssetHistory, Correction, Entitlement, Gap, MarketMove};
use crate::event::Events;
use crate::prices::{Bar, fold_change};

/// What a bar turned out to mean. The default is a frozen day on which nothing happened.
#[derive(Debug, Default)]
pub(crate) struct BarOutcome {
    pub traded: bool,
    /// The return that the models may see.
    pub observed_return: Option<f64>,
    /// Whether this is the company's first close, from which no return is taken.
    pub is_first_close: bool,
    pub entitlement: Entitlement,
    pub undeclared_split: Option<Gap>,
}

impl AssetHistory {
    /// Whether the bar's close follows from the last one, by an ordinary move or a split.
    pub fn is_continued_by(&self, bar: &Bar, market_move: MarketMove) -> bool {
        let Some(close) = bar.traded_close() else {
            return true;
        };
        let growth = close / self.price();
        fold_change(growth) < LARGE_FACTOR
            || bar.split.is_some_and(|ratio| ratio != 1.0)
            || Trading::new(bar, close, growth, &self.screen.recent_days, market_move)
                .split_ratio()
                .is_some()
    }

    /// Takes in the day. A verdict may correct the actions that were booked on earlier days.
    pub fn advance(
        &mut self,
        day: AssetDay,
        corrections: &mut Vec<Correction>,
        events: &mut Events,
    ) -> BarOutcome {
        if self.screen.accepted_close == 0.0 {
            return self.await_first_trade(&day);
        }
        let is_restated = day
            .bar
            .is_some_and(|bar| self.screen.apply_restatement(bar, events));
        let (screen, booked) = (&self.screen, &mut self.booked);
        let verdict =
            Inquiry::new(&day, screen, is_restated, booked, corrections, events).verdict();
        let outcome = self.apply(verdict, day.day_number, day.bar);
        if !outcome.traded {
            *self.screen.missed_market_growth.get_or_insert(1.0) *= day.market_move.to_close;
        }
        if is_restated && day.bar.and_then(Bar::positive_adj_close).is_none() {
            self.screen.factor = None;
        }
        if !outcome.entitlement.is_none() {
            self.booked.set(day.date, outcome.entitlement.clone());
        }
        outcome
    }

    /// The first traded close is accepted as it is, and has no return.
    fn await_first_trade(&mut self, day: &AssetDay) -> BarOutcome {
        let traded = day
            .bar
            .is_some_and(|bar| self.screen.accept(day.day_number, bar, None));
        BarOutcome {
            traded,
            is_first_close: true,
            ..BarOutcome::default()
        }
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
                outcome.traded = bar.is_some_and(|bar| {
                    self.screen.accept(day_number, bar, outcome.observed_return)
                });
            }
            Close::Suspect(growth) => {
                self.carry_through(&mut outcome.entitlement);
                self.screen.suspect_growth = Some(growth);
            }
            Close::Absent => self.carry_through(&mut outcome.entitlement),
        }
        let lacks_adj_close = !outcome.traded || bar.and_then(Bar::positive_adj_close).is_none();
        if lacks_adj_close && !outcome.entitlement.is_none() {
            // The factor will have moved for this action when it is next seen, which implies no other.
            self.screen.factor = None;
        }
        outcome
    }

    /// Adjusts the price of a frozen asset for an action, which then has that price as its own.
    fn carry_through(&mut self, entitlement: &mut Entitlement) {
        if entitlement.is_none() {
            return;
        }
        self.screen.accepted_close /= entitlement.split;
        self.screen.distributed_since =
            self.screen.distributed_since / entitlement.split + entitlement.distribution();
        entitlement.price = self.price();
        if let Some(growth) = &mut self.screen.suspect_growth {
            *growth *= entitlement.adjustment_factor();
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::actions::adjustment::SplitsInPrices;
    use crate::day_number::day_number;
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
            let rules = engine.config().market.of_actions();
            let mut history = AssetHistory::default();
            for (index, bar) in random_bars(seed).take(400).enumerate() {
                let date = crate::testing::day(index);
                let day = AssetDay {
                    id: 0,
                    symbol: bar.symbol.clone(),
                    trailing_volatility: 0.0,
                    date,
                    day_number: day_number(date),
                    bar: Some(&bar),
                    declared: Vec::new(),
                    has_action_columns: false,
                    splits: SplitsInPrices::Unknown,
                    market_move: MarketMove::NONE,
                    rules,
                };
                let mut quick = history.clone();
                let observed =
                    quick
                        .screen
                        .accept_if_ordinary(day.day_number, &bar, rules.max_small_move());
                let mut events = Events::default();
                let outcome = history.advance(day, &mut Vec::new(), &mut events);
                if observed.is_some() {
                    assert_eq!(format!("{quick:?}"), format!("{history:?}"));
                    assert_eq!(outcome.observed_return, observed);
                    assert!(
                        outcome.traded
                            && outcome.entitlement.is_none()
                            && outcome.undeclared_split.is_none()
                    );
                    assert!(events.0.is_empty());
                    ordinary_count += 1;
                }
            }
        }
        assert!((400..1000).contains(&ordinary_count), "{ordinary_count}");
    }
}
