//! The current point of the interior-point method, and one predictor-corrector step from it.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::field::{add_multiple, total};
use super::form::Form;
use super::pair::Aim;
use super::slot::{Errors, Slot};
use super::system::System;

pub(super) struct Iterate<S: Simd> {
    slots: Vec<Slot<S>>,
    system: System<S>,
    inequalities: f64,
    /// The sum of every slack times its multiplier.
    gap: f64,
}

impl<S: Simd> Iterate<S> {
    /// Every slack times its multiplier starts at about `level`.
    pub fn new(simd: S, form: &Form, level: f64) -> Self {
        let mut slots = Vec::new();
        for (period, plan) in form.slots.chunks(2).zip(form.start.windows(2)) {
            let trades: Vec<f64> = plan[1]
                .iter()
                .zip(&plan[0])
                .map(|(now, before)| now - before)
                .collect();
            slots.extend([
                Slot::new(simd, &period[0], &trades, level),
                Slot::new(simd, &period[1], &plan[1], level),
            ]);
        }
        let inequalities = slots
            .iter_mut()
            .flat_map(Slot::pairs)
            .flatten()
            .map(|pair| total(pair.live))
            .sum();
        let gap = slots
            .iter_mut()
            .flat_map(Slot::pairs)
            .flatten()
            .map(|pair| total(pair.slack * pair.dual))
            .sum();
        Self {
            system: System::new(simd, &slots, level),
            slots,
            inequalities,
            gap,
        }
    }

    /// Each period's scaled weights, padding included.
    pub fn weights(&self) -> Vec<Vec<f64>> {
        let lanes = |slot: &Slot<S>| {
            slot.values
                .value
                .iter()
                .flat_map(|vector| *vector.as_array())
                .collect()
        };
        self.slots.iter().skip(1).step_by(2).map(lanes).collect()
    }

    /// Makes ready for a step, and measures how far the point is from optimal.
    #[simd]
    pub fn linearise(&mut self, simd: S) -> Errors {
        let mut errors = Errors {
            infeasibility: 0.0,
            objective: self.gap,
        };
        self.slots
            .iter_mut()
            .for_each(|slot| slot.linearise(simd, &mut errors));
        let mut hidden = f64x8::splat(simd, 0.0);
        for block in 0..self.slots[0].pinned.len() {
            // A pinned trade makes one variable of two weights, and a pinned weight makes none.
            let [mut carried, mut held] = [f64x8::splat(simd, 0.0); 2];
            for period in self.slots.chunks_exact(2).rev() {
                let (trades, weights) = (&period[0], &period[1]);
                let (tied, on_trade) = (trades.pinned[block], trades.values.residual[block]);
                let residual = weights.values.residual[block] + on_trade + carried;
                held = held.max(weights.pinned[block]);
                hidden += residual.abs()
                    * (-held.max(tied) + 1.0)
                    * (weights.values.value[block].abs() + 1.0);
                (carried, held) = (residual * tied - on_trade, held * tied);
            }
        }
        Errors {
            objective: errors.objective + total(hidden),
            ..errors
        }
    }

    /// Mehrotra's step, which aims the products no lower than `least_gap` in all.
    pub fn step(&mut self, simd: S, least_gap: f64) {
        self.system.factorise(simd, &self.slots);
        // A direction, and the longest step along it that stays interior.
        let mut direct = |target, trust| {
            let course = self
                .system
                .solve(simd, &mut self.slots, Aim { target, trust });
            (1.0 / course.strain.reduce_max(), course)
        };
        let (mut length, course) = direct(0.0, 0.0);
        if self.inequalities > 0.0 {
            let (gap, predicted) = (self.gap, length.min(1.0));
            let shrink = (1.0
                + predicted * (total(course.linear) + predicted * total(course.square)) / gap)
                .clamp(0.0, 1.0);
            let target = (shrink * shrink * shrink * gap).max(least_gap) / self.inequalities;
            length = direct(target, 1.0).0;
            // After a short prediction the second-order term can mislead.
            if length < 0.5 * predicted {
                length = direct(target.max(0.3 * gap / self.inequalities), 0.0).0;
            }
        }
        self.advance(simd, (0.995 * length).min(1.0));
    }

    #[simd]
    fn advance(&mut self, simd: S, length: f64) {
        let mut gap = f64x8::splat(simd, 0.0);
        for (slot, step) in self.slots.iter_mut().zip(&self.system.steps) {
            add_multiple(simd, &mut slot.values.value, length, step);
            slot.rows_mut()
                .for_each(|row| row.multiplier += length * row.multiplier_step);
            for pairs in slot.pairs() {
                for pair in pairs {
                    pair.advance(length);
                    gap += pair.slack * pair.dual;
                }
            }
        }
        self.gap = total(gap);
    }
}
