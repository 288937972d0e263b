//! Turns one symbol's points into the likelihood of each form of prices.

use super::pooling::ByForm;
use super::records::{AdjClose, Occasion, Point, Rounding, SymbolRecord};
use crate::actions::ExDate;
use crate::day_number::day_number;

/// The log odds that a separate `adj_close` gives against adjusted closes.
const SEPARATE_ADJ_CLOSE: f64 = 10.0;
/// Those that an `adj_close` which ignores an action gives for them. Vendors miss one in twenty.
const UNMOVED_ADJ_CLOSE: f64 = 3.0;
/// Those of closes that are unrounded up to the last dividend, and in cents from then on.
const CENTS_AFTER_LAST_DIVIDEND: f64 = 8.0;
/// Those of a money fund's price that rises by its income.
const ACCRUED_INCOME: f64 = 8.0;
/// The log odds that a capital gain gives where it equals the dividend, or exceeds it.
const TELLING_AMOUNTS: f64 = 6.0;
/// A split's move may come this many calendar days before or after its date.
const MISDATING_DAYS: i32 = 7;
/// Dividends at most this many calendar days apart are monthly.
const MONTH_DAYS: i32 = 35;

/// What a point shows.
pub(super) struct Finding {
    pub log_likelihood: ByForm,
    /// The later splits that are in the prices, multiplied together.
    pub later_splits: f64,
    /// Whether the closes before this dividend are as they were quoted, though earlier ones were rescaled.
    /// Days that were added to an adjusted download one by one are so.
    pub is_as_quoted: bool,
}

impl SymbolRecord {
    /// The log odds that the price jumps for a split, on its date or near it.
    fn log_odds_of_jump(&self, split: &Point, ratio: f64) -> f64 {
        let is_near = |point: &&Point| {
            (day_number(point.date) - day_number(split.date)).abs() <= MISDATING_DAYS
        };
        let moves = self.points.iter().filter(is_near);
        let log_odds = moves.filter_map(|point| log_odds_of_raw(point, libm::log(ratio)));
        log_odds.reduce(f64::max).unwrap_or(0.0)
    }

    /// The ratio of the split at `point`, if there is one and the prices are adjusted for it.
    fn split_in_prices(&self, point: &Point) -> Option<f64> {
        match point.occasion {
            Occasion::Split(ratio) if self.log_odds_of_jump(point, ratio) < 0.0 => Some(ratio),
            _ => None,
        }
    }

    /// Above zero if the dividends jump at the splits where the prices do not. Both the amount and the
    /// yield must then fall by more than half of the split.
    pub fn vote_for_dividends_per_old_share(&self) -> f64 {
        let cash_at = |point: &Point| match point.occasion {
            Occasion::Cash(cash) if cash.dividend > 0.0 => Some((cash.dividend, point.close)),
            _ => None,
        };
        let mut vote = 0.0;
        for (index, point) in self.points.iter().enumerate() {
            let Some(ratio) = self.split_in_prices(point) else {
                continue;
            };
            let (earlier, later) = self.points.split_at(index);
            let before = earlier.iter().filter(|each| each.date < point.date);
            if let Some((old_cash, old_close)) = before.rev().find_map(cash_at)
                && let Some((new_cash, new_close)) = later.iter().find_map(cash_at)
            {
                let size = libm::log(ratio);
                let falls = [
                    old_cash / new_cash,
                    old_cash / new_cash * new_close / old_close,
                ];
                let has_jumped = falls.iter().all(|&fall| libm::log(fall) / size > 0.5);
                vote += if has_jumped { size.abs() } else { -size.abs() };
            }
        }
        vote
    }

