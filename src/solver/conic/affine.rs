//! Affine expressions in the variables of a conic program, with the usual arithmetic.

use std::ops::{Add, Mul, Sub};

/// A constant, plus variables times coefficients. A variable may appear in several terms.
#[derive(Clone, Debug, Default)]
pub(super) struct Affine {
    /// The index of each variable in the program, with its coefficient.
    pub terms: Vec<(usize, f64)>,
    pub constant: f64,
}

impl Affine {
    pub fn variable(index: usize) -> Self {
        Self {
            terms: vec![(index, 1.0)],
            constant: 0.0,
        }
    }

    pub fn is_constant(&self) -> bool {
        self.terms.is_empty()
    }

    /// The expression's value where the variables are `point`.
    pub fn value_at(&self, point: &[f64]) -> f64 {
        let value = |&(variable, coefficient): &(usize, f64)| coefficient * point[variable];
        self.constant + self.terms.iter().map(value).sum::<f64>()
    }
}

impl From<f64> for Affine {
    fn from(constant: f64) -> Self {
        Self {
            terms: Vec::new(),
            constant,
        }
    }
}

impl From<&Affine> for Affine {
    fn from(other: &Affine) -> Self {
        other.clone()
    }
}

impl<T: Into<Affine>> Add<T> for Affine {
    type Output = Self;

    fn add(mut self, other: T) -> Self {
        let other = other.into();
        self.terms.extend(other.terms);
        self.constant += other.constant;
        self
    }
}

impl<T: Into<Affine>> Sub<T> for Affine {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        let negated = &other.into() * -1.0;
        self + negated
    }
}

impl Mul<f64> for &Affine {
    type Output = Affine;

    fn mul(self, factor: f64) -> Affine {
        let mut product = Affine::from(self.constant * factor);
        // A factor of zero leaves no terms, which keeps the program's matrices sparse.
        if factor != 0.0 {
            product.terms.clone_from(&self.terms);
            for (_, coefficient) in &mut product.terms {
                *coefficient *= factor;
            }
        }
        product
    }
}

impl std::iter::Sum for Affine {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}
