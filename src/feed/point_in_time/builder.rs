//! Builds one date's point-in-time table from values that come in any order.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use crate::market::{PointInTimeTable, Symbol};

/// A file's tables by date. A file without dates has the one key `None`, which comes before any date.
pub(crate) type Timeline = BTreeMap<Option<Date>, Arc<PointInTimeTable>>;

#[derive(Default)]
pub(super) struct PointInTimeBuilder {
    /// The names of the rows, in the order in which they came.
    names: Vec<Symbol>,
    /// The index of each name. It stays empty for as long as the names come in order.
    index_of: foldhash::HashMap<Symbol, usize>,
    /// The index of the name that was given last.
    last_index: usize,
    /// In order of label.
    columns: Vec<LabelledValues>,
}

struct LabelledValues {
    label: String,
    /// A value for each name, up to the last that has one. NaN stands for none.
    values: Vec<f64>,
}

impl PointInTimeBuilder {
    /// Goes on with a table that was finished, for a file that comes back to an earlier date.
    pub fn resume(table: &PointInTimeTable) -> Self {
        let columns = table.columns.clone().into_iter();
        Self {
            names: table.names.to_vec(),
            columns: columns
                .map(|(label, values)| LabelledValues { label, values })
                .collect(),
            ..Self::default()
        }
    }

    /// A table of one unnamed column, whose names are distinct and in order.
    pub fn of_sorted(names: Vec<Symbol>, values: Vec<f64>) -> Self {
        Self {
            names,
            columns: vec![LabelledValues {
                label: String::new(),
                values,
            }],
            ..Self::default()
        }
    }

    pub fn is_empty(&self) -> bool {
        self.names.is_empty()
    }

    /// Sets a value, and gives the one that was there before.
    #[inline]
    pub fn insert(&mut self, name: &Symbol, label: &str, value: f64) -> Option<f64> {
        let index = self.find_or_add_name(name);
        self.last_index = index;
        let values = self.find_or_add_column(label);
        if values.len() <= index {
            values.resize(index + 1, f64::NAN);
        }
        let earlier = std::mem::replace(&mut values[index], value);
        (!earlier.is_nan()).then_some(earlier)
    }

    /// Most files add a name that is later than all so far, go through the names again, or repeat one.
    /// None of those needs a hash.
    fn find_or_add_name(&mut self, name: &Symbol) -> usize {
        let count = self.names.len();
        let is_at_end = self.last_index + 1 >= count;
        if self.index_of.is_empty() && is_at_end && self.names.last().is_none_or(|last| last < name)
        {
            self.names.push(name.clone());
            return count;
        }
        let next_index = (self.last_index + 1) % count;
        if self.names[next_index] == *name {
            return next_index;
        }
        if self.names[self.last_index] == *name {
            return self.last_index;
        }
        if self.index_of.is_empty() {
            self.index_of = self.names.iter().cloned().zip(0..).collect();
        }
        let index = *self.index_of.entry(name.clone()).or_insert(count);
        if index == count {
            self.names.push(name.clone());
        }
        index
    }

    fn find_or_add_column(&mut self, label: &str) -> &mut Vec<f64> {
        if matches!(&self.columns[..], [only] if label.is_empty() && only.label.is_empty()) {
            return &mut self.columns[0].values;
        }
        let search = self
            .columns
            .binary_search_by(|column| column.label.as_str().cmp(label));
        let index = match search {
            Ok(index) => index,
            Err(index) => {
                let column = LabelledValues {
                    label: label.into(),
                    values: Vec::new(),
                };
                self.columns.insert(index, column);
                index
            }
        };
        &mut self.columns[index].values
    }

    /// Adds the table, with its names in order. It shares those of the date before if they are the same.
    pub fn finish_into(self, timeline: &mut Timeline, date: Option<Date>) {
        let previous = timeline.range(..date).next_back().map(|(_, table)| table);
        let mut order: Vec<usize> = (0..self.names.len()).collect();
        if !self.index_of.is_empty() {
            order.sort_by_key(|&index| &self.names[index]);
        }
        let names = order.iter().map(|&index| self.names[index].clone());
        let columns = self.columns.into_iter().map(|column| {
            let values = order
                .iter()
                .map(|&index| column.values.get(index).copied().unwrap_or(f64::NAN));
            (column.label, values.collect())
        });
        let table = PointInTimeTable {
            date,
            names: match previous {
                Some(previous) if names.clone().eq(previous.names.iter().cloned()) => {
                    previous.names.clone()
                }
                _ => names.collect(),
            },
            columns: columns.collect(),
        };
        timeline.insert(date, Arc::new(table));
    }
}
