//! The Newton system: a tridiagonal matrix for each asset, and one dense Schur complement for the rows.
//!
//! An asset is a chain of springs: each period's weight is tied to the ground, and by its trade to
//! the weight before. Combining them in series subtracts nothing, so the factors stay accurate when
//! stiffnesses differ by many orders of magnitude, as they do near the optimum.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::field::{Field, add_multiple, dot, total, zeros};
use super::pair::{Aim, Course};
use super::slot::Slot;
use crate::algebra::Triangle;

/// Vectors of assets whose rows are multiplied at a time, so that they stay in cache.
const TILE: usize = 64;

/// One period of the factorised chain.
#[derive(Clone, Copy)]
struct Link<S: Simd> {
    /// The inverse of the pivot.
    give: f64x8<S>,
    /// The share of a move of the next period's weight that this one follows, and the rest.
    follows: f64x8<S>,
    stays: f64x8<S>,
}

pub(super) struct System<S: Simd> {
    /// For each vector of assets, a link for each period.
    links: Vec<Link<S>>,
    schur: Triangle,
    /// Added to every weight's stiffness. It gives a step to a problem without curvature, and keeps
    /// rows that nearly repeat each other apart.
    least_stiffness: f64,
    /// For each slot, the forces on it and the step that they cause.
    pub forces: Vec<Field<S>>,
    pub steps: Vec<Field<S>>,
}

impl<S: Simd> System<S> {
    pub fn new(simd: S, slots: &[Slot<S>], level: f64) -> Self {
        let fields = vec![zeros(simd, slots[0].pinned.len()); slots.len()];
        Self {
            links: Vec::new(),
            schur: Triangle::default(),
            least_stiffness: (1e-8 * level).min(1e-2),
            forces: fields.clone(),
            steps: fields,
        }
    }

