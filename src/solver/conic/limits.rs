//! The limits, as constraints of the conic program if hard and as costs if soft.

use super::Holding;
use super::program::{Affine, Program};
use crate::solver::BASIS_POINTS;
use crate::solver::problem::{Bounds, Rule};
use crate::solver::reach::{Range, Reach};

/// Daily deviations and costs are about a hundredth of a weight. Times this they are near 1 too.
const PERCENT: f64 = 100.0;

impl Holding<'_> {
    pub(super) fn keep_limits(&mut self, program: &mut Program, index: usize, reach: &Reach) {
        let scale = self.scale;
        for (values, ranges) in [
            (&self.weights, &reach.weights[index]),
            (&self.trades, &reach.trades[index]),
        ] {
            for (asset, value) in values
                .iter()
                .enumerate()
                .filter(|(_, value)| value.as_constant().is_none())
            {
                keep(
                    program,
                    value.clone(),
                    ranges.stated[asset].map(|end| end * scale),
                    None,
                );
            }
        }
        for limit in self.problem.limits_in(index) {
            let price = limit.priority.map(|priority| priority * BASIS_POINTS);
            let at_most = |max: f64| [f64::NEG_INFINITY, max];
            let (value, range, unit) = match &limit.rule {
                Rule::Weights(bounds) => {
                    self.pay_beyond(program, &self.weights, bounds, price);
                    continue;
                }
                Rule::Trades(bounds) => {
                    self.pay_beyond(program, &self.trades, bounds, price);
                    continue;
                }
                Rule::Exposure(exposure) => {
                    let parts = self
                        .weights
                        .iter()
                        .enumerate()
                        .map(|(i, x)| x * exposure.loadings.at(i));
                    (parts.sum(), exposure.range(), 1.0)
                }
                Rule::Leverage(max) => {
                    let is_long = |i: usize| reach.weights[index].implied[i][0] >= 0.0;
                    let size = |(i, x): (usize, &Affine)| {
                        if is_long(i) {
                            x.clone()
                        } else {
                            program.size(x)
                        }
                    };
                    (
                        self.weights.iter().enumerate().map(size).sum(),
                        at_most(*max),
                        1.0,
                    )
                }
                Rule::Turnover(max) => (
                    (0..self.trades.len())
                        .map(|i| self.traded(program, i))
                        .sum(),
                    at_most(*max),
                    1.0,
                ),
                Rule::Risk(max) => (
                    self.worst_deviation(program, PERCENT / self.period.days.sqrt()),
                    at_most(*max),
                    PERCENT,
                ),
                Rule::Liquidation {
                    spread,
                    impact,
                    max,
                } => {
                    let cost = |(i, x): (usize, &Affine)| {
                        let size = program.size(x);
                        let power = if impact.at(i) > 0.0 {
                            program.three_halves(&size)
                        } else {
                            0.0.into()
                        };
                        &size * (PERCENT * spread.at(i))
                            + &power * (PERCENT * impact.at(i) / scale.sqrt())
                    };
                    (
                        self.weights.iter().enumerate().map(cost).sum(),
                        at_most(*max),
                        PERCENT,
                    )
                }
                Rule::Concentration { count, max } => {
                    (self.largest(program, *count), at_most(*max), 1.0)
                }
            };
            keep(
                program,
                value,
                range.map(|end| end * scale * unit),
                price.map(|price| price / unit),
            );
        }
    }

    /// Hard bounds have no price, and are kept through the reach.
    fn pay_beyond(
        &self,
        program: &mut Program,
        values: &[Affine],
        bounds: &Bounds,
        price: Option<f64>,
    ) {
        for (asset, value) in values.iter().enumerate().filter(|_| price.is_some()) {
            keep(
                program,
                value.clone(),
                bounds.at(asset).map(|end| end * self.scale),
                price,
            );
        }
    }

    /// The sum of the largest weights is the least, over a level, of count × level + Σ max(w − level, 0).
    fn largest(&self, program: &mut Program, count: usize) -> Affine {
        if count >= self.weights.len() {
            return self.weights.iter().cloned().sum();
        }
        let level = program.variable();
        let above = self
            .weights
            .iter()
            .map(|x| program.larger_of(x.clone() - &level, 0.0.into()));
        above.sum::<Affine>() + &level * count as f64
    }
}

fn keep(program: &mut Program, value: Affine, [min, max]: Range, price: Option<f64>) {
    if min == max && price.is_none() {
        return program.require_zero(value - min);
    }
    for (sign, end) in [(-1.0, min), (1.0, max)]
        .into_iter()
        .filter(|(_, end)| end.is_finite())
    {
        let excess = &value * sign - sign * end;
        match price {
            None => program.require_not_negative(&excess * -1.0),
            Some(price) => {
                let violation = program.larger_of(excess, 0.0.into());
                program.pay(price, &violation);
            }
        }
    }
}
