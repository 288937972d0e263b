//! The symmetric 2 × 2 matrices of DCC, over an asset and the market.

use std::ops::{Add, Mul, Sub};

use serde::{Deserialize, Serialize};

/// A symmetric 2 × 2 matrix. Its entries are numbers, or in the kernel vectors of numbers.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "[T; 3]", into = "[T; 3]")]
pub(crate) struct PairMatrix<T: Copy> {
    /// The asset's entry on the diagonal.
    pub asset: T,
    /// The market's entry on the diagonal.
    pub market: T,
    /// The entry off the diagonal.
    pub cross: T,
}

impl<T: Copy> PairMatrix<T> {
    #[inline(always)]
    pub fn filled(value: T) -> Self {
        Self {
            asset: value,
            market: value,
            cross: value,
        }
    }

    pub fn map<U: Copy>(self, convert: impl Fn(T) -> U) -> PairMatrix<U> {
        PairMatrix {
            asset: convert(self.asset),
            market: convert(self.market),
            cross: convert(self.cross),
        }
    }
}

impl<T: Copy + Mul<Output = T>> PairMatrix<T> {
    /// The outer product u u' of u = (asset, market).
    #[inline(always)]
    pub fn outer(asset: T, market: T) -> Self {
        Self {
            asset: asset * asset,
            market: market * market,
            cross: asset * market,
        }
    }
}

impl<T: Copy + Add<U, Output = T>, U: Copy> Add<PairMatrix<U>> for PairMatrix<T> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: PairMatrix<U>) -> Self {
        Self {
            asset: self.asset + other.asset,
            market: self.market + other.market,
            cross: self.cross + other.cross,
        }
    }
}

impl<T: Copy + Sub<Output = T>> Sub for PairMatrix<T> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self {
            asset: self.asset - other.asset,
            market: self.market - other.market,
            cross: self.cross - other.cross,
        }
    }
}

impl<T: Copy + Mul<Output = T>> Mul<T> for PairMatrix<T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        Self {
            asset: factor * self.asset,
            market: factor * self.market,
            cross: factor * self.cross,
        }
    }
}

impl<T: Copy> From<[T; 3]> for PairMatrix<T> {
    fn from([asset, market, cross]: [T; 3]) -> Self {
        Self {
            asset,
            market,
            cross,
        }
    }
}

impl<T: Copy> From<PairMatrix<T>> for [T; 3] {
    fn from(matrix: PairMatrix<T>) -> Self {
        [matrix.asset, matrix.market, matrix.cross]
    }
}
