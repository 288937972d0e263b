//! The three fusions that add up precisions. A source has none for a topic that it does not cover.

use super::line::least_on_unit_interval;
use super::{Estimate, Moments, all_topics, rearranged};
use crate::algebra::{Matrix, add_multiple, dot};

/// Each source's precision over all the topics, and that times its mean.
enum Information {
    Diagonal(Vec<(Vec<f64>, Vec<f64>)>),
    Full(Vec<(Matrix, Vec<f64>)>),
}

fn precision(source: &Estimate, topics: &[usize]) -> Option<(Matrix, Vec<f64>)> {
    let precision = rearranged(&source.matrix().inverse()?, &source.places(topics));
    let pull = precision.apply(&source.on(topics).means);
    Some((precision, pull))
}

fn weighted_sum<'a>(
    vectors: impl Iterator<Item = &'a Vec<f64>>,
    weights: &[f64],
    length: usize,
) -> Vec<f64> {
    let mut sum = vec![0.0; length];
    vectors
        .zip(weights)
        .for_each(|(vector, &weight)| add_multiple(&mut sum, weight, vector));
    sum
}

impl Information {
    fn of(sources: &[Estimate], topics: &[usize]) -> Option<Self> {
        if sources.iter().any(|source| source.covariance.is_some()) {
            return sources
                .iter()
                .map(|source| precision(source, topics))
                .collect::<Option<_>>()
                .map(Self::Full);
        }
        let invert = |own: Option<Moments>| {
            own.map_or((0.0, 0.0), |(mean, variance)| {
                (1.0 / variance, mean / variance)
            })
        };
        Some(Self::Diagonal(
            sources
                .iter()
                .map(|source| source.moments(topics).into_iter().map(invert).unzip())
                .collect(),
        ))
    }

    /// `None` if these weights leave a topic without any.
    fn combine(&self, weights: &[f64], topics: &[usize]) -> Option<Estimate> {
        let count = topics.len();
        match self {
            Self::Diagonal(sources) => {
                let precisions = weighted_sum(
                    sources.iter().map(|(precision, _)| precision),
                    weights,
                    count,
                );
                let pulls = weighted_sum(sources.iter().map(|(_, pull)| pull), weights, count);
                let moments = pulls
                    .iter()
                    .zip(&precisions)
                    .map(|(pull, precision)| (pull / precision, 1.0 / precision));
                precisions
                    .iter()
                    .all(|&precision| precision > 0.0)
                    .then(|| Estimate::diagonal(topics.to_vec(), moments))
            }
            Self::Full(sources) => {
                let zero = Matrix::from_fn(count, count, |_, _| 0.0);
                let sum = sources
                    .iter()
                    .zip(weights)
                    .fold(zero, |sum, ((precision, _), &weight)| {
                        sum.plus(weight, precision)
                    });
                let covariance = sum.inverse()?;
                let means = covariance.apply(&weighted_sum(
                    sources.iter().map(|(_, pull)| pull),
                    weights,
                    count,
                ));
                Some(Estimate::full(topics.to_vec(), means, covariance))
            }
        }
    }

    /// The gradient −tr(C P C) and the Hessian 2 tr(C P C Q C) of the trace of C, by the weights of
    /// the precisions P and Q.
    fn derivatives(&self, at: &Estimate) -> (Vec<f64>, Matrix) {
        match self {
            Self::Diagonal(sources) => {
                let times = |values: &Vec<f64>| {
                    values
                        .iter()
                        .zip(&at.variances)
                        .map(|(a, b)| a * b)
                        .collect::<Vec<f64>>()
                };
                let once: Matrix = sources
                    .iter()
                    .map(|(precision, _)| times(precision))
                    .collect();
                let twice: Matrix = once.0.iter().map(times).collect();
                (
                    twice.0.iter().map(|own| -own.iter().sum::<f64>()).collect(),
                    once.cross(&twice).scaled(2.0),
                )
            }
            Self::Full(sources) => {
                let covariance = at.matrix();
                let once: Vec<Matrix> = sources
                    .iter()
                    .map(|(precision, _)| covariance.cross(precision))
                    .collect();
                let twice: Vec<Matrix> = once.iter().map(|own| own.cross(&covariance)).collect();
                let hessian = Matrix::from_fn(once.len(), once.len(), |row, column| {
                    2.0 * once[row].inner(&twice[column])
                });
                (twice.iter().map(|own| -own.trace()).collect(), hessian)
            }
        }
    }
}

pub(super) fn precision_weighted(sources: &[Estimate]) -> Option<Estimate> {
    let topics = all_topics(sources);
    Information::of(sources, &topics)?.combine(&vec![1.0; sources.len()], &topics)
}

