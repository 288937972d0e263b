//! Screening one asset's bars for bad ticks, and taking its price and total return from them.
//!
//! The total return is `split × (close + dividend) / previous close − 1`. Where a bar declares no
//! action, the return of `adj_close` stands in, and the action is inferred from it. "Growth" in this
//! file is one plus the return.
//!
//! A close that moves by more than `max_jump` is suspect, and freezes the asset until the next close
//! shows whether it was a bad tick or a lasting jump.

use serde::{Deserialize, Serialize};

use super::split_dividend::{SplitRatio, fold_change};
use super::{Bar, Entitlement, Payout, Symbol};
use crate::event::{Events, Kind};

/// The return of `adj_close` is reported if it differs from the booked return by more than this.
const ADJ_CLOSE_TOLERANCE: f64 = 0.01;
/// A jump within this relative error of a customary split ratio may be an undeclared split.
const UNDECLARED_SPLIT_TOLERANCE: f64 = 0.05;

/// What a bar turned out to mean. The default is a frozen day on which nothing happened.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BarOutcome {
    /// This is false while the asset is frozen.
    pub traded: bool,
    pub action: Entitlement,
    /// The return that the models may see.
    pub observed_return: Option<f64>,
    /// The payout is present on the day that the asset is delisted.
    pub payout: Option<Payout>,
}

/// An asset's last accepted close, and what has happened to the asset since.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct PriceScreen {
    /// The last accepted close, in today's shares. It is zero before the first trade.
    #[serde(rename = "base")]
    accepted_close: f64,
    /// The dividends since that close, per share of today.
    #[serde(rename = "paid")]
    dividends_since: f64,
    adjusted: Option<AdjustedClose>,
    /// The growth to a suspect close that awaits confirmation.
    #[serde(rename = "suspect")]
    suspect_growth: Option<f64>,
}

/// The `adj_close` of the last accepted bar.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct AdjustedClose {
    close: f64,
    /// `adj_close / close` when an action was last booked.
    ratio: f64,
}

/// The price at which an asset is carried, with its `adj_close / close` where there is one.
#[derive(Clone, Copy)]
pub(super) struct LastClose {
    pub price: f64,
    pub adjustment_ratio: Option<f64>,
}

/// The move from the last accepted close to today's.
struct PriceMove {
    growth: f64,
    /// The action that `adj_close` implies, where the bar declares none.
    implied_action: Option<Entitlement>,
}

enum JumpVerdict {
    Ordinary,
    /// The close is not used, and the asset is frozen.
    Suspect,
    /// An earlier jump has lasted. The close is used, but the models do not see its return.
    Confirmed,
}

impl PriceScreen {
    /// The price at which the asset is carried.
    pub fn price(&self) -> f64 {
        self.accepted_close - self.dividends_since
    }

    pub fn last_close(&self) -> LastClose {
        LastClose {
            price: self.price(),
            adjustment_ratio: self.adjusted.map(|adjusted| adjusted.ratio),
        }
    }

    /// Takes in the day's bar.
    pub fn advance(&mut self, bar: &Bar, max_jump: f64, events: &mut Events) -> BarOutcome {
        if self.accepted_close == 0.0 {
            return self.await_first_trade(bar);
        }
        let is_restated = self.apply_restatement(bar, events);
        let declared = self.declared_action(bar, is_restated, max_jump, events);
        let action = declared.unwrap_or_default();
        self.adjust_for(action);

        let frozen = BarOutcome {
            action,
            ..BarOutcome::default()
        };
        let Some(close) = bar.traded_close() else {
            return frozen;
        };
        let PriceMove {
            growth,
            implied_action,
        } = self.measure_move(bar, close, declared.is_some(), is_restated, events);
        let observed_return = match self.screen_jump(&bar.symbol, close, growth, max_jump, events) {
            JumpVerdict::Suspect => return frozen,
            JumpVerdict::Confirmed => None,
            JumpVerdict::Ordinary => Some(growth - 1.0),
        };

        let actions_are_booked = declared.is_some() || implied_action.is_some() || is_restated;
        self.accept(bar, close, actions_are_booked);
        BarOutcome {
            traded: true,
            action: implied_action.unwrap_or(action),
            observed_return,
            payout: None,
        }
    }

