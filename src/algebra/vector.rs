//! Products and sums of vectors, in an order of summation that is the same on every processor.

use std::ops::Deref;

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::algebra::dispatch;

/// The dot product. `b` may be longer than `a`.
///
/// It is summed in eight fixed lanes, which the compiler can vectorise without changing the result.
#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<LANES>();
    let (b_blocks, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    add_lanes(sums) + rest
}

/// The same bits as [`dot`], in explicit vectors. Left to itself, the compiler uses narrow ones.
#[inline(always)]
pub(super) fn vector_dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let (a_blocks, a_rest) = a.as_chunks::<LANES>();
    let (b_blocks, b_rest) = b[..a.len()].as_chunks::<LANES>();
    let mut sums = f64x8::splat(simd, 0.0);
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        sums += f64x8::load_array_ref(simd, a) * f64x8::load_array_ref(simd, b);
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
    add_lanes(sums.to_array()) + rest
}

/// The sum of `values`, in the order of [`dot`].
#[inline(always)]
pub(crate) fn sum(values: &[f64]) -> f64 {
    let (blocks, rest) = values.as_chunks::<LANES>();
    let mut sums = [0.0; LANES];
    for block in blocks {
        for lane in 0..LANES {
            sums[lane] += block[lane];
        }
    }
    add_lanes(sums) + rest.iter().sum::<f64>()
}

/// The [`sum`] down each column of `rows`, to the bit.
pub(crate) fn sum_across(rows: &[impl Deref<Target = [f64]>]) -> Vec<f64> {
    const WIDTH: usize = 64;
    let column_count = rows.first().map_or(0, |row| row.len());
    let rows_in_lanes = rows.len() / LANES * LANES;
    let mut totals = Vec::with_capacity(column_count);
    dispatch!(fearless_simd::Level::new(), _ => for start in (0..column_count).step_by(WIDTH) {
        let columns = start..column_count.min(start + WIDTH);
        // The last of these is for the rows that fill no block of lanes.
        let mut sums = [[0.0; WIDTH]; LANES + 1];
        for (index, row) in rows.iter().enumerate() {
            let lane = if index < rows_in_lanes {
                index % LANES
            } else {
                LANES
            };
            for (sum, value) in sums[lane].iter_mut().zip(&row[columns.clone()]) {
                *sum += value;
            }
        }
        let total =
            |at: usize| add_lanes(std::array::from_fn(|lane| sums[lane][at])) + sums[LANES][at];
        totals.extend((0..columns.len()).map(total));
    });
    totals
}

#[inline(always)]
pub(super) fn add_lanes(sums: [f64; LANES]) -> f64 {
    let even_lanes = (sums[0] + sums[4]) + (sums[2] + sums[6]);
    let odd_lanes = (sums[1] + sums[5]) + (sums[3] + sums[7]);
    even_lanes + odd_lanes
}

/// The dot product of each row with `vector`, in the widest vectors that the processor has.
pub(crate) fn dots(rows: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    let mut products = vec![0.0; rows.len()];
    dispatch!(fearless_simd::Level::new(), simd => {
        for (product, row) in products.iter_mut().zip(rows) {
            *product = vector_dot(simd, row, vector);
        }
    });
    products
}

/// The sum of each row times its dot product with `vector`, which is R' R `vector`. Each row is read once.
pub(crate) fn sum_of_projections(rows: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    let mut sum = vec![0.0; vector.len()];
    let (groups, last_rows) = rows.as_chunks::<ROWS_AT_ONCE>();
    dispatch!(fearless_simd::Level::new(), simd => {
        for group in groups {
            add_projections(simd, &mut sum, group, vector);
        }
        for row in last_rows {
            add_multiple(&mut sum, vector_dot(simd, row, vector), row);
        }
    });
    sum
}

/// A dot product waits for its own additions, so this many run side by side.
const ROWS_AT_ONCE: usize = 4;

