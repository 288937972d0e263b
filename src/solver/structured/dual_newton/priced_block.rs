//! A variable block under the prices of its coupling rows: the costs that those put on each asset, and
//! the values that the assets choose.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;
use fearless_simd_macros::simd;

use super::row_price::RowPrice;
use crate::algebra::packed::{Packed, add_multiple, dot, pack, sum_lanes, zeros};
use crate::solver::structured::standard_form::BlockTerms;

pub(super) struct PricedBlock<S: Simd> {
    /// The linear rows, and after them the limits on Σ|s − centre|.
    pub rows: Vec<RowPrice>,
    /// The coefficients of the linear rows.
    linear_rows: Vec<Packed<S>>,
    /// The centre that the block's absolute-value terms share.
    centre: Packed<S>,
    /// The sign of each s − centre, which is its coefficient in a limit on Σ|s − centre|.
    signs: Packed<S>,
    unpriced_linear: Packed<S>,
    /// Each asset's linear cost, with the linear rows' prices in it.
    pub linear: Packed<S>,
    /// What the limits' prices add to every asset's cost of |s − centre|.
    pub added_slope: f64,
    pub values: Packed<S>,
    /// The second derivative of each asset's cost at its value.
    pub hessian: Packed<S>,
}

impl<S: Simd> PricedBlock<S> {
    pub fn new(simd: S, terms: &BlockTerms) -> Self {
        let linear = pack(simd, &terms.linear, 0.0);
        let zeros = zeros(simd, linear.len());
        let linear_rows = terms.rows.iter();
        Self {
            rows: terms.row_kinds().map(RowPrice::new).collect(),
            linear_rows: linear_rows
                .map(|row| pack(simd, &row.coefficients, 0.0))
                .collect(),
            centre: match terms.absolute_values.first() {
                Some(term) => pack(simd, &term.centre, 0.0),
                None => zeros.clone(),
            },
            signs: zeros.clone(),
            unpriced_linear: linear.clone(),
            linear,
            added_slope: 0.0,
            values: zeros.clone(),
            hessian: zeros,
        }
    }

    /// Each row's derivatives by the block's values.
    pub fn coefficients(&self) -> Vec<&[f64x8<S>]> {
        let mut coefficients: Vec<_> = self.linear_rows.iter().map(Vec::as_slice).collect();
        coefficients.resize(self.rows.len(), &self.signs);
        coefficients
    }

    /// Puts the rows' prices into the assets' costs.
    pub fn apply_prices(&mut self, simd: S) {
        let (linear_rows, limits) = self.rows.split_at(self.linear_rows.len());
        self.linear.copy_from_slice(&self.unpriced_linear);
        for (row, coefficients) in linear_rows.iter().zip(&self.linear_rows) {
            if row.price != 0.0 {
                add_multiple(simd, &mut self.linear, row.price, coefficients);
            }
        }
        self.added_slope = limits.iter().map(|limit| limit.price).sum();
    }

    /// Sums each row over the block's values.
    #[simd]
    pub fn measure_rows(&mut self, simd: S) {
        let (linear_rows, limits) = self.rows.split_at_mut(self.linear_rows.len());
        for (row, coefficients) in linear_rows.iter_mut().zip(&self.linear_rows) {
            row.value = dot(simd, coefficients, &self.values);
        }
        if limits.is_empty() {
            return;
        }
        let mut distances = f64x8::splat(simd, 0.0);
        for ((sign, &value), &centre) in self.signs.iter_mut().zip(&self.values).zip(&self.centre) {
            // Adding zero turns -0 into +0, so that a tie has one sign on every processor.
            *sign = f64x8::splat(simd, 1.0).copysign(value - centre + 0.0);
            distances += (value - centre).abs();
        }
        for limit in limits {
            limit.value = sum_lanes(distances);
        }
    }
}
