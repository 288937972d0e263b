//! The Black-Litterman posterior of expected returns.

use serde::{Deserialize, Serialize};

use super::Estimate;
use crate::algebra::{Matrix, Triangle, add_multiple};
use crate::solver::Risk;

/// What a view is of: the return at one place, perhaps less that at another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Topic(pub usize, pub Option<usize>);

impl Topic {
    pub fn of(self, value: impl Fn(usize) -> f64) -> f64 {
        value(self.0) - self.1.map_or(0.0, value)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Gaussian {
    pub mean: Vec<f64>,
    pub covariance: Matrix,
}

impl Gaussian {
    /// Given views on its own coordinates. `topics` says what each topic of `views` is.
    pub fn given(self, views: &Estimate, topics: &[Topic]) -> Self {
        let size = self.mean.len();
        let picks = Matrix::from_fn(views.topics.len(), size, |view, place| {
            topics[views.topics[view]].of(|at| f64::from(at == place))
        });
        self.observing(&picks, &views.means, &views.matrix())
    }

    /// K = V P' (P V P' + Ω)⁻¹, a form that admits a certain view.
    fn observing(mut self, picks: &Matrix, means: &[f64], noise: &Matrix) -> Self {
        if means.is_empty() {
            return self;
        }
        let through = self.covariance.cross(picks);
        let (factor, mut gain) = (
            picks
                .cross(&through.transposed())
                .plus(1.0, noise)
                .cholesky(),
            through.clone(),
        );
        gain.0.iter_mut().for_each(|row| factor.solve(row));
        let mut surprises = means.to_vec();
        add_multiple(&mut surprises, -1.0, &picks.apply(&self.mean));
        add_multiple(&mut self.mean, 1.0, &gain.apply(&surprises));
        Self {
            covariance: self.covariance.plus(-1.0, &gain.cross(&through)),
            ..self
        }
    }
}

/// The posterior mean and covariance, for a prior whose covariance is in factor form and views
/// whose covariance is diagonal. No matrix of assets by assets is formed.
///
/// Given the factors, an absolute view concerns its own asset alone, so any number of them take
/// linear time. The specific part of an asset in a relative view becomes one more factor.
pub(crate) fn on_assets(
    mean: &[f64],
    prior: &Risk,
    views: &Estimate,
    topics: &[Topic],
) -> (Vec<f64>, Risk) {
    let count = mean.len();
    let (mut loadings, mut own): (Matrix, Vec<f64>) = (
        Matrix(prior.factors.clone()),
        (0..count).map(|asset| prior.specific.at(asset)).collect(),
    );
    // Each view's topic, its surprise and its variance.
    let all: Vec<(Topic, f64, f64)> = (0..views.topics.len())
        .map(|view| (topics[views.topics[view]], view))
        .map(|(topic, view)| {
            (
                topic,
                views.means[view] - topic.of(|asset| mean[asset]),
                views.variances[view],
            )
        })
        .collect();
    for asset in all
        .iter()
        .filter_map(|&(Topic(asset, versus), ..)| versus.map(|other| [asset, other]))
        .flatten()
    {
        let deviation = std::mem::take(&mut own[asset]).sqrt();
        loadings.0.extend((deviation > 0.0).then(|| {
            (0..count)
                .map(|other| f64::from(other == asset) * deviation)
                .collect()
        }));
    }
    let totals = prior.variances(count);
    let is_simple = |&(Topic(asset, versus), _, variance): &(Topic, f64, f64)| {
        versus.is_none() && own[asset] + variance > 1e-8 * totals[asset]
    };
    let (simple, others): (Vec<_>, Vec<_>) = all.into_iter().partition(is_simple);

    // An asset keeps this share of what the factors say of it, and takes the rest from its view.
    let (mut kept, mut precisions, mut surprises) =
        (vec![1.0; count], vec![0.0; count], vec![0.0; count]);
    for (Topic(asset, _), surprise, variance) in simple {
        let precision = 1.0 / (own[asset] + variance);
        (kept[asset], precisions[asset], surprises[asset]) =
            (variance * precision, precision, surprise);
    }
    let times =
        |row: &Vec<f64>, by: &[f64]| row.iter().zip(by).map(|(a, b)| a * b).collect::<Vec<f64>>();
    let (weighted, size): (Matrix, _) = (
        loadings
            .0
            .iter()
            .map(|row| times(row, &precisions))
            .collect(),
        loadings.0.len(),
    );
    let covariance =
        Matrix::inverse_of(Triangle::of_products(&weighted.0, &loadings.0).plus_identity());
    let covariance = covariance.unwrap_or_else(|| Matrix::from_fn(size, size, |_, _| f64::NAN));
    let picks = Matrix::from_fn(others.len(), size, |view, factor| {
        others[view].0.of(|asset| loadings.0[factor][asset])
    });
    let (means, variances): (Vec<f64>, Vec<f64>) = others
        .iter()
        .map(|&(_, surprise, variance)| (surprise, variance))
        .unzip();
    let factors = Gaussian {
        mean: covariance.apply(&weighted.apply(&surprises)),
        covariance,
    };
    let factors = factors.observing(&picks, &means, &Matrix::from_diagonal(&variances));

    let combined = |sizes: &Vec<f64>| {
        let mut sum = vec![0.0; count];
        loadings
            .0
            .iter()
            .zip(sizes)
            .filter(|(_, size)| **size != 0.0)
            .for_each(|(row, &size)| add_multiple(&mut sum, size, row));
        times(&sum, &kept)
    };
    let shifts = combined(&factors.mean).into_iter().enumerate();
    (
        shifts
            .map(|(asset, shift)| mean[asset] + shift + (1.0 - kept[asset]) * surprises[asset])
            .collect(),
        Risk {
            factors: factors
                .covariance
                .root()
                .transposed()
                .0
                .iter()
                .map(combined)
                .collect(),
            specific: times(&own, &kept).into(),
        },
    )
}
