//! The problem in the form that the structured solver works on: a minimisation, scaled.
//!
//! Each period has two *slots*, its trades and then its weights. Every cost and bound acts on one
//! asset in one slot. Only the *rows* tie the assets together.

use crate::solver::BASIS_POINTS;
use crate::solver::problem::{Bounds, Period, Problem, Rule};
use crate::solver::reach::{Range, Ranges, Reach};

/// A row that misses its range by less than this, in scaled weight, is within it.
const HAIR: f64 = 1e-9;

pub(super) struct Form {
    pub slots: Vec<Slot>,
    /// A plan within the bounds, after the weights held.
    pub start: Vec<Vec<f64>>,
}

/// Costs linear·s + ½ curvature·s² of a slot's values s.
pub(super) struct Slot {
    pub linear: Vec<f64>,
    pub curvature: Vec<f64>,
    /// Values that the bounds leave no choice about.
    pub pinned: Vec<bool>,
    /// Infinite where there is no bound.
    pub walls: Vec<Range>,
    pub kinks: Vec<Kink>,
    pub rows: Vec<(Vec<f64>, Demand)>,
}

/// Costs slope·v + power·v^1.5 of the distances v ≥ |s − at|, and perhaps a limit on Σv.
pub(super) struct Kink {
    pub at: Vec<f64>,
    pub slope: Vec<f64>,
    pub power: Vec<f64>,
    pub limit: Option<Demand>,
}

/// What is asked of a row's value.
#[derive(Clone, Copy, Debug)]
pub(super) enum Demand {
    /// Its distance from this costs half its square.
    Near(f64),
    Equal(f64),
    /// With the price of exceeding it, if it may be exceeded.
    AtMost(f64, Option<f64>),
}

/// A slot under construction.
struct Draft<'a> {
    slot: Slot,
    ranges: &'a Ranges,
    scale: f64,
    /// Hard linear limits, kept apart so that those on one sum can be merged.
    hard: Vec<(Vec<f64>, Range)>,
}

impl Form {
    /// `None` if the hard limits plainly contradict each other.
    pub fn new(problem: &Problem, reach: &Reach) -> Option<Self> {
        let scale = problem.assets() as f64;
        let (mut slots, mut start) = (Vec::new(), vec![problem.weights.clone()]);
        for (index, period) in problem.periods.iter().enumerate() {
            let [mut trades, mut weights] = [&reach.trades[index], &reach.weights[index]]
                .map(|ranges| Draft::new(ranges, scale));
            trades.add_trading_costs(period, problem.trade_aversion * BASIS_POINTS);
            weights.add_holding_terms(period, problem);
            for limit in problem.limits_in(index) {
                let price = limit.priority.map(|priority| priority * BASIS_POINTS);
                match &limit.rule {
                    Rule::Weights(bounds) => weights.pay_beyond(bounds, price),
                    Rule::Trades(bounds) => trades.pay_beyond(bounds, price),
                    Rule::Exposure(of) => {
                        weights.limit_sum(weights.each(|i| of.loadings.at(i)), of.range(), price)
                    }
                    Rule::Leverage(max) => weights.limit_size(*max, price),
                    Rule::Turnover(max) => trades.limit_size(*max, price),
                    Rule::Risk(_) | Rule::Liquidation { .. } | Rule::Concentration { .. } => {}
                }
            }
            let nearest = |(asset, before): (usize, &f64)| {
                let ([least, most], [min, max]) =
                    (trades.ranges.stated[asset], weights.ranges.implied[asset]);
                (before + 0.0_f64.max(least).min(most)).max(min).min(max)
            };
            start.push(start[index].iter().enumerate().map(nearest).collect());
            slots.extend([trades.finish()?, weights.finish()?]);
        }
        start
            .iter_mut()
            .flatten()
            .for_each(|weight| *weight *= scale);
        Some(Self { slots, start })
    }

