//! Each fusion keeps the promise that it is known for, and the posterior is the textbook's.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::solver::Risk;
use crate::testing::assert_near;

const ALL: [Fusion; 4] = [Fusion::Pw, Fusion::Ci, Fusion::Ici, Fusion::Cu];
const SIZE: usize = 3;

type Dense = DMatrix<f64>;

fn cases(count: u64) -> impl Iterator<Item = ChaCha8Rng> {
    (0..count).map(ChaCha8Rng::seed_from_u64)
}

fn any(random: &mut ChaCha8Rng, rows: usize, columns: usize) -> Dense {
    Dense::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0))
}

fn definite(random: &mut ChaCha8Rng, size: usize) -> Dense {
    let root = any(random, size, size);
    &root * root.transpose() + Dense::identity(size, size) * 0.05
}

fn dense(matrix: &Matrix) -> Dense {
    Dense::from_fn(matrix.0.len(), matrix.0.len(), |row, column| {
        matrix.0[row][column]
    })
}

fn source(means: &[f64], covariance: &Dense) -> Estimate {
    let size = means.len();
    Estimate::full(
        (0..size).collect(),
        means.to_vec(),
        Matrix::from_fn(size, size, |row, column| covariance[(row, column)]),
    )
}

fn sources(random: &mut ChaCha8Rng, count: usize) -> Vec<Estimate> {
    (0..count)
        .map(|_| source(any(random, SIZE, 1).as_slice(), &definite(random, SIZE)))
        .collect()
}

fn least_eigenvalue(matrix: Dense) -> f64 {
    matrix.symmetric_eigenvalues().min()
}

/// By how much the fused covariance exceeds that of the true error, for sources whose errors have
/// the `joint` covariance. The gains are found by fusing unit means.
fn margin(fusion: Fusion, joint: &Dense) -> f64 {
    let fuse = |unit: usize| {
        let own = |start: usize| {
            let means: Vec<f64> = (start..start + SIZE)
                .map(|place| f64::from(place == unit))
                .collect();
            source(&means, &joint.view((start, start), (SIZE, SIZE)).into())
        };
        fusion
            .fuse(
                &(0..joint.nrows())
                    .step_by(SIZE)
                    .map(own)
                    .collect::<Vec<_>>(),
                true,
            )
            .unwrap()
    };
    let gains = Dense::from_columns(
        &(0..joint.nrows())
            .map(|unit| DVector::from_vec(fuse(unit).means))
            .collect::<Vec<_>>(),
    );
    least_eigenvalue(dense(&fuse(0).matrix()) - &gains * joint * gains.transpose())
}

#[test]
fn intersection_is_consistent_under_any_correlation_and_precision_weighting_is_not() {
    let joints: Vec<Dense> = cases(30)
        .map(|mut random| definite(&mut random, 3 * SIZE))
        .collect();
    assert!(joints.iter().all(|joint| margin(Fusion::Ci, joint) > -1e-9));
    assert!(
        joints
            .iter()
            .filter(|joint| margin(Fusion::Pw, joint) < -0.01)
            .count()
            > 20
    );
}

#[test]
fn its_inverse_form_is_consistent_under_shared_information_and_precision_weighting_is_not() {
    for mut random in cases(30) {
        // Each source has fused a part of its own with one that both have.
        let [own_a, own_b, shared] = [(); 3].map(|()| definite(&mut random, SIZE));
        let [a, b] = [own_a, own_b].map(|own| (own + &shared).try_inverse().unwrap());
        let between = &a * &shared * &b;
        let joint = Dense::from_fn(2 * SIZE, 2 * SIZE, |row, column| {
            match (row / SIZE, column / SIZE) {
                (0, 0) => a[(row, column)],
                (0, _) => between[(row, column - SIZE)],
                (_, 0) => between[(column, row - SIZE)],
                _ => b[(row - SIZE, column - SIZE)],
            }
        });
        assert!(margin(Fusion::Ici, &joint) > -1e-9 && margin(Fusion::Pw, &joint) < -1e-3);
    }
}

