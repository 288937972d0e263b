//! A list of numbers, such as one for each asset, packed into SIMD vectors. A *chunk* is the eight numbers
//! of one vector, with one in each *lane*. The last chunk is padded.
//!
//! A *mask* has 1 in the lanes where something holds and 0 in the others, so that multiplying by it
//! takes the part of a branch.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::vector::LANES;

/// A vector for each chunk of assets.
pub(crate) type Packed<S> = Vec<f64x8<S>>;

#[inline(always)]
pub(crate) fn pack<S: Simd>(simd: S, values: &[f64], padding: f64) -> Packed<S> {
    let mut packed = Vec::with_capacity(values.len().div_ceil(LANES));
    for chunk in values.chunks(LANES) {
        packed.push(load_padded(simd, chunk, padding));
    }
    packed
}

/// A vector of up to eight values, with `padding` in the lanes that they leave.
#[inline(always)]
pub(crate) fn load_padded<S: Simd>(simd: S, values: &[f64], padding: f64) -> f64x8<S> {
    if let Some(whole) = values.first_chunk() {
        return f64x8::load_array_ref(simd, whole);
    }
    let mut lanes = [padding; LANES];
    lanes[..values.len()].copy_from_slice(values);
    f64x8::load_array(simd, lanes)
}

/// Packs a mask from whether something holds for each asset, and for the padding.
pub(crate) fn pack_mask<S: Simd>(
    simd: S,
    holds: impl Iterator<Item = bool>,
    padding: bool,
) -> Packed<S> {
    let values: Vec<f64> = holds.map(f64::from).collect();
    pack(simd, &values, f64::from(padding))
}

/// Every lane's value, the padding included.
pub(crate) fn unpack<S: Simd>(packed: &[f64x8<S>]) -> Vec<f64> {
    packed.iter().flat_map(|chunk| *chunk.as_array()).collect()
}

#[inline(always)]
pub(crate) fn zeros<S: Simd>(simd: S, chunk_count: usize) -> Packed<S> {
    vec![f64x8::splat(simd, 0.0); chunk_count]
}

/// The mask that is 1 where `mask` is 0.
#[inline(always)]
pub(crate) fn complement<S: Simd>(mask: f64x8<S>) -> f64x8<S> {
    -mask + 1.0
}

#[inline(always)]
pub(crate) fn first_lane<S: Simd>(vector: f64x8<S>) -> f64 {
    vector.as_array()[0]
}

/// A vector with `value` in its first lane, and zero in the others.
#[inline(always)]
pub(crate) fn in_first_lane<S: Simd>(simd: S, value: f64) -> f64x8<S> {
    let mut lanes = [0.0; LANES];
    lanes[0] = value;
    f64x8::load_array(simd, lanes)
}

/// The lanes are added in one order, so that the sum's bits do not depend on the instruction set.
#[inline(always)]
pub(crate) fn sum_lanes<S: Simd>(vector: f64x8<S>) -> f64 {
    super::vector::add_lanes(vector.to_array())
}

#[simd]
pub(crate) fn dot<S: Simd>(simd: S, a: &[f64x8<S>], b: &[f64x8<S>]) -> f64 {
    let mut sum = f64x8::splat(simd, 0.0);
    for (&a, &b) in a.iter().zip(b) {
        sum = a.mul_add_precise(b, sum);
    }
    sum_lanes(sum)
}

/// Adds `factor` × `values` to `sum`.
#[simd]
pub(crate) fn add_multiple<S: Simd>(_: S, sum: &mut [f64x8<S>], factor: f64, values: &[f64x8<S>]) {
    for (sum, &value) in sum.iter_mut().zip(values) {
        *sum = value.mul_add_precise(factor, *sum);
    }
}
