//! The eigenvalues and eigenvectors of a symmetric matrix, in order.

use nalgebra::{DMatrix, DVector};

/// An eigenvalue takes two or three sweeps. Only a matrix that holds a NaN reaches this many for each.
const MOST_SWEEPS: usize = 50;

/// An eigenvalue with its eigenvector of unit length.
pub(crate) struct Eigenpair {
    pub value: f64,
    pub vector: DVector<f64>,
}

/// The eigenpairs of a symmetric matrix, the largest eigenvalue first. They are NaN if there are none.
pub(crate) fn eigenpairs(matrix: DMatrix<f64>) -> Vec<Eigenpair> {
    let size = matrix.nrows();
    let found = (size > 0)
        .then(|| matrix.try_symmetric_eigen(f64::EPSILON, MOST_SWEEPS * size))
        .flatten();
    let pair = |index| match &found {
        Some(found) => Eigenpair {
            value: found.eigenvalues[index],
            vector: found.eigenvectors.column(index).into(),
        },
        None => Eigenpair {
            value: f64::NAN,
            vector: DVector::repeat(size, f64::NAN),
        },
    };
    let mut pairs = Vec::from_iter((0..size).map(pair));
    pairs.sort_by(|a, b| b.value.total_cmp(&a.value));
    pairs
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The vectors must be orthonormal and true to the definition, and the values in order.
    fn check(matrix: &DMatrix<f64>) {
        let tolerance = 1e-13 * matrix.norm();
        let pairs = eigenpairs(matrix.clone());
        assert_eq!(pairs.len(), matrix.nrows());
        assert!(pairs.is_sorted_by(|a, b| a.value >= b.value));
        for (index, pair) in pairs.iter().enumerate() {
            assert!((matrix * &pair.vector - &pair.vector * pair.value).norm() <= tolerance);
            for (other_index, other) in pairs.iter().enumerate() {
                let product = pair.vector.dot(&other.vector);
                assert!((product - f64::from(index == other_index)).abs() < 1e-13);
            }
        }
    }

    #[test]
    fn random_matrices_of_every_rank_and_scale_are_decomposed() {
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
