//! The eigenvalues and eigenvectors of a symmetric matrix.
//!
//! Householder reflections make the matrix tridiagonal, and the QL method with implicit shifts then makes
//! that diagonal (Golub and Van Loan, Matrix Computations, section 8.3). Both work on whole columns in
//! vector registers, and add in a fixed order, so the bits do not depend on the processor.

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8};
use nalgebra::{DMatrix, DVector};

use super::packed::{LANES, Packed, dot, pack, zeros};
use crate::algebra::dispatch;

/// An eigenvalue takes two or three sweeps. Only a matrix that holds a NaN reaches this many.
const MOST_SWEEPS: usize = 50;

/// An eigenvalue with its eigenvector of unit length.
pub(crate) struct Eigenpair {
    pub value: f64,
    pub vector: DVector<f64>,
}

/// The eigenpairs of a symmetric matrix, the largest eigenvalue first.
pub(crate) fn eigenpairs(matrix: DMatrix<f64>) -> Vec<Eigenpair> {
    // With entries of at most 1, no square overflows, and none that matters underflows.
    let largest = matrix.iter().fold(0.0, |most, entry| entry.abs().max(most));
    let scale = if largest > 0.0 { largest } else { 1.0 };
    let scaled = matrix / scale;
    let mut pairs = dispatch!(Level::new(), simd => decompose(simd, &scaled));
    for pair in &mut pairs {
        pair.value *= scale;
    }
    pairs.sort_by(|a, b| b.value.total_cmp(&a.value));
    pairs
}

/// A symmetric tridiagonal matrix T, and the orthogonal Q for which the first matrix is Q T Q'.
struct Tridiagonal<S: Simd> {
    diagonal: Vec<f64>,
    /// Entry i joins rows i and i + 1. The last is zero.
    off_diagonal: Vec<f64>,
    /// The columns of Q.
    basis: Vec<Packed<S>>,
}

#[inline(always)]
fn decompose<S: Simd>(simd: S, matrix: &DMatrix<f64>) -> Vec<Eigenpair> {
    let size = matrix.nrows();
    let columns = (0..size)
        .map(|index| pack(simd, super::dense::column(matrix, index), 0.0))
        .collect();
    let mut tridiagonal = tridiagonalise(simd, columns);
    for index in 0..size {
        tridiagonal.isolate_eigenvalue(index);
    }
    let mut pairs = Vec::with_capacity(size);
    for (&value, column) in tridiagonal.diagonal.iter().zip(&tridiagonal.basis) {
        let vector = DVector::from_fn(size, |row, _| entry(column, row));
        pairs.push(Eigenpair { value, vector });
    }
    pairs
}

/// Clears each column below its subdiagonal, by the reflection I − v v' from both sides.
#[inline(always)]
fn tridiagonalise<S: Simd>(simd: S, mut columns: Vec<Packed<S>>) -> Tridiagonal<S> {
    let size = columns.len();
    let mut diagonal = vec![0.0; size];
    let mut off_diagonal = vec![0.0; size];
    for index in 0..size {
        diagonal[index] = entry(&columns[index], index);
        let (done, rest) = columns.split_at_mut(index + 1);
        if !rest.is_empty() {
            let v = &mut done[index];
            off_diagonal[index] = make_reflector(simd, v, index + 1);
            reflect_both_sides(simd, rest, v, index + 1);
        }
    }

    // Q is the product of the reflections. Taken from the last, each touches only the later columns.
    let mut basis = vec![zeros(simd, size.div_ceil(LANES)); size];
    for index in (0..size).rev() {
        basis[index][index / LANES][index % LANES] = 1.0;
        let first_chunk = (index + 1) / LANES;
        let v = &columns[index][first_chunk..];
        for column in &mut basis[index + 1..] {
            let column = &mut column[first_chunk..];
            let projection = dot(simd, v, column);
            for (value, &v) in column.iter_mut().zip(v) {
                *value -= v * projection;
            }
        }
    }
    Tridiagonal {
        diagonal,
        off_diagonal,
        basis,
    }
}

/// Replaces a column x, from the row `first` on, by the v whose reflection leaves only that first entry of x.
/// Gives the entry that is left.
#[inline(always)]
fn make_reflector<S: Simd>(simd: S, column: &mut [f64x8<S>], first: usize) -> f64 {
    let lead = entry(column, first);
    for row in 0..=first {
        column[row / LANES][row % LANES] = 0.0;
    }
    let squares_below = dot(simd, column, column);
    if squares_below < f64::MIN_POSITIVE {
        column.fill(f64x8::splat(simd, 0.0));
        return lead;
    }
    // This sign keeps the first entry of v from cancelling.
    let length = (lead * lead + squares_below).sqrt().copysign(lead);
    column[first / LANES][first % LANES] = lead + length;
    let normaliser = 1.0 / (length * (lead + length)).sqrt();
    for value in column {
        *value *= normaliser;
    }
    -length
}

/// Turns A into (I − v v') A (I − v v'), where `columns` are those of A from `first` on.
///
/// That is A − v w' − w v', with p = A v and w = p − ½ (v'p) v.
#[inline(always)]
fn reflect_both_sides<S: Simd>(simd: S, columns: &mut [Packed<S>], v: &[f64x8<S>], first: usize) {
    let first_chunk = first / LANES;
    let mut w = zeros(simd, v.len());
    for (index, column) in (first..).zip(columns.iter()) {
        let weight = entry(v, index);
        for (sum, &value) in w[first_chunk..].iter_mut().zip(&column[first_chunk..]) {
            *sum += value * weight;
        }
    }
    let half_curvature = 0.5 * dot(simd, v, &w);
    for (w, &v) in w.iter_mut().zip(v) {
        *w -= v * half_curvature;
    }
    for (index, column) in (first..).zip(columns) {
        let v_entry = entry(v, index);
        let w_entry = entry(&w, index);
        let both = v[first_chunk..].iter().zip(&w[first_chunk..]);
        for (value, (&v, &w)) in column[first_chunk..].iter_mut().zip(both) {
            *value -= v * w_entry + w * v_entry;
        }
    }
}

