//! Point-in-time tables: the user's dated tables other than bars, each as it stands on one day.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Symbol;
use crate::algebra::Triangle;
use crate::assets::Assets;

/// The two sides of a covariance matrix may differ by this much, relatively.
const SYMMETRY_TOLERANCE: f64 = 1e-6;

/// What a file is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum TableKind {
    /// Expected returns, with a column for each step ahead, and an unnamed one for values that hold
    /// for every step.
    Returns,
    Weights,
    MarketValues,
    /// Returns under stress, with a column for each scenario.
    Stress,
    /// This and the next two are the files of a factor model's folder.
    Loadings,
    Specific,
    Covariance,
    /// A column for each signal or characteristic.
    Signals,
    /// One score of any scale for each asset.
    Scores,
    /// The level of an index, in one row.
    Closes,
    /// Multiples of the usual volume or volatility, by step as for `Returns`.
    Multiples,
    /// A column for each of the costs that `data.costs` may give.
    Costs,
}

/// Identifies a table. One file may be read as several kinds.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct PointInTimeId {
    #[serde(rename = "subject")]
    pub kind: TableKind,
    /// The path, as the settings spell it.
    pub path: String,
}

/// The rows of a file's latest date.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PointInTimeTable {
    /// The date is absent if the file has no dates.
    pub date: Option<Date>,
    /// The symbol or factor of each row, in sorted order. Dates that have the same names share them.
    pub names: Arc<[Symbol]>,
    /// Each column has a value for each name, or NaN where none is given. A file with one column
    /// leaves it unnamed.
    pub columns: BTreeMap<String, Vec<f64>>,
}

/// All of one day's tables. Days share a table for as long as it does not change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct PointInTimeTables(pub BTreeMap<PointInTimeId, Arc<PointInTimeTable>>);

impl TableKind {
    /// The id of the table of this kind at `path`.
    pub fn id_at(self, path: &str) -> PointInTimeId {
        PointInTimeId {
            kind: self,
            path: path.into(),
        }
    }
}

impl PointInTimeTables {
    /// There is no table before the file's first date.
    pub fn get(&self, kind: TableKind, path: &str) -> Option<&PointInTimeTable> {
        self.0.get(&kind.id_at(path)).map(Arc::as_ref)
    }
}

impl PointInTimeTable {
    /// The index of the row that has this name.
    pub fn row_of(&self, name: &Symbol) -> Option<usize> {
        self.names.binary_search(name).ok()
    }

    /// Each asset's row, by id. An asset without a row of its exact symbol takes that of a former symbol,
    /// or of another spelling.
    pub fn rows_by_asset(&self, assets: &Assets) -> Vec<Option<usize>> {
        let mut rows = vec![None; assets.len()];
        let mut unmatched = Vec::new();
        let mut next_place = 0;
        for (row, name) in self.names.iter().enumerate() {
            match assets.find_from(&mut next_place, name) {
                Some(id) => rows[id] = Some(row),
                None => unmatched.push(row),
            }
        }
        for row in unmatched {
            if let Some(id) = assets.find_by_any_name(&self.names[row]) {
                rows[id].get_or_insert(row);
            }
        }
        rows
    }

    /// Each asset's value in a table of one column, by id, under any symbol that it has had.
    pub fn values_by_asset(&self, assets: &Assets) -> Vec<Option<f64>> {
        let column = self.columns.get("");
        let rows = self.rows_by_asset(assets).into_iter();
        rows.map(|row| Some(column?[row?]).filter(|value| !value.is_nan()))
            .collect()
    }

    pub fn value_in_row(&self, column: &str, row: usize) -> Option<f64> {
        Some(self.columns.get(column)?[row]).filter(|value| !value.is_nan())
    }

    pub fn value(&self, column: &str, name: &Symbol) -> Option<f64> {
        self.value_in_row(column, self.row_of(name)?)
    }

    /// Reads the table as a factor covariance matrix, and returns its Cholesky factor in the order
    /// of the table's names.
    pub fn cholesky(&self) -> Result<Triangle, String> {
        for factor in self.columns.keys() {
            if self.row_of(&factor.as_str().into()).is_none() {
                return Err(format!(
                    "factor {factor} has a column but no row; add its variance"
                ));
            }
        }
        let mut matrix = Triangle::zeros(self.names.len());
        for (index, row) in self.names.iter().enumerate() {
            for (cell, column) in matrix.row_mut(index).iter_mut().zip(self.names.iter()) {
                *cell = self.covariance(row, column)?;
            }
        }
        if !matrix.factorise() {
            let fault = "the covariance is not positive semidefinite; check its signs, and write it with more digits";
            return Err(fault.into());
        }
        Ok(matrix)
    }

    /// The covariance of two factors. The file may give it on either side of the diagonal, on both,
    /// or, if it is zero, on neither.
    fn covariance(&self, row: &Symbol, column: &Symbol) -> Result<f64, String> {
        let lower = self.value(column.as_str(), row);
        let upper = self.value(row.as_str(), column);
        match (lower, upper) {
            (Some(a), Some(b)) if (a - b).abs() > SYMMETRY_TOLERANCE * a.abs().max(b.abs()) => {
                Err(format!(
                    "the covariance of {row} and {column} is both {a} and {b}; make them agree"
                ))
            }
            (Some(value), _) | (None, Some(value)) => Ok(value),
            (None, None) if row == column => Err(format!("factor {row} has no variance; add it")),
            (None, None) => Ok(0.0),
        }
    }
}
