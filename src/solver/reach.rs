//! What the hard bounds on weights and trades leave open to each asset in each period.

use super::problem::{Problem, Rule};

/// Ends nearer than this are one point.
const HAIR: f64 = 1e-12;
const ANYWHERE: Range = [f64::NEG_INFINITY, f64::INFINITY];

/// The least and the most.
pub(super) type Range = [f64; 2];

/// The ranges of one period's weights, or of its trades.
#[derive(Clone)]
pub(super) struct Ranges {
    /// The tightest of the bounds that are given.
    pub stated: Vec<Range>,
    /// What the bounds of all periods imply.
    pub implied: Vec<Range>,
}

pub(super) struct Reach {
    pub weights: Vec<Ranges>,
    pub trades: Vec<Ranges>,
}

impl Ranges {
    /// The only value that is open to an asset, if there is only one.
    pub fn fixed(&self, asset: usize) -> Option<f64> {
        let [min, max] = self.implied[asset];
        (max - min <= HAIR).then_some(min)
    }
}

impl Reach {
    /// `None` if the bounds contradict each other.
    pub fn of(problem: &Problem) -> Option<Self> {
        let stated = |period: usize, of_trades: bool| {
            let mut ranges = vec![ANYWHERE; problem.assets()];
            for limit in problem
                .limits_in(period)
                .filter(|limit| limit.priority.is_none())
            {
                match (&limit.rule, of_trades) {
                    (Rule::Weights(bounds), false) | (Rule::Trades(bounds), true) => {
                        ranges
                            .iter_mut()
                            .enumerate()
                            .for_each(|(i, range)| *range = meet(*range, bounds.at(i)));
                    }
                    (Rule::Leverage(0.0), false) | (Rule::Turnover(0.0), true) => {
                        ranges
                            .iter_mut()
                            .for_each(|range| *range = meet(*range, [0.0; 2]));
                    }
                    _ => {}
                }
            }
            Ranges {
                implied: ranges.clone(),
                stated: ranges,
            }
        };
        let [weights, trades] = [false, true].map(|of_trades| {
            (0..problem.periods.len())
                .map(|period| stated(period, of_trades))
                .collect()
        });
        let mut reach = Self { weights, trades };
        problem
            .weights
            .iter()
            .enumerate()
            .all(|(asset, &held)| reach.narrow(asset, held))
            .then_some(reach)
    }

    /// One pass each way is exact, because the periods form a chain.
    fn narrow(&mut self, asset: usize, held: f64) -> bool {
        let mut before = [held; 2];
        for (weights, trades) in self.weights.iter_mut().zip(&self.trades) {
            let ([least, most], weight) = (trades.stated[asset], &mut weights.implied[asset]);
            *weight = meet(*weight, [before[0] + least, before[1] + most]);
            if least > most + HAIR || weight[0] > weight[1] + HAIR {
                return false;
            }
            before = *weight;
        }
        for period in (0..self.weights.len()).rev() {
            let ([min, max], [least, most]) = (
                self.weights[period].implied[asset],
                self.trades[period].stated[asset],
            );
            let mut start = [held; 2];
            let before = period
                .checked_sub(1)
                .map_or(&mut start, |k| &mut self.weights[k].implied[asset]);
            *before = meet(*before, [min - most, max - least]);
            self.trades[period].implied[asset] =
                meet([least, most], [min - before[1], max - before[0]]);
        }
        true
    }
}

fn meet(a: Range, b: Range) -> Range {
    [a[0].max(b[0]), a[1].min(b[1])]
}