    /// The first traded close is accepted as it is, and has no return.
    fn await_first_trade(&mut self, bar: &Bar) -> BarOutcome {
        let mut outcome = BarOutcome::default();
        if let Some(close) = bar.traded_close() {
            self.accept(bar, close, true);
            outcome.traded = true;
        }
        outcome
    }

    /// If the bar's download has restated the last close, moves the last adjusted close to that
    /// download's scale, so that the return is taken within one download. Returns whether it did.
    fn apply_restatement(&mut self, bar: &Bar, events: &mut Events) -> bool {
        let Some(restated) = &bar.restated else {
            return false;
        };
        if restated.booked_close != self.accepted_close || bar.traded_close().is_none() {
            return false;
        }
        let booked = self.adjusted.unwrap_or(AdjustedClose {
            close: self.accepted_close,
            ratio: 1.0,
        });
        let close = match positive(restated.adj_close) {
            Some(adj_close) if bar.adj_close.is_some() => adj_close,
            _ => restated.close,
        };
        let ratio = booked.ratio * close / booked.close;
        self.adjusted = Some(AdjustedClose { close, ratio });
        let detail = format!(
            "the download has {close} for the last close, which was booked as {}; the return is taken within it",
            booked.close
        );
        events.about(&bar.symbol, Kind::Restated, detail);
        true
    }

    /// The action that the bar declares, which is dropped if the prices show that it cannot be
    /// right. `None` leaves the action to be inferred from the adjusted close.
    fn declared_action(
        &self,
        bar: &Bar,
        is_restated: bool,
        max_jump: f64,
        events: &mut Events,
    ) -> Option<Entitlement> {
        let mut action = Entitlement::declared(bar)?;
        if action != Entitlement::NONE && self.contradicts(action, bar, max_jump) {
            let Entitlement { split, dividend } = action;
            let detail = format!(
                "split {split} and dividend {dividend} do not fit the prices, which may be adjusted \
                 already; not booked"
            );
            events.about(&bar.symbol, Kind::ActionRefused, detail);
            action = Entitlement::NONE;
        }
        // A restatement may show an action, even where the bar declares that there is none.
        if is_restated && action == Entitlement::NONE {
            return None;
        }
        Some(action)
    }

    fn contradicts(&self, action: Entitlement, bar: &Bar, max_jump: f64) -> bool {
        match bar.traded_close() {
            Some(close) => max_jump > 0.0 && action.is_contradicted(self.price(), close),
            // A dividend must leave a frozen asset a positive price.
            None => action.dividend * action.split >= self.price(),
        }
    }

    /// Puts the last accepted close, and the dividends since, in today's shares.
    fn adjust_for(&mut self, action: Entitlement) {
        if action != Entitlement::NONE {
            self.accepted_close /= action.split;
            self.dividends_since = self.dividends_since / action.split + action.dividend;
        }
    }

    /// Measures the move from the close and the declared actions if there are any, and otherwise
    /// from the adjusted close.
    fn measure_move(
        &self,
        bar: &Bar,
        close: f64,
        is_declared: bool,
        is_restated: bool,
        events: &mut Events,
    ) -> PriceMove {
        let from_close = PriceMove {
            growth: (close + self.dividends_since) / self.accepted_close,
            implied_action: None,
        };
        let Some(last_adjusted) = self.adjusted else {
            return from_close;
        };
        let adj_close = match positive(bar.adj_close) {
            Some(adj_close) => adj_close,
            // A download that restates its closes has adjusted them.
            None if is_restated => close,
            None => return from_close,
        };
        let adjusted_growth = adj_close / last_adjusted.close;
        if is_declared || self.dividends_since != 0.0 {
            report_disagreement(&bar.symbol, adjusted_growth, from_close.growth, events);
            return from_close;
        }
        let factor = adj_close / close / last_adjusted.ratio;
        let implied_action = if is_restated {
            Entitlement::implied_by_restatement(factor, close)
        } else {
            Entitlement::implied(factor, close)
        };
        PriceMove {
            growth: adjusted_growth,
            implied_action,
        }
    }

