//! From one asset's bars to a screened price and return.

use serde::{Deserialize, Serialize};

use super::action::{Action, distance, split_ratio};
use super::{Bar, Payout, Symbol};
use crate::event::{Events, Kind};

/// What a bar turned out to mean.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// False while the asset is frozen.
    pub traded: bool,
    pub action: Action,
    /// The return that the models may see.
    pub observed_return: Option<f64>,
    /// Present on the day that the asset is delisted.
    pub payout: Option<Payout>,
}

/// An asset's last accepted price, and what has happened to it since.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Quote {
    /// The last traded close, in today's shares. Zero before the first trade.
    base: f64,
    /// Dividends since that close, per share of today.
    paid: f64,
    adjusted: Option<Adjusted>,
    /// 1 + r of a close that awaits confirmation.
    suspect: Option<f64>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Adjusted {
    close: f64,
    /// `adj_close / close` when an action was last booked.
    ratio: f64,
}

impl Quote {
    /// The price at which the asset is carried.
    pub fn price(&self) -> f64 {
        self.base - self.paid
    }

    /// `adj_close / close`, where there is one.
    pub fn adjustment(&self) -> Option<f64> {
        self.adjusted.map(|adjusted| adjusted.ratio)
    }

    /// Moves the last adjusted close to the scale of the bar's own download, if that has restated it.
    fn rebase(&mut self, bar: &Bar, events: &mut Events) -> bool {
        let is_current = |restated: &&super::Restated| {
            restated.booked_close == self.base && bar.traded_close().is_some()
        };
        let Some(restated) = bar.restated.as_deref().filter(is_current) else {
            return false;
        };
        let before = self.adjusted.unwrap_or(Adjusted {
            close: self.base,
            ratio: 1.0,
        });
        let close = positive(restated.adj_close)
            .filter(|_| bar.adj_close.is_some())
            .unwrap_or(restated.close);
        self.adjusted = Some(Adjusted {
            close,
            ratio: before.ratio * close / before.close,
        });
        let detail = format!(
            "the download has {close} for the last close, which was booked as {}; the return is taken within it",
            before.close
        );
        events.about(&bar.symbol, Kind::Restated, detail);
        true
    }

    pub fn advance(&mut self, bar: &Bar, max_jump: f64, events: &mut Events) -> Outcome {
        let close = bar.traded_close();
        if self.base == 0.0 {
            if let Some(close) = close {
                self.accept(bar, close, true);
            }
            return Outcome {
                traded: close.is_some(),
                ..Outcome::default()
            };
        }
        let is_restated = self.rebase(bar, events);
        let declared = Action::declared(bar).map(|action| self.vet(action, bar, max_jump, events));
        let declared = declared.filter(|&action| !(is_restated && action == Action::NONE));
        let mut outcome = Outcome {
            action: declared.unwrap_or_default(),
            ..Outcome::default()
        };
        if outcome.action != Action::NONE {
            self.base /= outcome.action.split;
            self.paid = self.paid / outcome.action.split + outcome.action.dividend;
        }
        let Some(close) = close else { return outcome };

        let mut growth = (close + self.paid) / self.base;
        let mut implied = None;
        if let Some((now, before)) = positive(bar.adj_close)
            .or(is_restated.then_some(close))
            .zip(self.adjusted)
        {
            let adjusted_growth = now / before.close;
            if declared.is_none() && self.paid == 0.0 {
                growth = adjusted_growth;
                let factor = now / close / before.ratio;
                implied = if is_restated {
                    Action::restating(factor, close)
                } else {
                    Action::implied(factor, close)
                };
            } else if (adjusted_growth - growth).abs() > 0.01 {
                let (theirs, ours) = (percent(adjusted_growth), percent(growth));
                let detail =
                    format!("adj_close moves {theirs}; close and actions {ours}, as booked");
                events.about(&bar.symbol, Kind::AdjCloseDisagrees, detail);
            }
        }
        match self.screen(&bar.symbol, close, growth, max_jump, events) {
            Verdict::Suspect => return outcome,
            Verdict::Confirmed => {}
            Verdict::Ordinary => outcome.observed_return = Some(growth - 1.0),
        }
        self.accept(
            bar,
            close,
            declared.is_some() || implied.is_some() || is_restated,
        );
        Outcome {
            traded: true,
            action: implied.unwrap_or(outcome.action),
            ..outcome
        }
    }

    /// The declared action, or none if the prices show that it cannot be right.
    fn vet(&self, action: Action, bar: &Bar, max_jump: f64, events: &mut Events) -> Action {
        let refused = action != Action::NONE
            && match bar.traded_close() {
                Some(close) => max_jump > 0.0 && action.is_contradicted(self.price(), close),
                None => action.dividend * action.split >= self.price(),
            };
        if !refused {
            return action;
        }
        let Action { split, dividend } = action;
        let detail = format!(
            "split {split} and dividend {dividend} do not fit the prices, which may be adjusted \
             already; not booked"
        );
        events.about(&bar.symbol, Kind::ActionRefused, detail);
        Action::NONE
    }