/// Adds each row times its dot product with `vector`. The bits are those of one row after another.
#[inline(always)]
fn add_projections<S: Simd>(
    simd: S,
    sum: &mut [f64],
    rows: &[Vec<f64>; ROWS_AT_ONCE],
    vector: &[f64],
) {
    let (blocks, rest) = vector.as_chunks::<LANES>();
    let mut row_blocks: [&[[f64; LANES]]; ROWS_AT_ONCE] = [&[]; ROWS_AT_ONCE];
    for (row_blocks, row) in row_blocks.iter_mut().zip(rows) {
        *row_blocks = &row.as_chunks().0[..blocks.len()];
    }
    let mut lane_sums = [f64x8::splat(simd, 0.0); ROWS_AT_ONCE];
    for (index, block) in blocks.iter().enumerate() {
        let block = f64x8::load_array_ref(simd, block);
        for (lane_sum, row) in lane_sums.iter_mut().zip(row_blocks) {
            *lane_sum += f64x8::load_array_ref(simd, &row[index]) * block;
        }
    }
    let mut products = [0.0; ROWS_AT_ONCE];
    for ((product, lane_sum), row) in products.iter_mut().zip(lane_sums).zip(rows) {
        let row_rest = row[vector.len() - rest.len()..].iter();
        let of_rest: f64 = row_rest.zip(rest).map(|(a, b)| a * b).sum();
        *product = add_lanes(lane_sum.to_array()) + of_rest;
    }

    let (sum_blocks, sum_rest) = sum.as_chunks_mut::<LANES>();
    for (index, sum_block) in sum_blocks[..blocks.len()].iter_mut().enumerate() {
        let mut total = f64x8::load_array_ref(simd, sum_block);
        for (product, row) in products.into_iter().zip(row_blocks) {
            total += f64x8::load_array_ref(simd, &row[index]) * product;
        }
        *sum_block = total.to_array();
    }
    for (product, row) in products.into_iter().zip(rows) {
        add_multiple(sum_rest, product, &row[vector.len() - rest.len()..]);
    }
}

/// Adds `factor` times `values` to `sum`, as far as the shorter of the two reaches.
#[inline(always)]
pub(crate) fn add_multiple(sum: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

/// The sum of `vectors` times their `weights`, with `length` entries.
///
/// Zero weights are skipped, which halves the work over the columns of a Cholesky factor.
pub(crate) fn linear_combination<'a>(
    vectors: impl IntoIterator<Item = &'a Vec<f64>>,
    weights: &[f64],
    length: usize,
) -> Vec<f64> {
    let mut sum = vec![0.0; length];
    for (vector, &weight) in vectors.into_iter().zip(weights) {
        if weight != 0.0 {
            add_multiple(&mut sum, weight, vector);
        }
    }
    sum
}

pub(crate) fn multiply_each(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a * b).collect()
}

/// The entries of `values` at `indices`.
pub(crate) fn select<T: Copy>(values: &[T], indices: &[usize]) -> Vec<T> {
    indices.iter().map(|&index| values[index]).collect()
}

/// The columns of `rows`. It takes a few rows at a time, which stay in cache.
pub(crate) fn transpose(rows: &[Vec<f64>], column_count: usize) -> Vec<Vec<f64>> {
    const BATCH: usize = 16;
    let new_column = |_| Vec::with_capacity(rows.len());
    let mut columns: Vec<Vec<f64>> = (0..column_count).map(new_column).collect();
    for batch in rows.chunks(BATCH) {
        for (index, column) in columns.iter_mut().enumerate() {
            column.extend(batch.iter().map(|row| row[index]));
        }
    }
    columns
}

pub(crate) const LANES: usize = 8;

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn projections_have_the_bits_of_one_row_after_another() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for (row_count, length) in [(0, 3), (3, 8), (4, 5), (9, 16), (14, 43)] {
            let mut draw = || -> Vec<f64> { (0..length).map(|_| random.random()).collect() };
            let vector = draw();
            let rows: Vec<Vec<f64>> = (0..row_count).map(|_| draw()).collect();
            let mut expected = vec![0.0; length];
            for row in &rows {
                add_multiple(&mut expected, dot(row, &vector), row);
            }
            assert_eq!(sum_of_projections(&rows, &vector), expected);
        }
    }
}
