//! Both forms of the posterior are the textbook's.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::{FactorGaussian, Gaussian};
use crate::solver::FactorCovariance;
use crate::views::estimate::{Marginal, ViewEstimate};
use crate::views::pick::{Pick, ViewedPortfolio};
use crate::views::testing::{cases, random_matrix, random_vector};

const ASSETS: usize = 6;
const CASES: u64 = 48;

fn picks() -> [Pick; 6] {
    let portfolio = ViewedPortfolio {
        name: "basket".into(),
        weights: vec![(0, 0.5), (3, 0.25), (5, -1.0)],
    };
    [
        Pick::absolute(0),
        Pick::Pair(1, Some(2)),
        Pick::absolute(2),
        Pick::absolute(3),
        Pick::Portfolio(portfolio.into()),
        Pick::Pair(1, Some(4)),
    ]
}

struct Case {
    number: usize,
    prior: FactorGaussian,
    views: ViewEstimate,
}

impl Case {
    /// The cases go from no views to all six, and in the second half of them some views are certain.
    fn new((number, mut random): (usize, ChaCha8Rng)) -> Self {
        let loadings = random_matrix(&mut random, ASSETS, 2);
        let mean = random_vector(&mut random, ASSETS);
        let specific = random_vector(&mut random, ASSETS).add_scalar(1.1);
        let covariance = FactorCovariance {
            factors: loadings
                .column_iter()
                .map(|column| column.as_slice().to_vec())
                .collect(),
            specific: specific.iter().copied().collect(),
        };
        let rows = 0..number % (picks().len() + 1);
        let marginals = rows.clone().map(|row| {
            let is_certain = number >= CASES as usize / 2 && row % 2 == 0;
            Marginal {
                mean: random.random_range(-1.0..1.0),
                variance: if is_certain { 0.0 } else { 0.3 },
            }
        });
        Self {
            number,
            prior: FactorGaussian {
                mean: mean.as_slice().to_vec(),
                covariance,
            },
            views: ViewEstimate::diagonal(rows.collect(), marginals),
        }
    }

    fn textbook_posterior(&self) -> Gaussian {
        let Gaussian { mean, covariance } = multiplied_out(&self.prior);
        let rows = picks();
        let picks = DMatrix::from_fn(self.views.rows.len(), ASSETS, |row, column| {
            rows[row].entry(column)
        });
        let of_views = &picks * &covariance * picks.transpose() + self.views.covariance_matrix();
        let gain = &covariance * picks.transpose() * of_views.try_inverse().unwrap();
        Gaussian {
            mean: &mean + &gain * (&self.views.means - &picks * &mean),
            covariance: &covariance - &gain * &picks * &covariance,
        }
    }

    #[track_caller]
    fn assert_is_textbook(&self, found: Gaussian) {
        let expected = self.textbook_posterior();
        let number = self.number;
        assert!((found.mean - expected.mean).amax() < 1e-10, "case {number}");
        assert!(
            (found.covariance - expected.covariance).amax() < 1e-7,
            "case {number}"
        );
    }
}

fn multiplied_out(distribution: &FactorGaussian) -> Gaussian {
    let risk = &distribution.covariance;
    let specific = DVector::from_fn(ASSETS, |index, _| risk.specific[index]);
    let mut covariance = DMatrix::from_diagonal(&specific);
    for factor in &risk.factors {
        let loadings = DVector::from_column_slice(factor);
        covariance += &loadings * loadings.transpose();
    }
    Gaussian {
        mean: DVector::from_column_slice(&distribution.mean),
        covariance,
    }
}

#[test]
fn the_dense_posterior_is_the_textbook_one() {
    for case in cases(CASES).enumerate().map(Case::new) {
        let posterior = multiplied_out(&case.prior).given(&case.views, &picks());
        case.assert_is_textbook(posterior);
    }
}

#[test]
fn the_posterior_in_factor_form_is_the_textbook_one() {
    for case in cases(CASES).enumerate().map(Case::new) {
        let posterior = case.prior.given(&case.views, &picks());
        case.assert_is_textbook(multiplied_out(&posterior));
    }
}