#[test]
fn for_two_sources_the_inverse_form_never_has_the_larger_trace() {
    for pair in cases(100).map(|mut random| sources(&mut random, 2)) {
        let [direct, inverse] = [Fusion::Ci, Fusion::Ici]
            .map(|fusion| fusion.fuse(&pair, true).unwrap().matrix().trace());
        assert!(inverse <= direct * (1.0 + 1e-9));
    }
}

#[test]
fn no_weights_on_a_grid_give_an_intersection_a_smaller_trace() {
    for three in cases(20).map(|mut random| sources(&mut random, 3)) {
        let found = Fusion::Ci.fuse(&three, true).unwrap().matrix().trace();
        let [a, b, c] = [0, 1, 2].map(|index| dense(&three[index].matrix()).try_inverse().unwrap());
        for (i, j) in (0..=20)
            .flat_map(|i| (0..=20 - i).map(move |j| (f64::from(i) / 20.0, f64::from(j) / 20.0)))
        {
            assert!(
                found
                    <= (&a * i + &b * j + &c * (1.0 - i - j))
                        .try_inverse()
                        .unwrap()
                        .trace()
                        + 1e-9
            );
        }
    }
}

#[test]
fn diagonal_sources_that_cover_some_names_fuse_as_full_ones_do() {
    for mut random in cases(40) {
        let mut partial = || {
            let topics: Vec<usize> = (0..6)
                .filter(|&topic| topic == 0 || random.random_bool(0.7))
                .collect();
            let moments: Vec<_> = topics
                .iter()
                .map(|_| {
                    (
                        random.random_range(-1.0..1.0),
                        random.random_range(0.1..2.0),
                    )
                })
                .collect();
            Estimate::diagonal(topics, moments.into_iter())
        };
        let diagonal = [partial(), partial(), partial()];
        let full = diagonal.clone().map(|own| Estimate {
            covariance: Some(own.matrix()),
            ..own
        });
        for fusion in [Fusion::Pw, Fusion::Ci, Fusion::Ici] {
            let [quick, slow] =
                [&diagonal, &full].map(|sources| fusion.fuse(sources, false).unwrap());
            let pairs = quick
                .means
                .iter()
                .zip(&slow.means)
                .chain(quick.variances.iter().zip(&slow.variances));
            pairs.for_each(|(quick, slow)| assert_near(*quick, *slow, 1e-5));
        }
        let united = Fusion::Cu.fuse(&diagonal, false).unwrap();
        let first = Fusion::Cu
            .fuse(&full.map(|own| own.on(&[0])), true)
            .unwrap();
        assert_near(united.variances[0] / first.variances[0], 1.0, 1e-3);
    }
}

#[test]
fn the_union_covers_every_source() {
    for (index, mut random) in cases(30).enumerate() {
        let mut all = sources(&mut random, 2 + index % 3);
        all[0] = all[0].on(&[0, 1, 2][index % 2..]);
        let united = Fusion::Cu.fuse(&all, true).unwrap();
        for own in &all {
            let part = united.on(&own.topics);
            let gap = DVector::from_vec(part.means.clone()) - DVector::from_vec(own.means.clone());
            assert!(
                least_eigenvalue(
                    dense(&part.matrix()) - dense(&own.matrix()) - &gap * gap.transpose()
                ) > -1e-9
            );
        }
    }
}

