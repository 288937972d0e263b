//! A conic program, written down as affine expressions and handed to Clarabel.

use std::ops::{Add, Mul, Sub};

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolution, DefaultSolver, IPSolver, SupportedConeT};

/// A constant, plus variables times coefficients.
#[derive(Clone, Debug, Default)]
pub(super) struct Affine {
    terms: Vec<(usize, f64)>,
    constant: f64,
}

impl Affine {
    pub fn as_constant(&self) -> Option<f64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub fn at(&self, point: &[f64]) -> f64 {
        self.constant
            + self
                .terms
                .iter()
                .map(|&(variable, factor)| factor * point[variable])
                .sum::<f64>()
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
        Self {
            constant: self.constant + other.constant,
            ..self
        }
    }
}

impl<T: Into<Affine>> Sub<T> for Affine {
    type Output = Self;
    fn sub(self, other: T) -> Self {
        self + &other.into() * -1.0
    }
}

impl Mul<f64> for &Affine {
    type Output = Affine;
    fn mul(self, factor: f64) -> Affine {
        let terms = self
            .terms
            .iter()
            .filter(|_| factor != 0.0)
            .map(|&(variable, own)| (variable, own * factor));
        Affine {
            terms: terms.collect(),
            constant: self.constant * factor,
        }
    }
}

impl std::iter::Sum for Affine {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), Add::add)
    }
}

/// Rows, columns and values. Repeats add up.
#[derive(Default)]
struct Triplets(Vec<usize>, Vec<usize>, Vec<f64>);

impl Triplets {
    fn push(&mut self, row: usize, column: usize, value: f64) {
        self.0.push(row);
        self.1.push(column);
        self.2.push(value);
    }

    fn into_matrix(self, rows: usize, columns: usize) -> CscMatrix {
        if self.0.is_empty() {
            return CscMatrix::zeros((rows, columns));
        }
        CscMatrix::new_from_triplets(rows, columns, self.0, self.1, self.2)
    }
}

/// Minimises ½ x'Px + q'x subject to b − Ax in the cones.
#[derive(Default)]
pub(super) struct Program {
    p: Triplets,
    q: Vec<f64>,
    a: Triplets,
    b: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
}

impl Program {
    pub fn variable(&mut self) -> Affine {
        self.q.push(0.0);
        Affine {
            terms: vec![(self.q.len() - 1, 1.0)],
            constant: 0.0,
        }
    }

    pub fn pay(&mut self, price: f64, amount: &Affine) {
        amount
            .terms
            .iter()
            .for_each(|&(variable, factor)| self.q[variable] += price * factor);
    }

    /// Pays `price` times the square of `amount`, which should have few terms.
    pub fn pay_square(&mut self, price: f64, amount: &Affine) {
        self.pay(2.0 * price * amount.constant, amount);
        for &(row, one) in amount.terms.iter().filter(|_| price != 0.0) {
            for &(column, other) in amount.terms.iter().filter(|&&(column, _)| row <= column) {
                self.p.push(row, column, 2.0 * price * one * other);
            }
        }
    }

    pub fn require_zero(&mut self, value: Affine) {
        self.constrain(SupportedConeT::ZeroConeT(1), [value]);
    }

    pub fn require_not_negative(&mut self, value: Affine) {
        self.constrain(SupportedConeT::NonnegativeConeT(1), [value]);
    }

    pub fn require_norm_within(&mut self, parts: Vec<Affine>, bound: Affine) {
        self.constrain(
            SupportedConeT::SecondOrderConeT(parts.len() + 1),
            std::iter::once(bound).chain(parts),
        );
    }

    /// One variable that equals `value`, to keep a long sum out of the quadratic form.
    pub fn named(&mut self, value: Affine) -> Affine {
        let name = self.variable();
        self.require_zero(value - &name);
        name
    }

    /// Something at least as large as each of two values.
    pub fn larger_of(&mut self, one: Affine, other: Affine) -> Affine {
        if let Some((one, other)) = one.as_constant().zip(other.as_constant()) {
            return one.max(other).into();
        }
        let larger = self.variable();
        self.require_not_negative(larger.clone() - one);
        self.require_not_negative(larger.clone() - other);
        larger
    }

    /// Something at least as large as |value|.
    pub fn size(&mut self, value: &Affine) -> Affine {
        self.larger_of(value.clone(), value * -1.0)
    }

    /// Something at least as large as size^1.5: size² ≤ power × root and root² ≤ size.
    pub fn three_halves(&mut self, size: &Affine) -> Affine {
        if let Some(size) = size.as_constant() {
            return (size * size.sqrt()).into();
        }
        let (power, root) = (self.variable(), self.variable());
        self.require_norm_within(
            vec![size * 2.0, power.clone() - &root],
            power.clone() + &root,
        );
        self.require_norm_within(vec![&root * 2.0, size.clone() - 1.0], size.clone() + 1.0);
        power
    }

    fn constrain(&mut self, cone: SupportedConeT<f64>, rows: impl IntoIterator<Item = Affine>) {
        self.cones.push(cone);
        for row in rows {
            row.terms
                .iter()
                .for_each(|&(variable, factor)| self.a.push(self.b.len(), variable, -factor));
            self.b.push(row.constant);
        }
    }

    /// Gives a function that solves it under some settings, or gives `None` if Clarabel refuses the data.
    pub fn finish(mut self) -> impl Fn(DefaultSettings<f64>) -> Option<DefaultSolution<f64>> {
        // Clarabel needs a variable and a constraint even where every weight is fixed.
        self.named(0.0.into());
        let (rows, columns) = (self.b.len(), self.q.len());
        let (p, a) = (
            self.p.into_matrix(columns, columns),
            self.a.into_matrix(rows, columns),
        );
        move |settings| {
            let mut solver =
                DefaultSolver::new(&p, &self.q, &a, &self.b, &self.cones, settings).ok()?;
            solver.solve();
            Some(solver.solution)
        }
    }
}
