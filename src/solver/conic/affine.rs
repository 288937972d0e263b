//! Affine expressions in the variables of a conic program, with the usual arithmetic.

use std::ops::{Add, Mul, Sub};

/// A constant, plus variables times coefficients. A variable may appear in several terms.
#[derive(Clone, Debug, Default)]
pub(super) struct Affine {
    pub terms: Vec<LinearTerm>,
    pub constant: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct LinearTerm {
    /// The variable's index in the program.
    pub variable: usize,
    pub coefficient: f64,
}

impl Affine {
    pub fn constant(constant: f64) -> Self {
        Self {
            terms: Vec::new(),
            constant,
        }
    }

    pub fn variable(index: usize) -> Self {
        let term = LinearTerm {
            variable: index,
            coefficient: 1.0,
        };
        Self {
            terms: vec![term],
            constant: 0.0,
        }
    }

    pub fn is_constant(&self) -> bool {
        self.terms.is_empty()
    }

    /// The expression's value where the variables are `point`.
    pub fn value_at(&self, point: &[f64]) -> f64 {
        let linear: f64 = self
            .terms
            .iter()
            .map(|term| term.coefficient * point[term.variable])
            .sum();
        self.constant + linear
    }
}

impl From<f64> for Affine {
    fn from(constant: f64) -> Self {
        Self::constant(constant)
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
        let mut product = Affine::constant(self.constant * factor);
        // A factor of zero leaves no terms, which keeps the program's matrices sparse.
        if factor != 0.0 {
            product.terms.clone_from(&self.terms);
            for term in &mut product.terms {
                term.coefficient *= factor;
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
