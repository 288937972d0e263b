//! One period's trades, or its weights, with everything that acts on them.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::field::{Field, add_multiple, dot, pack, zeros};
use super::form;
use super::kink::Kink;
use super::pair::{Aim, Course, Pair};
use super::row::Row;
use super::wall::Wall;

/// The stiffness that holds a pinned value, and the padding, in place.
const PIN: f64 = 1e60;

pub(super) struct Values<S: Simd> {
    pub value: Field<S>,
    /// The gradient of the Lagrangian.
    pub residual: Field<S>,
    /// Its derivative, once slacks and distances are eliminated.
    pub stiffness: Field<S>,
}

pub(super) struct Slot<S: Simd> {
    pub values: Values<S>,
    /// 1 where the value is pinned.
    pub pinned: Field<S>,
    linear: Field<S>,
    curvature: Field<S>,
    /// The gradient of the smooth costs and the linear rows.
    gradient: Field<S>,
    walls: Vec<Wall<S>>,
    kinks: Vec<Kink<S>>,
    linear_rows: Vec<Row<S>>,
}

/// How far a point is from optimal.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Errors {
    /// In scaled weight.
    pub infeasibility: f64,
    /// In the scaled objective.
    pub objective: f64,
}

impl<S: Simd> Slot<S> {
    pub fn new(simd: S, slot: &form::Slot, start: &[f64], level: f64) -> Self {
        let value = pack(simd, start, 0.0);
        let wall = |(end, sign): (usize, f64)| {
            Wall::new(
                simd,
                sign,
                &slot
                    .walls
                    .iter()
                    .map(|range| range[end])
                    .collect::<Vec<_>>(),
                &value,
                level,
            )
        };
        let row = |(coefficients, demand): &(Vec<f64>, form::Demand)| {
            let coefficients = pack(simd, coefficients, 0.0);
            let sum = dot(simd, &coefficients, &value);
            Row::new(simd, coefficients, *demand, sum, level, start.len())
        };
        let blank = zeros(simd, value.len());
        Self {
            pinned: pack(
                simd,
                &slot
                    .pinned
                    .iter()
                    .map(|&pinned| f64::from(pinned))
                    .collect::<Vec<_>>(),
                1.0,
            ),
            linear: pack(simd, &slot.linear, 0.0),
            curvature: pack(simd, &slot.curvature, 0.0),
            walls: [(0, 1.0), (1, -1.0)].into_iter().filter_map(wall).collect(),
            kinks: slot
                .kinks
                .iter()
                .map(|kink| Kink::new(simd, kink, &value, level))
                .collect(),
            linear_rows: slot.rows.iter().map(row).collect(),
            values: Values {
                value,
                residual: blank.clone(),
                stiffness: blank.clone(),
            },
            gradient: blank,
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = &Row<S>> {
        self.linear_rows
            .iter()
            .chain(self.kinks.iter().filter_map(|kink| kink.row.as_ref()))
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut Row<S>> {
        self.linear_rows
            .iter_mut()
            .chain(self.kinks.iter_mut().filter_map(|kink| kink.row.as_mut()))
    }

    /// Every inequality of the slot, in runs.
    pub fn pairs(&mut self) -> impl Iterator<Item = &mut [Pair<S>]> {
        let of_kinks = self.kinks.iter_mut().flat_map(|Kink { pairs, row, .. }| {
            std::iter::once(pairs.as_flattened_mut())
                .chain(row.as_mut().map(|row| &mut row.pairs[..]))
        });
        let of_rows = self.linear_rows.iter_mut().map(|row| &mut row.pairs[..]);
        self.walls
            .iter_mut()
            .map(|wall| &mut wall.pairs[..])
            .chain(of_kinks)
            .chain(of_rows)
    }

    #[simd]
    pub fn linearise(&mut self, simd: S, errors: &mut Errors) {
        let values = &mut self.values;
        for block in 0..values.value.len() {
            self.gradient[block] = self.linear[block] + self.curvature[block] * values.value[block];
            values.stiffness[block] = self.curvature[block] + self.pinned[block] * PIN;
        }
        for row in &mut self.linear_rows {
            row.value = dot(simd, &row.coefficients, &values.value);
            add_multiple(simd, &mut self.gradient, row.multiplier, &row.coefficients);
        }
        values.residual.copy_from_slice(&self.gradient);
        errors.infeasibility += self
            .walls
            .iter_mut()
            .map(|wall| wall.linearise(simd, values))
            .sum::<f64>();
        errors.objective += self
            .kinks
            .iter_mut()
            .map(|kink| kink.linearise(simd, values))
            .sum::<f64>();
        for (infeasibility, objective) in self.rows().map(Row::errors) {
            errors.infeasibility += infeasibility;
            errors.objective += objective;
        }
    }

    /// The right-hand side of the Newton system, before the rows' multipliers move.
    #[simd]
    pub fn push(&mut self, simd: S, aim: Aim, force: &mut [f64x8<S>]) {
        for (force, &gradient) in force.iter_mut().zip(&self.gradient) {
            *force = -gradient;
        }
        self.walls
            .iter_mut()
            .for_each(|wall| wall.push(simd, aim, force));
        self.kinks
            .iter_mut()
            .for_each(|kink| kink.push(simd, aim, force));
        for row in self.rows_mut() {
            for pair in &mut row.pairs {
                pair.aim(aim);
            }
        }
    }

    /// Comes after the rows have followed their multipliers.
    #[simd]
    pub fn follow(&mut self, simd: S, step: &[f64x8<S>], mut course: Course<S>) -> Course<S> {
        for pair in self.rows().flat_map(|row| &row.pairs) {
            course.add(pair);
        }
        let course = self
            .walls
            .iter_mut()
            .fold(course, |course, wall| wall.follow(simd, step, course));
        self.kinks
            .iter_mut()
            .fold(course, |course, kink| kink.follow(simd, step, course))
    }
}
