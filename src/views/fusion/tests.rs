//! Each fusion keeps the promise that it is known for.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::Fusion::{
    self, CovarianceIntersection, CovarianceUnion, InverseCovarianceIntersection,
    PrecisionWeighting,
};
use crate::testing::assert_near;
use crate::views::estimate::{Marginal, ViewEstimate};
use crate::views::testing::{cases, random_matrix, random_vector};

const ALL: [Fusion; 4] = [
    PrecisionWeighting,
    CovarianceIntersection,
    InverseCovarianceIntersection,
    CovarianceUnion,
];
/// The number of rows of a source with a full covariance.
const SIZE: usize = 3;

fn fuse(fusion: Fusion, sources: &[ViewEstimate]) -> ViewEstimate {
    fusion.fuse(sources, true).unwrap()
}

fn random_covariance(random: &mut ChaCha8Rng, size: usize) -> DMatrix<f64> {
    let root = random_matrix(random, size, size);
    &root * root.transpose() + DMatrix::identity(size, size) * 0.05
}

fn full_source(means: DVector<f64>, covariance: DMatrix<f64>) -> ViewEstimate {
    ViewEstimate::full((0..SIZE).collect(), means, covariance)
}

fn full_sources(random: &mut ChaCha8Rng, count: usize) -> Vec<ViewEstimate> {
    (0..count)
        .map(|_| full_source(random_vector(random, SIZE), random_covariance(random, SIZE)))
        .collect()
}

/// Three diagonal sources, each of which covers the first of six rows and some of the others.
fn partial_sources(random: &mut ChaCha8Rng) -> Vec<ViewEstimate> {
    let mut sources = Vec::new();
    for _ in 0..3 {
        let rows: Vec<usize> = (0..6)
            .filter(|&row| row == 0 || random.random_bool(0.7))
            .collect();
        let marginals = (0..rows.len()).map(|_| Marginal {
            mean: random.random_range(-1.0..1.0),
            variance: random.random_range(0.1..2.0),
        });
        sources.push(ViewEstimate::diagonal(rows, marginals));
    }
    sources
}

fn with_full_covariance(source: &ViewEstimate) -> ViewEstimate {
    ViewEstimate::full(
        source.rows.clone(),
        source.means.clone(),
        source.covariance_matrix(),
    )
}

fn least_eigenvalue(matrix: DMatrix<f64>) -> f64 {
    matrix.symmetric_eigenvalues().min()
}

/// Fuses the sources whose errors have the `joint` covariance, and whose means are all zero but for a 1 at
/// the index `unit` of the joint vector.
fn fuse_unit_mean(fusion: Fusion, joint: &DMatrix<f64>, unit: usize) -> ViewEstimate {
    let mut sources = Vec::new();
    for start in (0..joint.nrows()).step_by(SIZE) {
        let means = DVector::from_fn(SIZE, |index, _| f64::from(start + index == unit));
        let covariance = joint.view((start, start), (SIZE, SIZE)).into_owned();
        sources.push(full_source(means, covariance));
    }
    fuse(fusion, &sources)
}

/// By how much the fused covariance exceeds that of the true error, for sources whose errors have the
/// `joint` covariance. A fusion is consistent if this is not negative.
fn consistency_margin(fusion: Fusion, joint: &DMatrix<f64>) -> f64 {
    let columns: Vec<DVector<f64>> = (0..joint.nrows())
        .map(|unit| fuse_unit_mean(fusion, joint, unit).means)
        .collect();
    let gains = DMatrix::from_columns(&columns);
    let claimed = fuse_unit_mean(fusion, joint, 0).covariance_matrix();
    least_eigenvalue(claimed - &gains * joint * gains.transpose())
}

/// The joint covariance of three sources that are correlated in any way.
fn correlated_errors(mut random: ChaCha8Rng) -> DMatrix<f64> {
    random_covariance(&mut random, 3 * SIZE)
}

/// The joint covariance of two sources, each of which has fused private information with some that both have.
fn errors_with_shared_information(mut random: ChaCha8Rng) -> DMatrix<f64> {
    let private_a = random_covariance(&mut random, SIZE);
    let private_b = random_covariance(&mut random, SIZE);
    let shared = random_covariance(&mut random, SIZE);
    let a = (private_a + &shared).try_inverse().unwrap();
    let b = (private_b + &shared).try_inverse().unwrap();
    let between = &a * &shared * &b;
    DMatrix::from_fn(2 * SIZE, 2 * SIZE, |row, column| {
        match (row / SIZE, column / SIZE) {
            (0, 0) => a[(row, column)],
            (0, _) => between[(row, column - SIZE)],
            (_, 0) => between[(column, row - SIZE)],
            _ => b[(row - SIZE, column - SIZE)],
        }
    })
}