/// The weights on the simplex that minimise the trace, by Newton's method.
pub(super) fn intersect(sources: &[Estimate]) -> Option<Estimate> {
    let (topics, mut weights) = (
        all_topics(sources),
        vec![1.0 / sources.len() as f64; sources.len()],
    );
    let (information, trace) = (Information::of(sources, &topics)?, |of: &Estimate| {
        of.variances.iter().sum::<f64>()
    });
    let mut fused = information.combine(&weights, &topics)?;
    for _ in 0..100 {
        let (gradient, hessian) = information.derivatives(&fused);
        let step = simplex_step(&weights, gradient.clone(), &hessian);
        if -dot(&gradient, &step) <= 1e-13 * trace(&fused) {
            break;
        }
        let attempt = |length: f64| {
            let moved: Vec<f64> = weights
                .iter()
                .zip(&step)
                .map(|(weight, step)| (weight + length * step).max(0.0))
                .collect();
            information
                .combine(&moved, &topics)
                .filter(|own| trace(own) < trace(&fused))
                .map(|own| (moved, own))
        };
        let Some(better) = std::iter::successors(Some(1.0), |length| Some(length / 2.0))
            .take(30)
            .find_map(attempt)
        else {
            break;
        };
        (weights, fused) = better;
    }
    Some(fused)
}

/// The step within the simplex that minimises a quadratic, by moving weight between pairs.
fn simplex_step(weights: &[f64], mut gradient: Vec<f64>, hessian: &Matrix) -> Vec<f64> {
    let (count, mut step) = (weights.len(), vec![0.0; weights.len()]);
    let small = 1e-13 * dot(weights, &gradient).abs();
    for (to, from) in
        (0..200).flat_map(|_| (0..count).flat_map(|to| (0..to).map(move |from| (to, from))))
    {
        let (slope, cells) = (gradient[to] - gradient[from], &hessian.0);
        if slope.abs() > small {
            let curvature =
                (cells[to][to] + cells[from][from] - cells[to][from] - cells[from][to]).max(small);
            let moved = (-slope / curvature)
                .max(-weights[to] - step[to])
                .min(weights[from] + step[from]);
            (step[to], step[from]) = (step[to] + moved, step[from] - moved);
            add_multiple(&mut gradient, moved, &cells[to]);
            add_multiple(&mut gradient, -moved, &cells[from]);
        }
    }
    step
}

/// Inverse covariance intersection. What the two may have in common concerns the topics that both cover.
pub(super) fn intersect_inverses(a: Estimate, b: &Estimate) -> Option<Estimate> {
    let pair = [a, b.clone()];
    let (topics, [a, b]) = (all_topics(&pair), &pair);
    let least = |fuse: &dyn Fn(f64) -> Option<Estimate>| {
        fuse(least_on_unit_interval(&|weight| {
            fuse(weight).map_or(f64::MAX, |fused| fused.variances.iter().sum())
        }))
    };
    if a.covariance.is_none() && b.covariance.is_none() {
        let (of_a, of_b) = (a.moments(&topics), b.moments(&topics));
        return least(&|weight| {
            // The rule for matrices, written for numbers so that nothing cancels.
            let fuse = |(&a, &b): (&Option<Moments>, &Option<Moments>)| {
                let Some(((x, a), (y, b))) = a.zip(b) else {
                    return a.or(b).unwrap_or_default();
                };
                let (for_x, for_y) = ((1.0 - weight) * b * b, weight * a * a);
                (
                    (for_x * x + for_y * y) / (for_x + for_y),
                    a * b * (weight * a + (1.0 - weight) * b) / (for_x + for_y),
                )
            };
            Some(Estimate::diagonal(
                topics.clone(),
                of_a.iter().zip(&of_b).map(fuse),
            ))
        });
    }
    let shared: Vec<usize> = a
        .topics
        .iter()
        .copied()
        .filter(|topic| b.topics.contains(topic))
        .collect();
    let ((of_a, pull_a), (of_b, pull_b)) = (precision(a, &topics)?, precision(b, &topics)?);
    let (sum, a, b) = (of_a.plus(1.0, &of_b), a.on(&shared), b.on(&shared));
    least(&|weight| {
        let means = weighted_sum(
            [&a.means, &b.means].into_iter(),
            &[weight, 1.0 - weight],
            shared.len(),
        );
        let common = Estimate::full(
            shared.clone(),
            means,
            a.matrix().scaled(weight).plus(1.0 - weight, &b.matrix()),
        );
        let (of_common, pull_common) = precision(&common, &topics)?;
        let covariance = sum.clone().plus(-1.0, &of_common).inverse()?;
        let pull = weighted_sum(
            [&pull_a, &pull_b, &pull_common].into_iter(),
            &[1.0, 1.0, -1.0],
            topics.len(),
        );
        Some(Estimate::full(
            topics.clone(),
            covariance.apply(&pull),
            covariance,
        ))
    })
}