    /// Decides on the suspect close that was waiting, if any, and then on today's.
    fn screen_jump(
        &mut self,
        symbol: &Symbol,
        close: f64,
        growth: f64,
        max_jump: f64,
        events: &mut Events,
    ) -> JumpVerdict {
        if let Some(suspect_growth) = self.suspect_growth.take() {
            // The jump has lasted if today's close is nearer to it than to the accepted close.
            if fold_change(growth / suspect_growth) < fold_change(growth) {
                let detail = describe_confirmed_jump(growth, suspect_growth);
                events.about(symbol, Kind::JumpConfirmed, detail);
                return JumpVerdict::Confirmed;
            }
            let size = percent(suspect_growth);
            let detail = format!("the move of {size} did not last, and is ignored");
            events.about(symbol, Kind::BadTick, detail);
        }
        if max_jump > 0.0 && fold_change(growth) > max_jump {
            let size = percent(growth);
            let detail = format!("the close {close} is a move of {size}, beyond max_jump");
            events.about(symbol, Kind::SuspectPrice, detail);
            self.suspect_growth = Some(growth);
            return JumpVerdict::Suspect;
        }
        JumpVerdict::Ordinary
    }

    /// Makes `close` the one from which the next return is taken.
    fn accept(&mut self, bar: &Bar, close: f64, actions_are_booked: bool) {
        self.accepted_close = close;
        self.dividends_since = 0.0;
        let Some(adj_close) = positive(bar.adj_close) else {
            self.adjusted = None;
            return;
        };
        // The ratio stays until an action is booked, so that changes too small to book add up.
        let ratio = match self.adjusted {
            Some(last_adjusted) if !actions_are_booked => last_adjusted.ratio,
            _ => adj_close / close,
        };
        self.adjusted = Some(AdjustedClose {
            close: adj_close,
            ratio,
        });
    }
}

fn report_disagreement(symbol: &Symbol, adjusted_growth: f64, growth: f64, events: &mut Events) {
    if (adjusted_growth - growth).abs() > ADJ_CLOSE_TOLERANCE {
        let adjusted = percent(adjusted_growth);
        let booked = percent(growth);
        let detail = format!("adj_close moves {adjusted}; close and actions {booked}, as booked");
        events.about(symbol, Kind::AdjCloseDisagrees, detail);
    }
}

fn describe_confirmed_jump(growth: f64, suspect_growth: f64) -> String {
    let size = percent(growth);
    let mut detail = format!("a move of {size} is booked; the models skip it");
    let split = SplitRatio::nearest(1.0 / suspect_growth, UNDECLARED_SPLIT_TOLERANCE);
    if let Some(SplitRatio { new, old }) = split {
        detail += &format!("; an undeclared {new}-for-{old} split would explain it");
    }
    detail
}

fn positive(price: Option<f64>) -> Option<f64> {
    price.filter(|&price| price > 0.0)
}