#[test]
fn intersection_is_consistent_under_any_correlation() {
    for joint in cases(30).map(correlated_errors) {
        assert!(consistency_margin(CovarianceIntersection, &joint) > -1e-9);
    }
}

#[test]
fn precision_weighting_is_mostly_overconfident_under_correlation() {
    let overconfident = cases(30)
        .map(correlated_errors)
        .filter(|joint| consistency_margin(PrecisionWeighting, joint) < -0.01);
    assert!(overconfident.count() > 20);
}

#[test]
fn inverse_intersection_is_consistent_under_shared_information() {
    for joint in cases(30).map(errors_with_shared_information) {
        assert!(consistency_margin(InverseCovarianceIntersection, &joint) > -1e-9);
    }
}

#[test]
fn precision_weighting_is_overconfident_under_shared_information() {
    for joint in cases(30).map(errors_with_shared_information) {
        assert!(consistency_margin(PrecisionWeighting, &joint) < -1e-3);
    }
}

#[test]
fn for_two_sources_inverse_intersection_never_has_the_larger_trace() {
    for mut random in cases(100) {
        let pair = full_sources(&mut random, 2);
        let direct = fuse(CovarianceIntersection, &pair).trace();
        let inverse = fuse(InverseCovarianceIntersection, &pair).trace();
        assert!(inverse <= direct * (1.0 + 1e-9));
    }
}

#[test]
fn no_weights_on_a_grid_give_an_intersection_a_smaller_trace() {
    const STEPS: u32 = 20;
    for mut random in cases(20) {
        let sources = full_sources(&mut random, 3);
        let found = fuse(CovarianceIntersection, &sources).trace();
        let precisions: Vec<DMatrix<f64>> = sources
            .iter()
            .map(|source| source.covariance_matrix().try_inverse().unwrap())
            .collect();
        for i in 0..=STEPS {
            for j in 0..=STEPS - i {
                let first = f64::from(i) / f64::from(STEPS);
                let second = f64::from(j) / f64::from(STEPS);
                let third = 1.0 - first - second;
                let precision =
                    &precisions[0] * first + &precisions[1] * second + &precisions[2] * third;
                assert!(found <= precision.try_inverse().unwrap().trace() + 1e-9);
            }
        }
    }
}

#[test]
fn diagonal_sources_that_cover_some_rows_fuse_as_full_ones_do() {
    for mut random in cases(40) {
        let diagonal = partial_sources(&mut random);
        let full: Vec<ViewEstimate> = diagonal.iter().map(with_full_covariance).collect();
        for fusion in [
            PrecisionWeighting,
            CovarianceIntersection,
            InverseCovarianceIntersection,
        ] {
            let found = fusion.fuse(&diagonal, false).unwrap();
            let expected = fusion.fuse(&full, false).unwrap();
            for index in 0..expected.rows.len() {
                assert_near(found.means[index], expected.means[index], 1e-5);
                assert_near(found.variances[index], expected.variances[index], 1e-5);
            }
        }
    }
}

#[test]
fn the_union_of_one_row_is_the_joint_union_of_that_row_alone() {
    for mut random in cases(40) {
        let diagonal = partial_sources(&mut random);
        let first_rows: Vec<ViewEstimate> = diagonal
            .iter()
            .map(|source| with_full_covariance(source).on_rows(&[0]))
            .collect();
        let row_by_row = CovarianceUnion.fuse(&diagonal, false).unwrap();
        let joint = fuse(CovarianceUnion, &first_rows);
        assert_near(row_by_row.variances[0] / joint.variances[0], 1.0, 1e-3);
    }
}

/// A + (x − a)(x − a)', the least covariance about `mean` that covers the source.
fn covering_covariance(source: &ViewEstimate, mean: &DVector<f64>) -> DMatrix<f64> {
    let gap = mean - &source.means;
    source.covariance_matrix() + &gap * gap.transpose()
}

