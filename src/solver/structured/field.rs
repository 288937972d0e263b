//! A number for each asset, eight to a vector. The last vector is padded.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

pub(super) const LANES: usize = 8;

pub(super) type Field<S> = Vec<f64x8<S>>;

pub(super) fn pack<S: Simd>(simd: S, values: &[f64], padding: f64) -> Field<S> {
    let vector = |chunk: &[f64]| {
        let mut lanes = [padding; LANES];
        lanes[..chunk.len()].copy_from_slice(chunk);
        f64x8::load_array(simd, lanes)
    };
    values.chunks(LANES).map(vector).collect()
}

pub(super) fn zeros<S: Simd>(simd: S, vectors: usize) -> Field<S> {
    vec![f64x8::splat(simd, 0.0); vectors]
}

/// Lanes are added in one order, whatever the instruction set.
#[inline(always)]
pub(super) fn total<S: Simd>(vector: f64x8<S>) -> f64 {
    let [a, b, c, d, e, f, g, h] = vector.to_array();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

#[simd]
pub(super) fn dot<S: Simd>(simd: S, a: &[f64x8<S>], b: &[f64x8<S>]) -> f64 {
    let mut sum = f64x8::splat(simd, 0.0);
    for (&a, &b) in a.iter().zip(b) {
        sum += a * b;
    }
    total(sum)
}

#[simd]
pub(super) fn add_multiple<S: Simd>(_: S, sum: &mut [f64x8<S>], factor: f64, values: &[f64x8<S>]) {
    for (sum, &value) in sum.iter_mut().zip(values) {
        *sum += value * factor;
    }
}