    /// About how large the multipliers may have to become. The method is slow to raise them, and
    /// quick to lower them.
    pub fn multiplier_size(&self) -> f64 {
        let (mut costs, mut dearest) = (0.0, 0.1_f64);
        for slot in &self.slots {
            costs += slot
                .kinks
                .iter()
                .flat_map(|kink| &kink.slope)
                .chain(&slot.linear)
                .map(|cost| cost.abs())
                .sum::<f64>();
            for demand in slot
                .rows
                .iter()
                .map(|row| row.1)
                .chain(slot.kinks.iter().filter_map(|kink| kink.limit))
            {
                if let Demand::AtMost(_, Some(price)) = demand {
                    dearest = dearest.max(2.0 * price);
                }
            }
        }
        dearest.max(costs / (self.start[0].len() * self.slots.len()) as f64)
    }
}

impl<'a> Draft<'a> {
    fn new(ranges: &'a Ranges, scale: f64) -> Self {
        let assets = ranges.stated.len();
        let pinned: Vec<bool> = (0..assets)
            .map(|asset| ranges.fixed(asset).is_some())
            .collect();
        let wall = |(&pinned, range): (&bool, &Range)| {
            if pinned {
                [f64::NEG_INFINITY, f64::INFINITY]
            } else {
                range.map(|end| end * scale)
            }
        };
        let walls = pinned.iter().zip(&ranges.stated).map(wall).collect();
        let zeros = vec![0.0; assets];
        let slot = Slot {
            linear: zeros.clone(),
            curvature: zeros,
            pinned,
            walls,
            kinks: Vec::new(),
            rows: Vec::new(),
        };
        Self {
            slot,
            ranges,
            scale,
            hard: Vec::new(),
        }
    }

    fn each(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        (0..self.slot.linear.len()).map(value).collect()
    }

    fn add_trading_costs(&mut self, period: &Period, aversion: f64) {
        self.slot.linear = self.each(|i| aversion * period.asymmetry.at(i));
        self.slot.curvature = self.each(|i| 2.0 * aversion * period.quadratic.at(i) / self.scale);
        let power = self.each(|i| aversion * period.impact.at(i) / self.scale.sqrt());
        self.add_kink(
            self.each(|_| 0.0),
            self.each(|i| aversion * period.spread.at(i)),
            power,
        );
    }

    fn add_holding_terms(&mut self, period: &Period, problem: &Problem) {
        let (risk, zeros) = (&period.risks[0], self.each(|_| 0.0));
        let benchmark = self.each(|i| problem.benchmark.at(i) * self.scale);
        let aversion = 2.0 * problem.risk_aversion * BASIS_POINTS / self.scale;
        // max(±w, 0) is (|w| ± w) / 2.
        let fee = |sign: f64, i| {
            0.5 * problem.hold_aversion
                * BASIS_POINTS
                * (period.long_fee.at(i) + sign * period.short_fee.at(i))
        };
        self.slot.curvature = self.each(|i| aversion * risk.specific.at(i));
        self.slot.linear = self.each(|i| {
            fee(-1.0, i)
                - BASIS_POINTS * period.returns.at(i)
                - self.slot.curvature[i] * benchmark[i]
        });
        self.add_kink(zeros.clone(), self.each(|i| fee(1.0, i)), zeros.clone());
        for factor in risk.factors.iter().filter(|_| aversion > 0.0) {
            let row: Vec<f64> = factor
                .iter()
                .map(|loading| loading * aversion.sqrt())
                .collect();
            let centre = crate::algebra::dot(&row, &benchmark);
            self.slot.rows.push((row, Demand::Near(centre)));
        }
        self.add_kink(
            benchmark,
            self.each(|i| BASIS_POINTS * period.return_error.at(i)),
            zeros,
        );
    }

    /// Which side of the scaled value `at` an asset must stay on, if it must stay on one.
    fn side_of(&self, asset: usize, at: f64) -> Option<f64> {
        let [min, max] = self.ranges.implied[asset].map(|end| end * self.scale);
        (min >= at).then_some(1.0).or((max <= at).then_some(-1.0))
    }

    /// A kink that an asset cannot reach is a linear cost to it.
    fn add_kink(&mut self, at: Vec<f64>, mut slope: Vec<f64>, mut power: Vec<f64>) {
        for asset in 0..at.len() {
            if self.slot.pinned[asset] {
                (slope[asset], power[asset]) = (0.0, 0.0);
            } else if let Some(side) = self
                .side_of(asset, at[asset])
                .filter(|_| power[asset] == 0.0)
            {
                self.slot.linear[asset] += side * std::mem::take(&mut slope[asset]);
            }
        }
        if slope.iter().chain(&power).any(|&cost| cost > 0.0) {
            self.slot.kinks.push(Kink {
                at,
                slope,
                power,
                limit: None,
            });
        }
    }

