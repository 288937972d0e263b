//! The mathematics of views: fusing several sources, and the Black-Litterman posterior. It knows
//! nothing of markets.

mod intersection;
mod line;
mod posterior;
mod reference_portfolio;
mod settings;
#[cfg(test)]
mod tests;
mod union;

use serde::{Deserialize, Serialize};

pub(crate) use posterior::{Gaussian, Topic, on_assets};
pub(crate) use reference_portfolio::Holdings;
pub(crate) use settings::{Space, ViewSettings};

use crate::algebra::Matrix;

/// A variance below this is certainty.
const CERTAIN: f64 = 1e-24;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Fusion {
    /// Precision weighting, which takes the sources to be independent.
    Pw,
    /// Covariance intersection, which is safe under any correlation.
    Ci,
    /// Its inverse form, which is safe when the sources share information.
    Ici,
    /// Covariance union, which is safe if any one source is right.
    Cu,
}

/// A mean and a variance.
type Moments = (f64, f64);

/// What one source says of some of the topics.
#[derive(Clone, Debug, Default)]
pub(crate) struct Estimate {
    /// In rising order.
    pub topics: Vec<usize>,
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// The whole matrix, unless it is diagonal.
    pub covariance: Option<Matrix>,
}

impl Estimate {
    fn diagonal(topics: Vec<usize>, moments: impl Iterator<Item = Moments>) -> Self {
        let (means, variances) = moments.unzip();
        Self {
            topics,
            means,
            variances,
            covariance: None,
        }
    }

    fn full(topics: Vec<usize>, means: Vec<f64>, covariance: Matrix) -> Self {
        Self {
            topics,
            means,
            variances: covariance.diagonal(),
            covariance: Some(covariance),
        }
    }

    pub fn matrix(&self) -> Matrix {
        self.covariance
            .clone()
            .unwrap_or_else(|| Matrix::from_diagonal(&self.variances))
    }

    /// Its place for each of `topics`, which rise.
    fn places(&self, topics: &[usize]) -> Vec<Option<usize>> {
        let mut own = self.topics.iter().enumerate().peekable();
        let place = |topic: &usize| {
            while own.next_if(|(_, own)| *own < topic).is_some() {}
            own.next_if(|(_, own)| *own == topic)
                .map(|(place, _)| place)
        };
        topics.iter().map(place).collect()
    }

    /// Its mean and variance for each of `topics`.
    fn moments(&self, topics: &[usize]) -> Vec<Option<Moments>> {
        self.places(topics)
            .into_iter()
            .map(|place| place.map(|at| (self.means[at], self.variances[at])))
            .collect()
    }

    /// On other topics, with zeros for those that it lacks.
    fn on(&self, topics: &[usize]) -> Self {
        let moments = self
            .moments(topics)
            .into_iter()
            .map(Option::unwrap_or_default);
        let covariance = self
            .covariance
            .as_ref()
            .map(|own| rearranged(own, &self.places(topics)));
        Self {
            covariance,
            ..Self::diagonal(topics.to_vec(), moments)
        }
    }
}

fn rearranged(matrix: &Matrix, places: &[Option<usize>]) -> Matrix {
    let cell = |row: usize, column: usize| {
        places[row]
            .zip(places[column])
            .map_or(0.0, |(row, column)| matrix.0[row][column])
    };
    Matrix::from_fn(places.len(), places.len(), cell)
}

fn all_topics(sources: &[Estimate]) -> Vec<usize> {
    let mut topics: Vec<usize> = sources
        .iter()
        .flat_map(|source| &source.topics)
        .copied()
        .collect();
    topics.sort();
    topics.dedup();
    topics
}

impl Fusion {
    /// One estimate of every topic that a source covers. A certain view is not fused, but overrules
    /// the others; several give their mean. Unless `jointly`, diagonal sources are united topic by topic.
    ///
    /// `None` if a covariance is too near to singular.
    pub fn fuse(self, sources: &[Estimate], jointly: bool) -> Option<Estimate> {
        let topics = all_topics(sources);
        let mut certain = vec![(0.0, 0.0); topics.len()];
        for source in sources {
            for ((sum, count), own) in certain.iter_mut().zip(source.moments(&topics)) {
                if let Some((mean, ..CERTAIN)) = own {
                    (*sum, *count) = (*sum + mean, *count + 1.0);
                }
            }
        }
        let is_open = |topic: &usize| {
            topics
                .binary_search(topic)
                .is_ok_and(|place| certain[place].1 == 0.0)
        };
        let open = |source: &Estimate| {
            source.on(&source
                .topics
                .iter()
                .copied()
                .filter(is_open)
                .collect::<Vec<_>>())
        };
        let sources: Vec<Estimate> = sources
            .iter()
            .map(open)
            .filter(|source| !source.topics.is_empty())
            .collect();
        let mut fused = match (self, &sources[..]) {
            (_, []) => Estimate::default(),
            (_, [only]) => only.clone(),
            (Self::Pw, _) => intersection::precision_weighted(&sources)?,
            (Self::Ci, _) => intersection::intersect(&sources)?,
            (Self::Ici, [first, rest @ ..]) => rest
                .iter()
                .try_fold(first.clone(), intersection::intersect_inverses)?,
            (Self::Cu, _)
                if jointly || sources.iter().any(|source| source.covariance.is_some()) =>
            {
                union::jointly(&sources)?
            }
            (Self::Cu, _) => union::by_topic(&sources),
        }
        .on(&topics);
        for (mean, (sum, count)) in fused
            .means
            .iter_mut()
            .zip(certain)
            .filter(|(_, (_, count))| *count > 0.0)
        {
            *mean = sum / count;
        }
        fused
            .means
            .iter()
            .chain(&fused.variances)
            .all(|value| value.is_finite())
            .then_some(fused)
    }
}
