//! An estimate of some rows of P θ: the means q and their covariance Ω, from one source or from the
//! fusion of several.

use nalgebra::{DMatrix, DVector};

/// The mean and the variance of an estimate of one row.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marginal {
    pub mean: f64,
    pub variance: f64,
}

#[derive(Clone, Debug)]
pub(super) struct ViewEstimate {
    /// The numbers of the rows of P that it covers, in rising order.
    pub rows: Vec<usize>,
    pub means: DVector<f64>,
    /// The diagonal of the covariance.
    pub variances: DVector<f64>,
    /// The whole covariance, unless it is diagonal.
    pub covariance: Option<DMatrix<f64>>,
}

impl ViewEstimate {
    /// An estimate whose errors are independent from row to row.
    pub fn diagonal(rows: Vec<usize>, marginals: impl IntoIterator<Item = Marginal>) -> Self {
        let (means, variances) = marginals
            .into_iter()
            .map(|marginal| (marginal.mean, marginal.variance))
            .unzip();
        Self {
            rows,
            means: DVector::from_vec(means),
            variances: DVector::from_vec(variances),
            covariance: None,
        }
    }

    pub fn full(rows: Vec<usize>, means: DVector<f64>, covariance: DMatrix<f64>) -> Self {
        Self {
            rows,
            means,
            variances: covariance.diagonal(),
            covariance: Some(covariance),
        }
    }

    pub fn is_diagonal(&self) -> bool {
        self.covariance.is_none()
    }

    pub fn is_finite(&self) -> bool {
        let mut values = self.means.iter().chain(&self.variances);
        values.all(|value| value.is_finite())
    }

    /// The covariance as a dense matrix, even if it is diagonal.
    pub fn covariance_matrix(&self) -> DMatrix<f64> {
        match &self.covariance {
            Some(covariance) => covariance.clone(),
            None => DMatrix::from_diagonal(&self.variances),
        }
    }

    /// The trace of the covariance.
    pub fn trace(&self) -> f64 {
        self.variances.as_slice().iter().sum()
    }

    /// Its index for each of `rows`, which rise. It is found by a merge of the two lists.
    fn indices_of(&self, rows: &[usize]) -> Vec<Option<usize>> {
        let mut indices = Vec::with_capacity(rows.len());
        let mut next = 0;
        for row in rows {
            while self.rows.get(next).is_some_and(|covered| covered < row) {
                next += 1;
            }
            let is_covered = self.rows.get(next) == Some(row);
            indices.push(is_covered.then_some(next));
        }
        indices
    }

    /// Its mean and variance for each of `rows`, or `None` for a row that it does not cover.
    pub fn marginals(&self, rows: &[usize]) -> Vec<Option<Marginal>> {
        self.indices_of(rows)
            .into_iter()
            .map(|index| index.map(|index| self.marginal(index)))
            .collect()
    }

    fn marginal(&self, index: usize) -> Marginal {
        Marginal {
            mean: self.means[index],
            variance: self.variances[index],
        }
    }

    /// The same estimate on other rows, with zeros for those that it does not cover.
    pub fn on_rows(&self, rows: &[usize]) -> Self {
        let marginals = self
            .marginals(rows)
            .into_iter()
            .map(Option::unwrap_or_default);
        let mut estimate = Self::diagonal(rows.to_vec(), marginals);
        if let Some(covariance) = &self.covariance {
            estimate.covariance = Some(self.matrix_on_rows(covariance, rows));
        }
        estimate
    }

    /// Moves a square matrix from this estimate's rows to other rows, with zeros for those that it does
    /// not cover.
    pub fn matrix_on_rows(&self, matrix: &DMatrix<f64>, rows: &[usize]) -> DMatrix<f64> {
        let indices = self.indices_of(rows);
        DMatrix::from_fn(rows.len(), rows.len(), |i, j| {
            match (indices[i], indices[j]) {
                (Some(row), Some(column)) => matrix[(row, column)],
                _ => 0.0,
            }
        })
    }
}

/// The rows that any of the sources covers, in rising order.
pub(super) fn covered_rows<'a>(sources: impl IntoIterator<Item = &'a ViewEstimate>) -> Vec<usize> {
    let mut rows = Vec::new();
    for source in sources {
        rows.extend(&source.rows);
    }
    rows.sort();
    rows.dedup();
    rows
}

/// For each of `rows`, what the sources that cover it say.
pub(super) fn views_by_row(sources: &[ViewEstimate], rows: &[usize]) -> Vec<Vec<Marginal>> {
    let mut by_row = vec![Vec::new(); rows.len()];
    for source in sources {
        for (views, marginal) in by_row.iter_mut().zip(source.marginals(rows)) {
            views.extend(marginal);
        }
    }
    by_row
}