/// The return that a growth stands for, as in "+2.50%".
fn percent(growth: f64) -> String {
    format!("{:+.2}%", 100.0 * (growth - 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    const MAX_JUMP: f64 = 1.8;

    /// What the screen made of some bars, day by day.
    #[derive(Default)]
    struct Screened {
        days: Vec<BarOutcome>,
        prices: Vec<f64>,
        events: Events,
    }

    fn screen(bars: &[Bar]) -> Screened {
        let mut screen = PriceScreen::default();
        let mut screened = Screened::default();
        for bar in bars {
            let outcome = screen.advance(bar, MAX_JUMP, &mut screened.events);
            screened.days.push(outcome);
            screened.prices.push(screen.price());
        }
        screened
    }

    fn bar(close: f64) -> Bar {
        Bar::new("A", close)
    }

    fn adjusted_bar(close: f64, adj_close: f64) -> Bar {
        Bar {
            adj_close: Some(adj_close),
            ..bar(close)
        }
    }

    #[track_caller]
    fn assert_return(outcome: BarOutcome, expected: f64) {
        let error = outcome.observed_return.unwrap() - expected;
        assert!(error.abs() < 1e-12, "{outcome:?}");
    }

    #[test]
    fn a_return_includes_the_split_and_the_dividend() {
        let ex_date = Bar {
            split: Some(2.0),
            dividend: Some(1.0),
            ..bar(50.0)
        };
        let screened = screen(&[bar(100.0), ex_date]);
        // The return is 2 × (50 + 1) / 100 − 1.
        assert_return(screened.days[1], 0.02);
    }

    #[test]
    fn a_frozen_asset_is_carried_at_its_last_price_adjusted_for_actions() {
        let halted = Bar {
            volume: Some(0.0),
            split: Some(2.0),
            dividend: Some(1.0),
            ..bar(100.0)
        };
        let screened = screen(&[bar(100.0), halted, bar(0.0), bar(50.0)]);
        assert_eq!(screened.prices, [100.0, 49.0, 49.0, 50.0]);
        assert!(!screened.days[1].traded);
        assert!(!screened.days[2].traded);
        assert_return(screened.days[3], 0.02);
    }

    #[test]
    fn a_bad_tick_reaches_neither_price_nor_return() {
        let screened = screen(&[bar(500.0), bar(505.0), bar(5.02), bar(507.0)]);
        assert_eq!(screened.prices, [500.0, 505.0, 505.0, 507.0]);
        assert_eq!(screened.days[2].observed_return, None);
        assert_return(screened.days[3], 2.0 / 505.0);
        assert_eq!(screened.events.kinds(), [Kind::SuspectPrice, Kind::BadTick]);
    }

    #[test]
    fn a_jump_that_lasts_is_booked_but_hidden_from_the_models() {
        let screened = screen(&[bar(90.0), bar(30.2), bar(31.0)]);
        assert_eq!(screened.prices, [90.0, 90.0, 31.0]);
        assert!(screened.days[2].traded);
        assert_eq!(screened.days[2].observed_return, None);
    }

    #[test]
    fn a_jump_of_the_size_of_a_split_names_that_split() {
        let events = screen(&[bar(90.0), bar(30.2), bar(31.0)]).events;
        assert!(events.0[1].detail.contains("3-for-1"), "{events:?}");
    }

    #[test]
    fn a_split_that_is_already_in_the_prices_is_refused() {
        let ex_date = Bar {
            split: Some(2.0),
            ..bar(50.5)
        };
        let screened = screen(&[bar(50.0), ex_date]);
        assert_return(screened.days[1], 0.01);
        assert_eq!(screened.days[1].action, Entitlement::NONE);
        assert_eq!(screened.events.kinds(), [Kind::ActionRefused]);
    }

    #[test]
    fn adj_close_implies_a_dividend() {
        let screened = screen(&[adjusted_bar(100.0, 49.0), adjusted_bar(98.0, 49.0)]);
        assert!((screened.days[1].action.dividend - 2.0).abs() < 1e-12);
    }

    #[test]
    fn adj_close_implies_a_split() {
        let screened = screen(&[
            adjusted_bar(100.0, 49.0),
            adjusted_bar(98.0, 49.0),
            adjusted_bar(50.0, 50.0),
        ]);
        assert_eq!(screened.days[2].action.split, 2.0);
        assert_eq!(screened.days[2].action.dividend, 0.0);
        assert_return(screened.days[2], 1.0 / 49.0);
    }

    #[test]
    fn a_declared_action_overrules_adj_close() {
        let declared = Bar {
            dividend: Some(0.0),
            ..adjusted_bar(98.0, 49.0)
        };
        let screened = screen(&[adjusted_bar(100.0, 49.0), declared]);
        assert_return(screened.days[1], -0.02);
        assert_eq!(screened.events.kinds(), [Kind::AdjCloseDisagrees]);
    }
}