#[test]
fn the_union_covers_every_source() {
    for (case, mut random) in cases(30).enumerate() {
        let mut sources = full_sources(&mut random, 2 + case % 3);
        if case % 2 == 1 {
            sources[0] = sources[0].on_rows(&[1, 2]);
        }
        let united = fuse(CovarianceUnion, &sources);
        for source in &sources {
            let part = united.on_rows(&source.rows);
            let slack = part.covariance_matrix() - covering_covariance(source, &part.means);
            assert!(least_eigenvalue(slack) > -1e-9);
        }
    }
}

/// For a given mean, the least covariance that covers two sources has a closed form.
fn least_log_determinant(pair: &[ViewEstimate], mean: &[f64]) -> f64 {
    let mean = DVector::from_column_slice(mean);
    let a = covering_covariance(&pair[0], &mean);
    let b = covering_covariance(&pair[1], &mean);
    let whitening = a.clone().cholesky().unwrap().l().try_inverse().unwrap();
    let eigenvalues = (&whitening * b * whitening.transpose()).symmetric_eigenvalues();
    let stretch = eigenvalues.map(|value| value.max(1.0)).product();
    libm::log(a.determinant() * stretch)
}

#[test]
fn the_union_has_the_determinant_that_nelder_mead_finds() {
    for mut random in cases(12) {
        let pair = full_sources(&mut random, 2);
        let problem = crate::forecast::BoundedProblem {
            objective: &|mean: &[f64]| least_log_determinant(&pair, mean),
            lower: &[-9.0; SIZE],
            upper: &[9.0; SIZE],
        };
        let mut best_mean = vec![0.0; SIZE];
        for simplex_size in [0.5, 0.1, 0.01] {
            best_mean = problem.search(&best_mean, simplex_size).unwrap().0;
        }
        let found = fuse(CovarianceUnion, &pair)
            .covariance_matrix()
            .determinant();
        assert_near(
            libm::log(found),
            least_log_determinant(&pair, &best_mean),
            2e-3,
        );
    }
}

/// Two sources, of means 1 and 3. The first is certain of row 4, and they are equally sure of row 7.
fn certain_and_uncertain_sources() -> Vec<ViewEstimate> {
    let mut sources = Vec::new();
    for (mean, variance) in [(1.0, 0.0), (3.0, 0.5)] {
        let marginals = [
            Marginal { mean, variance },
            Marginal {
                mean,
                variance: 1.0,
            },
        ];
        sources.push(ViewEstimate::diagonal(vec![4, 7], marginals));
    }
    sources
}

#[test]
fn a_certain_view_overrules_the_others() {
    for fusion in ALL {
        let fused = fuse(fusion, &certain_and_uncertain_sources());
        assert_eq!(fused.rows, [4, 7]);
        assert_eq!(fused.means[0], 1.0);
        assert_eq!(fused.variances[0], 0.0);
    }
}

#[test]
fn equally_sure_sources_meet_in_the_middle() {
    for fusion in ALL {
        let fused = fuse(fusion, &certain_and_uncertain_sources());
        assert_near(fused.means[1], 2.0, 1e-6);
    }
}

/// Diagonal sources of one mean have the union of their highest variances, in any coordinates.
#[test]
fn the_union_of_many_rows_and_sources_is_within_a_thousandth_of_the_least() {
    for (case, mut random) in cases(12).enumerate() {
        let size = [2, 9, 25][case % 3];
        let mixing = random_matrix(&mut random, size, size) + DMatrix::identity(size, size);
        let means = random_vector(&mut random, size);
        let mut highest = DVector::zeros(size);
        let mut sources = Vec::new();
        for _ in 0..2 + case {
            let variances = random_vector(&mut random, size).map(|value| libm::exp(8.0 * value));
            highest = highest.sup(&variances);
            let covariance = &mixing * DMatrix::from_diagonal(&variances) * mixing.transpose();
            let rows = (0..size).collect();
            sources.push(ViewEstimate::full(rows, means.clone(), covariance));
        }
        let least = &mixing * DMatrix::from_diagonal(&highest) * mixing.transpose();
        let found = fuse(CovarianceUnion, &sources).covariance_matrix();
        let excess = libm::log(found.determinant() / least.determinant()) / size as f64;
        assert!((-1e-6..1e-3).contains(&excess), "case {case}: {excess}");
    }
}