    fn screen(
        &mut self,
        symbol: &Symbol,
        close: f64,
        growth: f64,
        max_jump: f64,
        events: &mut Events,
    ) -> Verdict {
        if let Some(suspect) = self.suspect.take() {
            if distance(growth / suspect) < distance(growth) {
                let mut detail = format!(
                    "a move of {} is booked; the models skip it",
                    percent(growth)
                );
                if let Some((new, old)) = split_ratio(1.0 / suspect, 0.05) {
                    detail += &format!("; an undeclared {new}-for-{old} split would explain it");
                }
                events.about(symbol, Kind::JumpConfirmed, detail);
                return Verdict::Confirmed;
            }
            let detail = format!(
                "the move of {} did not last, and is ignored",
                percent(suspect)
            );
            events.about(symbol, Kind::BadTick, detail);
        }
        if max_jump > 0.0 && distance(growth) > max_jump {
            let detail = format!(
                "the close {close} is a move of {}, beyond max_jump",
                percent(growth)
            );
            events.about(symbol, Kind::SuspectPrice, detail);
            self.suspect = Some(growth);
            return Verdict::Suspect;
        }
        Verdict::Ordinary
    }

    fn accept(&mut self, bar: &Bar, close: f64, actions_booked: bool) {
        (self.base, self.paid) = (close, 0.0);
        let unbooked_ratio = self
            .adjusted
            .filter(|_| !actions_booked)
            .map(|before| before.ratio);
        self.adjusted = positive(bar.adj_close).map(|adjusted| Adjusted {
            close: adjusted,
            ratio: unbooked_ratio.unwrap_or(adjusted / close),
        });
    }
}

enum Verdict {
    Ordinary,
    Suspect,
    Confirmed,
}

fn positive(price: Option<f64>) -> Option<f64> {
    price.filter(|&price| price > 0.0)
}

fn percent(growth: f64) -> String {
    format!("{:+.2}%", 100.0 * (growth - 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bar(close: f64) -> Bar {
        Bar::new("A", close)
    }

    fn run(bars: &[Bar]) -> (Vec<Outcome>, Vec<f64>, Events) {
        let (mut quote, mut events) = (Quote::default(), Events::default());
        let (outcomes, prices) = bars
            .iter()
            .map(|bar| (quote.advance(bar, 1.8, &mut events), quote.price()))
            .unzip();
        (outcomes, prices, events)
    }

    fn assert_return(outcome: Outcome, expected: f64) {
        assert!(
            (outcome.observed_return.unwrap() - expected).abs() < 1e-12,
            "{outcome:?}"
        );
    }

    #[test]
    fn a_return_includes_the_split_and_the_dividend() {
        // 2 × (50 + 1) / 100 − 1
        let (days, ..) = run(&[
            bar(100.0),
            Bar {
                split: Some(2.0),
                dividend: Some(1.0),
                ..bar(50.0)
            },
        ]);
        assert_return(days[1], 0.02);
    }

    #[test]
    fn a_frozen_asset_is_carried_at_its_last_price_adjusted_for_actions() {
        let halted = Bar {
            volume: Some(0.0),
            split: Some(2.0),
            dividend: Some(1.0),
            ..bar(100.0)
        };
        let (days, prices, _) = run(&[bar(100.0), halted, bar(0.0), bar(50.0)]);
        assert_eq!(prices, [100.0, 49.0, 49.0, 50.0]);
        assert!(!days[1].traded && !days[2].traded);
        assert_return(days[3], 0.02);
    }

    #[test]
    fn a_bad_tick_reaches_neither_price_nor_return() {
        let (days, prices, events) = run(&[500.0, 505.0, 5.02, 507.0].map(bar));
        assert_eq!(prices, [500.0, 505.0, 505.0, 507.0]);
        assert_eq!(days[2].observed_return, None);
        assert_return(days[3], 2.0 / 505.0);
        assert_eq!(events.kinds(), [Kind::SuspectPrice, Kind::BadTick]);
    }

    #[test]
    fn a_jump_that_lasts_is_booked_but_hidden_from_the_models() {
        let (days, prices, events) = run(&[90.0, 30.2, 31.0].map(bar));
        assert_eq!(prices, [90.0, 90.0, 31.0]);
        assert!(days[2].traded && days[2].observed_return.is_none());
        assert!(events.0[1].detail.contains("3-for-1"), "{events:?}");
    }

    #[test]
    fn a_split_that_is_already_in_the_prices_is_refused() {
        let (days, _, events) = run(&[
            bar(50.0),
            Bar {
                split: Some(2.0),
                ..bar(50.5)
            },
        ]);
        assert_return(days[1], 0.01);
        assert_eq!(
            (days[1].action, events.kinds()),
            (Action::NONE, vec![Kind::ActionRefused])
        );
    }

    #[test]
    fn adj_close_implies_actions_only_where_none_are_declared() {
        let adjusted = |close, adj_close| Bar {
            adj_close: Some(adj_close),
            ..bar(close)
        };
        let (days, ..) = run(&[
            adjusted(100.0, 49.0),
            adjusted(98.0, 49.0),
            adjusted(50.0, 50.0),
        ]);
        assert!((days[1].action.dividend - 2.0).abs() < 1e-12);
        assert_eq!(
            days[2].action,
            Action {
                split: 2.0,
                dividend: 0.0
            }
        );
        assert_return(days[2], 1.0 / 49.0);

        let declared = Bar {
            dividend: Some(0.0),
            ..adjusted(98.0, 49.0)
        };
        let (days, _, events) = run(&[adjusted(100.0, 49.0), declared]);
        assert_return(days[1], -0.02);
        assert_eq!(events.kinds(), [Kind::AdjCloseDisagrees]);
    }
}