    #[simd]
    pub fn factorise(&mut self, simd: S, slots: &[Slot<S>]) {
        let (zero, one) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, 1.0));
        self.links.clear();
        for block in 0..slots[0].pinned.len() {
            let mut from_before = slots[0].values.stiffness[block];
            for weights in (1..slots.len()).step_by(2) {
                let grounded =
                    slots[weights].values.stiffness[block] + from_before + self.least_stiffness;
                let spring = slots
                    .get(weights + 1)
                    .map_or(zero, |trades| trades.values.stiffness[block]);
                let give = one / (grounded + spring);
                self.links.push(Link {
                    give,
                    follows: spring * give,
                    stays: grounded * give,
                });
                from_before = spring * give * grounded;
            }
        }
        self.form_schur(simd, slots);
        self.schur.factorise();
    }

    /// Turns `forces` into `steps`, with the rows' multipliers held still.
    #[simd]
    fn respond(&mut self, simd: S) {
        let (zero, periods) = (f64x8::splat(simd, 0.0), self.forces.len() / 2);
        let Self {
            links,
            forces,
            steps,
            ..
        } = self;
        for (block, links) in links.chunks_exact(periods).enumerate() {
            let mut carried = forces[0][block];
            for (period, link) in links.iter().enumerate() {
                let on_weight = forces[2 * period + 1][block] + carried;
                let on_next_trade = forces
                    .get(2 * period + 2)
                    .map_or(zero, |force| force[block]);
                steps[2 * period + 1][block] = (on_weight - on_next_trade) * link.give;
                carried = link.stays * on_next_trade + link.follows * on_weight;
            }
            for (period, link) in links.iter().enumerate().rev().skip(1) {
                let (own, next) = (steps[2 * period + 1][block], steps[2 * period + 3][block]);
                steps[2 * period + 1][block] = link.follows * next + own;
                steps[2 * period + 2][block] = link.stays * next - own;
            }
            steps[0][block] = steps[1][block];
        }
    }

    #[simd]
    fn form_schur(&mut self, simd: S, slots: &[Slot<S>]) {
        let rows: Vec<Vec<&[f64x8<S>]>> = slots
            .iter()
            .map(|slot| slot.rows().map(|row| &row.coefficients[..]).collect())
            .collect();
        self.schur = Triangle::zeros(rows.iter().map(Vec::len).sum());
        let (blocks, mut first) = (slots[0].pinned.len(), 0);
        let mut weighted = [f64x8::splat(simd, 0.0); TILE];
        for (slot, own) in rows.iter().enumerate().filter(|(_, own)| !own.is_empty()) {
            // The response to a unit force on this slot is a column of each asset's inverse.
            for (other, force) in self.forces.iter_mut().enumerate() {
                force.fill(f64x8::splat(simd, f64::from(other == slot)));
            }
            self.respond(simd);
            for tile in (0..blocks)
                .step_by(TILE)
                .map(|from| from..blocks.min(from + TILE))
            {
                let (weighted, mut column) = (&mut weighted[..tile.len()], 0);
                for (other, theirs) in rows[..=slot]
                    .iter()
                    .enumerate()
                    .filter(|(_, theirs)| !theirs.is_empty())
                {
                    for (index, row) in own.iter().enumerate() {
                        let response = &self.steps[other][tile.clone()];
                        for ((product, &a), &b) in
                            weighted.iter_mut().zip(&row[tile.clone()]).zip(response)
                        {
                            *product = a * b;
                        }
                        let theirs = if other == slot {
                            &theirs[..=index]
                        } else {
                            theirs
                        };
                        add_products(
                            simd,
                            &mut self.schur.row_mut(first + index)[column..],
                            weighted,
                            theirs,
                            tile.start,
                        );
                    }
                    column += theirs.len();
                }
            }
            first += own.len();
        }
        for (index, row) in slots.iter().flat_map(Slot::rows).enumerate() {
            self.schur.row_mut(index)[index] += row.compliance();
        }
    }

    /// Finds the step of every variable, with the pairs aimed at `aim`.
    pub fn solve(&mut self, simd: S, slots: &mut [Slot<S>], aim: Aim) -> Course<S> {
        slots
            .iter_mut()
            .zip(&mut self.forces)
            .for_each(|(slot, force)| slot.push(simd, aim, force));
        self.respond(simd);
        let rows = || {
            slots
                .iter()
                .enumerate()
                .flat_map(|(index, slot)| slot.rows().map(move |row| (index, row)))
        };
        let misses =
            rows().map(|(slot, row)| dot(simd, &row.coefficients, &self.steps[slot]) - row.goal());
        let mut multiplier_steps: Vec<f64> = misses.collect();
        self.schur.solve(&mut multiplier_steps);
        for ((slot, row), step) in rows().zip(&multiplier_steps) {
            add_multiple(simd, &mut self.forces[slot], -step, &row.coefficients);
        }
        self.respond(simd);
        slots
            .iter_mut()
            .flat_map(Slot::rows_mut)
            .zip(multiplier_steps)
            .for_each(|(row, step)| row.follow(simd, step));
        let [strain, linear, square] = [0.5, 0.0, 0.0].map(|start| f64x8::splat(simd, start));
        let followers = slots.iter_mut().zip(&self.steps);
        followers.fold(
            Course {
                strain,
                linear,
                square,
            },
            |course, (slot, step)| slot.follow(simd, step, course),
        )
    }
}

/// Adds to each cell the product of `weighted` with one of `rows`, from the vector `from` on.
#[inline(always)]
fn add_products<S: Simd>(
    simd: S,
    cells: &mut [f64],
    weighted: &[f64x8<S>],
    rows: &[&[f64x8<S>]],
    from: usize,
) {
    // Four sums at a time hide the latency of each.
    for (cells, rows) in cells[..rows.len()].chunks_mut(4).zip(rows.chunks(4)) {
        let row = |index: usize| &rows[index.min(rows.len() - 1)][from..][..weighted.len()];
        let (a, b, c, d) = (row(0), row(1), row(2), row(3));
        let mut sums = [f64x8::splat(simd, 0.0); 4];
        for ((((&weight, &a), &b), &c), &d) in weighted.iter().zip(a).zip(b).zip(c).zip(d) {
            sums = [
                sums[0] + weight * a,
                sums[1] + weight * b,
                sums[2] + weight * c,
                sums[3] + weight * d,
            ];
        }
        for (cell, sum) in cells.iter_mut().zip(sums) {
            *cell += total(sum);
        }
    }
}