impl<S: Simd> Tridiagonal<S> {
    /// Sweeps until the row `first` stands alone, as the earlier ones do.
    #[inline(always)]
    fn isolate_eigenvalue(&mut self, first: usize) {
        for _ in 0..MOST_SWEEPS {
            // The matrix was scaled to a norm of about 1, so a smaller entry than this is rounding.
            let is_negligible = |&row: &usize| self.off_diagonal[row].abs() <= f64::EPSILON;
            match (first..self.diagonal.len()).find(is_negligible) {
                Some(last) if last > first => self.sweep(first, last),
                _ => return,
            }
        }
    }

    /// One QL step on the rows from `first` to `last`: plane rotations chase a bulge from the bottom to the top.
    #[inline(always)]
    fn sweep(&mut self, first: usize, last: usize) {
        let diagonal = &mut self.diagonal;
        let off_diagonal = &mut self.off_diagonal;
        // Wilkinson's shift is the eigenvalue of the top 2 × 2 block that is nearer to its first entry.
        let slope = (diagonal[first + 1] - diagonal[first]) / (2.0 * off_diagonal[first]);
        let shift = diagonal[first]
            - off_diagonal[first] / (slope + (slope * slope + 1.0).sqrt().copysign(slope));

        let mut pivot = diagonal[last] - shift;
        let mut sine = 1.0;
        let mut cosine = 1.0;
        // What the last rotation moved from one diagonal entry to the next.
        let mut moved = 0.0;
        for row in (first..last).rev() {
            let bulge = sine * off_diagonal[row];
            let coupling = cosine * off_diagonal[row];
            let radius = (bulge * bulge + pivot * pivot).sqrt();
            let lower = diagonal[row + 1] - moved;
            off_diagonal[row + 1] = radius;
            if radius == 0.0 {
                // The matrix has split here, and the next sweep takes the part above.
                diagonal[row + 1] = lower;
                off_diagonal[last] = 0.0;
                return;
            }
            sine = bulge / radius;
            cosine = pivot / radius;
            let mixed = (diagonal[row] - lower) * sine + 2.0 * cosine * coupling;
            moved = sine * mixed;
            diagonal[row + 1] = lower + moved;
            pivot = cosine * mixed - coupling;
            rotate(&mut self.basis[row..=row + 1], sine, cosine);
        }
        diagonal[first] -= moved;
        off_diagonal[first] = pivot;
        off_diagonal[last] = 0.0;
    }
}

/// Rotates two columns in their plane.
#[inline(always)]
fn rotate<S: Simd>(columns: &mut [Packed<S>], sine: f64, cosine: f64) {
    if let [left, right] = columns {
        for (left, right) in left.iter_mut().zip(right) {
            (*left, *right) = (
                *left * cosine - *right * sine,
                *left * sine + *right * cosine,
            );
        }
    }
}

#[inline(always)]
fn entry<S: Simd>(column: &[f64x8<S>], row: usize) -> f64 {
    column[row / LANES][row % LANES]
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The eigenvalues must be nalgebra's, and the vectors orthonormal and true to the definition.
    fn check(matrix: &DMatrix<f64>) {
        let tolerance = 1e-13 * matrix.norm();
        let mut expected: Vec<f64> = matrix.symmetric_eigenvalues().iter().copied().collect();
        expected.sort_by(|a, b| b.total_cmp(a));
        let pairs = eigenpairs(matrix.clone());
        assert_eq!(pairs.len(), expected.len());
        for (index, pair) in pairs.iter().enumerate() {
            assert!((pair.value - expected[index]).abs() <= tolerance);
            assert!((matrix * &pair.vector - &pair.vector * pair.value).norm() <= tolerance);
            for (other_index, other) in pairs.iter().enumerate() {
                let product = pair.vector.dot(&other.vector);
                assert!((product - f64::from(index == other_index)).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn random_matrices_of_every_rank_and_scale_agree_with_nalgebra() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for size in [1_usize, 2, 3, 7, 8, 9, 16, 17, 40] {
            for (rank, scale) in [(size, 1.0), (size.div_ceil(3), 1e-100), (1, 1e100)] {
                let factor = DMatrix::from_fn(size, rank, |_, _| random.random_range(-1.0..1.0));
                check(&(&factor * factor.transpose() * scale));
            }
            let square = DMatrix::from_fn(size, size, |_, _| random.random_range(-1.0..1.0));
            check(&(&square + square.transpose()));
        }
    }

    #[test]
    fn repeated_eigenvalues_and_zeros_are_found() {
        check(&DMatrix::zeros(5, 5));
        check(&DMatrix::identity(9, 9));
        check(&(DMatrix::repeat(12, 12, 1.0) + DMatrix::identity(12, 12)));
        check(&DMatrix::from_fn(10, 10, |i, j| {
            f64::from(i.abs_diff(j) == 1)
        }));
        assert!(eigenpairs(DMatrix::zeros(0, 0)).is_empty());
    }

    #[test]
    fn a_nan_ends_the_search() {
        let pairs = eigenpairs(DMatrix::repeat(4, 4, f64::NAN));
        assert!(pairs.iter().all(|pair| pair.value.is_nan()));
    }
}
