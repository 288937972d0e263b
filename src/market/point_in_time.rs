//! The user's dated tables other than bars, each as it stands on one day.

use std::cmp::Ordering::{Equal, Less};
use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Market, Symbol};

/// What a file is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum TableKind {
    /// A column for each step ahead, and an unnamed one for values that hold for every step.
    Returns,
    Weights,
    MarketValues,
    /// A column for each scenario.
    Stress,
    /// The three files of a factor model's folder.
    Loadings,
    Specific,
    Covariance,
    /// A column for each signal or characteristic.
    Signals,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct PointInTimeId {
    pub subject: TableKind,
    /// As the settings spell it.
    pub path: String,
}

/// The rows of a file's latest date.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PointInTimeTable {
    /// Absent if the file has no dates.
    pub date: Option<Date>,
    /// In order.
    pub names: Vec<Symbol>,
    /// A value for each name, NaN where none is given. A file with one column leaves it unnamed.
    pub columns: BTreeMap<String, Vec<f64>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PointInTimeTables(pub BTreeMap<PointInTimeId, Arc<PointInTimeTable>>);

impl TableKind {
    pub fn at(self, path: &str) -> PointInTimeId {
        PointInTimeId {
            subject: self,
            path: path.into(),
        }
    }
}

impl PointInTimeTables {
    /// `None` before the file's first date.
    pub fn get(&self, subject: TableKind, path: &str) -> Option<&PointInTimeTable> {
        self.0.get(&subject.at(path)).map(Arc::as_ref)
    }
}

impl PointInTimeTable {
    pub fn place_of(&self, name: &Symbol) -> Option<usize> {
        self.names.binary_search(name).ok()
    }

    /// Each asset's place, by a merge of the two sorted lists.
    pub fn places(&self, market: &Market) -> Vec<Option<usize>> {
        let (mut places, mut next) = (vec![None; market.assets.len()], 0);
        for &id in &market.by_symbol {
            while let Some(order @ (Less | Equal)) = self
                .names
                .get(next)
                .map(|name| name.cmp(&market.assets[id].symbol))
            {
                next += 1;
                if order == Equal {
                    places[id] = Some(next - 1);
                    break;
                }
            }
        }
        places
    }

    pub fn value(&self, column: &str, name: &Symbol) -> Option<f64> {
        Some(self.columns.get(column)?[self.place_of(name)?]).filter(|value| !value.is_nan())
    }

    /// The sheet as a covariance matrix's Cholesky factor, in the order of its names.
    pub fn cholesky(&self) -> Result<crate::algebra::Triangle, String> {
        let mut matrix = crate::algebra::Triangle::zeros(self.names.len());
        if let Some(stray) = self
            .columns
            .keys()
            .find(|name| self.place_of(&name.as_str().into()).is_none())
        {
            return Err(format!(
                "factor {stray} has a column but no row; add its variance"
            ));
        }
        for (index, row) in self.names.iter().enumerate() {
            for (cell, column) in matrix.row_mut(index).iter_mut().zip(&self.names) {
                *cell = match (
                    self.value(column.as_str(), row),
                    self.value(row.as_str(), column),
                ) {
                    (Some(a), Some(b)) if (a - b).abs() > 1e-6 * a.abs().max(b.abs()) => {
                        return Err(format!(
                            "the covariance of {row} and {column} is both {a} and {b}; make them agree"
                        ));
                    }
                    (None, None) if row == column => {
                        return Err(format!("factor {row} has no variance; add it"));
                    }
                    (a, b) => a.or(b).unwrap_or(0.0),
                };
            }
        }
        let fault = "the covariance is not positive semidefinite; check its signs, and write it with more digits";
        matrix
            .factorise()
            .then_some(matrix)
            .ok_or_else(|| fault.into())
    }
}
