//! Costs of the distances v ≥ |s − at|, with v eliminated from the Newton system.
//!
//! The two slacks are v − (s − at) and v + (s − at). With their stiffnesses d₁ and d₂, the cost's
//! curvature h and give = 1 / (h + d₁ + d₂), a step ds and a change dy of the limit's multiplier
//! move v by lean × ds − give × (imbalance + dy), where lean = (d₁ − d₂) give.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::field::{Field, pack, total, zeros};
use super::form;
use super::pair::{Aim, Course, Pair};
use super::row::Row;
use super::slot::Values;

pub(super) struct Kink<S: Simd> {
    blocks: Vec<Block<S>>,
    pub pairs: Vec<[Pair<S>; 2]>,
    /// The limit on Σv. Its coefficients are the leans.
    pub row: Option<Row<S>>,
}

#[derive(Clone, Copy)]
struct Block<S: Simd> {
    slope: f64x8<S>,
    power: f64x8<S>,
    /// The cost of one more unit of v, the limit's multiplier included.
    marginal: f64x8<S>,
    curvature: f64x8<S>,
    give: f64x8<S>,
    lean: f64x8<S>,
}

impl<S: Simd> Kink<S> {
    pub fn new(simd: S, kink: &form::Kink, values: &[f64x8<S>], level: f64) -> Self {
        let is_live =
            |(slope, power): (&f64, &f64)| f64::from(kink.limit.is_some() || slope + power > 0.0);
        let live: Vec<f64> = kink.slope.iter().zip(&kink.power).map(is_live).collect();
        let [at, slope, power, live]: [Field<S>; 4] =
            [&kink.at, &kink.slope, &kink.power, &live].map(|values| pack(simd, values, 0.0));
        let (zero, mut sum) = (f64x8::splat(simd, 0.0), 0.0);
        let (mut blocks, mut pairs) = (Vec::new(), Vec::new());
        for block in 0..values.len() {
            let (slope, power, offset) = (slope[block], power[block], values[block] - at[block]);
            let distance = offset.abs() + super::START_ROOM;
            let half_cost = (slope + power * distance.sqrt() * 1.5) * 0.5;
            let pair = |slack| {
                Pair::new(
                    slack,
                    half_cost.max(f64x8::splat(simd, level) / slack),
                    live[block],
                )
            };
            pairs.push([pair(distance - offset), pair(distance + offset)]);
            blocks.push(Block {
                slope,
                power,
                marginal: zero,
                curvature: zero,
                give: zero,
                lean: zero,
            });
            sum += total(distance * live[block]);
        }
        let row = kink.limit.map(|demand| {
            Row::new(
                simd,
                zeros(simd, values.len()),
                demand,
                sum,
                level,
                kink.at.len(),
            )
        });
        Self { blocks, pairs, row }
    }

    /// Adds the kink's part of the gradient and the stiffness. Gives the error that the imbalance of
    /// its own multipliers may hide.
    #[simd]
    pub fn linearise(&mut self, simd: S, values: &mut Values<S>) -> f64 {
        let price = self.row.as_ref().map_or(0.0, |row| row.multiplier);
        let [mut distances, mut gives, mut error] = [f64x8::splat(simd, 0.0); 3];
        for (index, (block, [above, below])) in self.blocks.iter_mut().zip(&self.pairs).enumerate()
        {
            let (live, distance) = (above.live, (above.slack + below.slack) * 0.5);
            let (root, d1, d2) = (distance.sqrt(), above.stiffness(), below.stiffness());
            block.marginal = block.slope + block.power * root * 1.5 + live * price;
            block.curvature = block.power * 0.75 / root;
            block.give = live / (block.curvature + d1 + d2 + (-live + 1.0));
            block.lean = (d1 - d2) * block.give;
            values.residual[index] += above.dual - below.dual;
            values.stiffness[index] += (d1 * d2 * 4.0 + block.curvature * (d1 + d2)) * block.give;
            error += (block.marginal - above.dual - below.dual).abs() * distance;
            distances += distance * live;
            gives += block.give;
        }
        if let Some(row) = &mut self.row {
            row.coefficients
                .iter_mut()
                .zip(&self.blocks)
                .for_each(|(coefficient, block)| *coefficient = block.lean);
            (row.value, row.give) = (total(distances), total(gives));
        }
        total(error)
    }

    #[simd]
    pub fn push(&mut self, simd: S, aim: Aim, force: &mut [f64x8<S>]) {
        let mut drift = f64x8::splat(simd, 0.0);
        for ((block, [above, below]), force) in self.blocks.iter().zip(&mut self.pairs).zip(force) {
            above.aim(aim);
            below.aim(aim);
            let imbalance = block.marginal - above.pull - below.pull;
            *force -= above.pull - below.pull + block.lean * imbalance;
            drift -= block.give * imbalance;
        }
        if let Some(row) = &mut self.row {
            row.drift = total(drift);
        }
    }

    #[simd]
    pub fn follow(&mut self, _: S, step: &[f64x8<S>], mut course: Course<S>) -> Course<S> {
        let price_step = self.row.as_ref().map_or(0.0, |row| row.multiplier_step);
        for ((block, [above, below]), &step) in self.blocks.iter().zip(&mut self.pairs).zip(step) {
            let imbalance = block.marginal - above.pull - below.pull + price_step;
            // lean ∓ 1, written so that nothing cancels.
            let (less, more) = (
                block.curvature + below.stiffness() * 2.0,
                block.curvature + above.stiffness() * 2.0,
            );
            above.follow(-(less * step + imbalance) * block.give);
            below.follow((more * step - imbalance) * block.give);
            course.add(above);
            course.add(below);
        }
        course
    }
}