    /// Hard bounds have no price, and are walls already. max(d, 0) is (|d| + d) / 2.
    fn pay_beyond(&mut self, bounds: &Bounds, price: Option<f64>) {
        let Some(price) = price else { return };
        for (end, sign) in [(0, -1.0), (1, 1.0)] {
            let finite =
                |i: usize| Some(bounds.at(i)[end] * self.scale).filter(|at| at.is_finite());
            let (at, slope) = (
                self.each(|i| finite(i).unwrap_or(0.0)),
                self.each(|i| finite(i).map_or(0.0, |_| 0.5 * price)),
            );
            crate::algebra::add_multiple(&mut self.slot.linear, sign, &slope);
            self.add_kink(at, slope, self.each(|_| 0.0));
        }
    }

    /// A limit on Σ|s|, which is linear if every sign is known.
    fn limit_size(&mut self, max: f64, price: Option<f64>) {
        let signs: Option<Vec<f64>> = (0..self.slot.linear.len())
            .map(|asset| self.side_of(asset, 0.0))
            .collect();
        if let Some(signs) = signs {
            return self.limit_sum(signs, [f64::NEG_INFINITY, max], price);
        }
        let (zeros, limit) = (
            self.each(|_| 0.0),
            Some(Demand::AtMost(max * self.scale, price)),
        );
        match self
            .slot
            .kinks
            .iter_mut()
            .find(|kink| kink.limit.is_none() && kink.at == zeros)
        {
            Some(kink) => kink.limit = limit,
            None => self.slot.kinks.push(Kink {
                at: zeros.clone(),
                slope: zeros.clone(),
                power: zeros,
                limit,
            }),
        }
    }

    fn limit_sum(&mut self, mut row: Vec<f64>, range: Range, price: Option<f64>) {
        // What is pinned moves to the bounds, and the largest coefficient left becomes 1.
        let mut constant = 0.0;
        for (asset, coefficient) in row.iter_mut().enumerate() {
            if let Some(value) = self.ranges.fixed(asset) {
                constant += std::mem::take(coefficient) * value;
            }
        }
        let largest = row.iter().fold(
            0.0,
            |best: f64, &next| if next.abs() > best.abs() { next } else { best },
        );
        let unit = if largest == 0.0 { 1.0 } else { largest };
        row.iter_mut().for_each(|coefficient| *coefficient /= unit);
        let [a, b] = range.map(|end| (end - constant) * self.scale / unit);
        let [min, max] = if unit > 0.0 { [a, b] } else { [b, a] };
        match (price, self.hard.iter_mut().find(|(other, _)| *other == row)) {
            (Some(price), _) => self.add_sides(row, [min, max], Some(price * unit.abs())),
            (None, Some((_, range))) => *range = [range[0].max(min), range[1].min(max)],
            (None, None) => self.hard.push((row, [min, max])),
        }
    }

    fn add_sides(&mut self, row: Vec<f64>, [min, max]: Range, price: Option<f64>) {
        if min.is_finite() {
            self.slot.rows.push((
                row.iter().map(|coefficient| -coefficient).collect(),
                Demand::AtMost(-min, price),
            ));
        }
        if max.is_finite() {
            self.slot.rows.push((row, Demand::AtMost(max, price)));
        }
    }

    fn finish(mut self) -> Option<Slot> {
        for (row, [min, max]) in std::mem::take(&mut self.hard) {
            let is_empty = row.iter().all(|&coefficient| coefficient == 0.0);
            if min > max + HAIR || (is_empty && (min > HAIR || max < -HAIR)) {
                return None;
            } else if is_empty {
                continue;
            } else if max - min <= HAIR {
                self.slot.rows.push((row, Demand::Equal(max)));
            } else {
                self.add_sides(row, [min, max], None);
            }
        }
        Some(self.slot)
    }
}