/// For a given x, the least C over two sources has a closed form. Nelder-Mead then searches x.
#[test]
fn the_union_has_the_determinant_that_a_general_optimiser_finds() {
    for pair in cases(12).map(|mut random| sources(&mut random, 2)) {
        let log_determinant = |x: &[f64]| {
            let [a, b] = [&pair[0], &pair[1]].map(|own| {
                let gap = DVector::from_column_slice(x) - DVector::from_column_slice(&own.means);
                dense(&own.matrix()) + &gap * gap.transpose()
            });
            let root = a.clone().cholesky().unwrap().l().try_inverse().unwrap();
            let stretches = (&root * b * root.transpose())
                .symmetric_eigenvalues()
                .map(|value| value.max(1.0));
            libm::log(a.determinant() * stretches.product())
        };
        let problem = crate::forecast::Boxed {
            objective: &log_determinant,
            lower: &[-9.0; SIZE],
            upper: &[9.0; SIZE],
        };
        let best = [0.5, 0.1, 0.01]
            .iter()
            .fold(vec![0.0; SIZE], |start, &size| {
                problem.search(&start, size).unwrap().0
            });
        let found = dense(&Fusion::Cu.fuse(&pair, true).unwrap().matrix()).determinant();
        assert_near(libm::log(found), log_determinant(&best), 2e-3);
    }
}

#[test]
fn a_certain_view_overrules_and_equal_sources_meet_in_the_middle() {
    let one = |mean, variance| {
        Estimate::diagonal(vec![4, 7], [(mean, variance), (mean, 1.0)].into_iter())
    };
    for fusion in ALL {
        let fused = fusion.fuse(&[one(1.0, 0.0), one(3.0, 0.5)], true).unwrap();
        assert_eq!(
            (&fused.topics[..], fused.means[0], fused.variances[0]),
            (&[4, 7][..], 1.0, 0.0)
        );
        assert_near(fused.means[1], 2.0, 1e-6);
    }
}

#[test]
fn both_posteriors_are_the_dense_textbook_one() {
    let topics = [
        Topic(0, None),
        Topic(1, Some(2)),
        Topic(2, None),
        Topic(3, None),
        Topic(1, Some(4)),
    ];
    for (index, mut random) in cases(48).enumerate() {
        let (loadings, mean) = (any(&mut random, 6, 2), any(&mut random, 6, 1));
        let specific = any(&mut random, 6, 1).map(|value| value + 1.1);
        let prior = &loadings * loadings.transpose() + Dense::from_diagonal(&specific.column(0));
        // From no views to all five, and in half of the cases some are certain.
        let count = index % 6;
        let moments = (0..count).map(|view| {
            (
                random.random_range(-1.0..1.0),
                f64::from(index < 24 || view % 2 == 1) * 0.3,
            )
        });
        let moments: Vec<_> = moments.collect();
        let views = Estimate::diagonal((0..count).collect(), moments.into_iter());

        let picks = Dense::from_fn(count, 6, |view, asset| {
            topics[view].of(|at| f64::from(at == asset))
        });
        let gain = &prior
            * picks.transpose()
            * (&picks * &prior * picks.transpose() + dense(&views.matrix()))
                .try_inverse()
                .unwrap();
        let expected =
            &mean + &gain * (Dense::from_column_slice(count, 1, &views.means) - &picks * &mean);
        let spread = &prior - &gain * &picks * &prior;

        let risk = Risk {
            factors: loadings
                .column_iter()
                .map(|column| column.iter().copied().collect())
                .collect(),
            specific: specific.iter().copied().collect(),
        };
        let (means, risk) = on_assets(mean.as_slice(), &risk, &views, &topics);
        let covariance = (0..6)
            .map(|asset| {
                risk.covariances(&(0..6).map(|at| f64::from(at == asset)).collect::<Vec<_>>())
            })
            .collect();
        let whole = Gaussian {
            mean: mean.as_slice().to_vec(),
            covariance: source(&[0.0; 6], &prior).matrix(),
        };
        for found in [
            Gaussian {
                mean: means,
                covariance,
            },
            whole.given(&views, &topics),
        ] {
            assert!(
                (Dense::from_vec(6, 1, found.mean) - &expected).amax() < 1e-10,
                "case {index}"
            );
            assert!(
                (dense(&found.covariance) - &spread).amax() < 1e-7,
                "case {index}"
            );
        }
    }
}
