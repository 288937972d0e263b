//! A small dense matrix.

use nalgebra::DMatrix;

use super::{Triangle, add_multiple, dot, dots};

/// Its rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Matrix(pub Vec<Vec<f64>>);

impl FromIterator<Vec<f64>> for Matrix {
    fn from_iter<I: IntoIterator<Item = Vec<f64>>>(rows: I) -> Self {
        Self(rows.into_iter().collect())
    }
}

impl Matrix {
    pub fn from_fn(rows: usize, columns: usize, cell: impl Fn(usize, usize) -> f64) -> Self {
        (0..rows)
            .map(|row| (0..columns).map(|column| cell(row, column)).collect())
            .collect()
    }

    pub fn from_diagonal(values: &[f64]) -> Self {
        Self::from_fn(values.len(), values.len(), |row, column| {
            if row == column { values[row] } else { 0.0 }
        })
    }

    pub fn diagonal(&self) -> Vec<f64> {
        self.0
            .iter()
            .enumerate()
            .map(|(index, row)| row[index])
            .collect()
    }

    pub fn trace(&self) -> f64 {
        self.diagonal().iter().sum()
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(
            self.0.first().map_or(0, Vec::len),
            self.0.len(),
            |row, column| self.0[column][row],
        )
    }

    pub fn apply(&self, vector: &[f64]) -> Vec<f64> {
        dots(&self.0, vector)
    }

    /// This times the transpose of `other`.
    pub fn cross(&self, other: &Self) -> Self {
        self.0.iter().map(|row| other.apply(row)).collect()
    }

    /// Adds `factor` times `other`.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.0
            .iter_mut()
            .zip(&other.0)
            .for_each(|(row, more)| add_multiple(row, factor, more));
        self
    }

    pub fn scaled(mut self, factor: f64) -> Self {
        self.0.iter_mut().flatten().for_each(|cell| *cell *= factor);
        self
    }

    /// The sum of the products of their cells.
    pub fn inner(&self, other: &Self) -> f64 {
        self.0.iter().zip(&other.0).map(|(a, b)| dot(a, b)).sum()
    }

    /// Of a positive semidefinite matrix.
    pub fn cholesky(&self) -> Triangle {
        let mut factor = self.lower();
        factor.factorise();
        factor
    }

    /// The lower triangular R for which this is R R'.
    pub fn root(&self) -> Self {
        let factor = self.cholesky();
        Self::from_fn(self.0.len(), self.0.len(), |row, column| {
            factor.row(row).get(column).copied().unwrap_or(0.0)
        })
    }

    /// Of the symmetric matrix with this lower triangle. `None` unless that is positive definite.
    pub fn inverse_of(mut factor: Triangle) -> Option<Self> {
        factor.factorise();
        let size = factor.size;
        // The rows of L⁻¹, whose squares add up to the inverse.
        let mut rows: Vec<Vec<f64>> = Vec::with_capacity(size);
        for index in 0..size {
            let (own, mut row) = (factor.row(index), vec![0.0; size]);
            row[index] = 1.0 / Some(own[index]).filter(|&pivot| pivot > 0.0)?;
            for (place, earlier) in rows.iter().enumerate() {
                add_multiple(&mut row[..=place], -own[place] / own[index], earlier);
            }
            rows.push(row);
        }
        let columns = Self(rows).transposed();
        let lower = Triangle::of_products(&columns.0, &columns.0);
        Some(Self::from_fn(size, size, |row, column| {
            lower.row(row.max(column))[row.min(column)]
        }))
    }

    /// `None` unless it is positive definite.
    pub fn inverse(&self) -> Option<Self> {
        Self::inverse_of(self.lower())
    }

    fn lower(&self) -> Triangle {
        Triangle::from_fn(self.0.len(), |row, column| self.0[row][column])
    }

    /// Of a symmetric matrix, the largest first.
    pub fn eigenpairs(&self) -> Vec<(f64, Vec<f64>)> {
        let found = DMatrix::from_fn(self.0.len(), self.0.len(), |row, column| {
            self.0[row][column]
        })
        .symmetric_eigen();
        let vectors = found
            .eigenvectors
            .column_iter()
            .map(|column| column.iter().copied().collect());
        let mut pairs: Vec<(f64, Vec<f64>)> =
            found.eigenvalues.iter().copied().zip(vectors).collect();
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        pairs
    }
}
