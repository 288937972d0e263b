//! Products and sums of vectors, in an order of summation that is the same on every processor.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

const LANES: usize = 8;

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

#[inline(always)]
pub(super) fn add_lanes(sums: [f64; LANES]) -> f64 {
    let even_lanes = (sums[0] + sums[4]) + (sums[2] + sums[6]);
    let odd_lanes = (sums[1] + sums[5]) + (sums[3] + sums[7]);
    even_lanes + odd_lanes
}

/// The dot product of each row with `vector`, in the widest vectors that the processor has.
pub(crate) fn dots(rows: &[Vec<f64>], vector: &[f64]) -> Vec<f64> {
    let mut products = vec![0.0; rows.len()];
    fearless_simd::dispatch!(fearless_simd::Level::new(), simd => {
        for (product, row) in products.iter_mut().zip(rows) {
            *product = vector_dot(simd, row, vector);
        }
    });
    products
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
