//! The rows of Black and Litterman's pick matrix P, each of which says what a view is of.

use std::cmp::Ordering;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Pick {
    /// `Pair(a, None)` is of the return of `a`, for an absolute view. `Pair(a, Some(b))` is of the return of
    /// `a` less that of `b`, for a relative view.
    Pair(usize, Option<usize>),
    /// Any other row.
    Portfolio(Arc<ViewedPortfolio>),
}

/// Two portfolios with the same weights are one row of P, whatever their names.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct ViewedPortfolio {
    pub name: String,
    /// The columns of P that are not zero, in rising order, with their entries.
    pub weights: Vec<(usize, f64)>,
}

impl Pick {
    pub(super) fn absolute(index: usize) -> Self {
        Self::Pair(index, None)
    }

    /// The column that an absolute view is of.
    pub(super) fn sole_column(&self) -> Option<usize> {
        match *self {
            Self::Pair(index, None) => Some(index),
            _ => None,
        }
    }

    /// The columns in which this row is not zero.
    pub(super) fn columns(&self) -> Vec<usize> {
        match self {
            Self::Pair(long, short) => std::iter::once(*long).chain(*short).collect(),
            Self::Portfolio(portfolio) => {
                portfolio.weights.iter().map(|&(index, _)| index).collect()
            }
        }
    }

    /// The same row, with each column under the number that `renumber` gives it.
    pub(super) fn renumbered(&self, renumber: impl Fn(usize) -> usize) -> Self {
        match self {
            Self::Pair(long, short) => Self::Pair(renumber(*long), short.map(renumber)),
            Self::Portfolio(portfolio) => {
                let weights = portfolio.weights.iter();
                Self::Portfolio(Arc::new(ViewedPortfolio {
                    name: portfolio.name.clone(),
                    weights: weights
                        .map(|&(index, weight)| (renumber(index), weight))
                        .collect(),
                }))
            }
        }
    }

    /// The product of this row with the vector whose entries `value` gives.
    pub fn apply(&self, value: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Pair(long, short) => value(*long) - short.map_or(0.0, value),
            Self::Portfolio(portfolio) => {
                let weights = portfolio.weights.iter();
                weights.map(|&(index, weight)| weight * value(index)).sum()
            }
        }
    }

    /// This row's entry in a column of P.
    pub(super) fn entry(&self, column: usize) -> f64 {
        self.apply(|index| if index == column { 1.0 } else { 0.0 })
    }
}

impl ViewedPortfolio {
    fn bits(&self) -> impl Iterator<Item = (usize, u64)> {
        self.weights
            .iter()
            .map(|&(index, weight)| (index, weight.to_bits()))
    }
}

impl Ord for ViewedPortfolio {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bits().cmp(other.bits())
    }
}

impl PartialOrd for ViewedPortfolio {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ViewedPortfolio {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for ViewedPortfolio {}