    /// A finding for each point. `is_adj_close_telling` says of a point whether its file's `adj_close`
    /// would have moved for an action that is not in the closes.
    pub fn findings(
        &self,
        are_dividends_per_old_share: bool,
        is_adj_close_telling: impl Fn(&Point) -> bool,
    ) -> Vec<Finding> {
        let mut has_had_unrounded = false;
        let mut findings = Vec::new();
        for point in &self.points {
            let later = self.points.iter().filter(|other| other.date > point.date);
            let later_splits = match point.occasion {
                Occasion::Cash(_) if are_dividends_per_old_share => later
                    .filter_map(|other| self.split_in_prices(other))
                    .product(),
                _ => 1.0,
            };
            let ignores_action =
                point.adj_close == AdjClose::SameAsClose && is_adj_close_telling(point);
            let by_adj_close = if ignores_action {
                -UNMOVED_ADJ_CLOSE
            } else {
                0.0
            };
            let mut is_as_quoted = false;
            let (mut of_split, mut of_dividend) = (0.0, 0.0);
            match point.occasion {
                Occasion::Split(ratio) => of_split = self.log_odds_of_jump(point, ratio),
                Occasion::Cash(_) if point.has_accrued => of_dividend = -ACCRUED_INCOME,
                Occasion::Cash(_) if has_had_unrounded && point.rounding == Rounding::Cents => {
                    is_as_quoted = true;
                }
                Occasion::Cash(cash) => {
                    has_had_unrounded |= point.rounding == Rounding::Unrounded;
                    let fall = libm::log1p(cash.least_cash() / later_splits / point.close);
                    of_dividend = log_odds_of_raw(point, fall).unwrap_or(0.0) + by_adj_close;
                    if point.rounding == Rounding::Unrounded
                        && self.in_cents_since() == Some(point.date)
                    {
                        of_dividend -= CENTS_AFTER_LAST_DIVIDEND;
                    }
                }
                Occasion::Other => {}
            }
            if point.adj_close == AdjClose::Separate {
                of_dividend = SEPARATE_ADJ_CLOSE;
            }
            findings.push(Finding {
                log_likelihood: [of_split + of_dividend, of_dividend, 0.0],
                later_splits,
                is_as_quoted,
            });
        }
        self.allow_for_daily_accrual(&mut findings);
        findings
    }

    /// Many bond funds accrue their income daily and pay it monthly, so their raw prices do not fall for
    /// it. Half of the funds that look like them are taken to be such.
    fn allow_for_daily_accrual(&self, findings: &mut [Finding]) {
        let is_cash = |point: &Point| matches!(point.occasion, Occasion::Cash(_));
        let dividends: Vec<&Point> = self.points.iter().filter(|each| is_cash(each)).collect();
        let is_monthly =
            |pair: &&[&Point]| day_number(pair[1].date) - day_number(pair[0].date) <= MONTH_DAYS;
        let is_like_a_fund = |point: &&Point| {
            !point.has_volume && !point.has_accrued && point.rounding != Rounding::Unrounded
        };
        let total: f64 = findings.iter().map(|each| each.log_likelihood[1]).sum();
        if total < 0.0
            && dividends.iter().all(is_like_a_fund)
            && 2 * dividends.windows(2).filter(is_monthly).count() > dividends.len()
        {
            let share_kept = libm::log(0.5 * libm::exp(total) + 0.5) / total;
            for finding in findings {
                let [raw, split_adjusted, _] = &mut finding.log_likelihood;
                *raw -= (1.0 - share_kept) * *split_adjusted;
                *split_adjusted *= share_kept;
            }
        }
    }

    /// The log odds that the symbol's dividends do not include its capital gains, if its prices are raw.
    pub fn log_odds_of_gains_apart(&self) -> f64 {
        let mut log_odds = 0.0;
        for point in &self.points {
            if let Occasion::Cash(cash) = point.occasion
                && cash.capital_gain > 0.0
            {
                log_odds += match (cash.judgement_by_amounts(), point.price_move) {
                    (Some(judgement), _) if judgement.is_included => -TELLING_AMOUNTS,
                    (Some(_), _) => TELLING_AMOUNTS,
                    (None, Some((price_move, deviation))) => {
                        cash.log_odds_of_apart(point.close, price_move, deviation)
                    }
                    (None, None) => 0.0,
                };
            }
        }
        log_odds
    }
}

fn log_odds_of_raw(point: &Point, expected_fall: f64) -> Option<f64> {
    let (price_move, deviation) = point.price_move?;
    let ex_date = ExDate {
        expected_fall,
        price_move,
        deviation,
    };
    Some(ex_date.log_odds_of_raw())
}
