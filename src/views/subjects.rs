//! The assets or factors that views can be on today.
//!
//! Each has an id, which lasts from day to day, and an index in today's vectors. The mathematics works
//! with indices, and what is recorded has ids.

use super::pick::Pick;
use super::recorded::{RecordedViews, ViewLine};
use crate::market::Symbol;

pub(super) struct Subjects<'a> {
    /// The id at each index.
    ids: &'a [usize],
    /// By id, the index of each subject that takes views.
    indices: Vec<Option<usize>>,
    id_of_name: &'a dyn Fn(&Symbol) -> Option<usize>,
}

impl<'a> Subjects<'a> {
    /// Every id is below `id_count`. `takes_views` is asked about each index.
    pub fn new(
        ids: &'a [usize],
        id_count: usize,
        takes_views: impl Fn(usize) -> bool,
        id_of_name: &'a dyn Fn(&Symbol) -> Option<usize>,
    ) -> Self {
        let mut indices = vec![None; id_count];
        for (index, &id) in ids.iter().enumerate() {
            if takes_views(index) {
                indices[id] = Some(index);
            }
        }
        Self {
            ids,
            indices,
            id_of_name,
        }
    }

    /// The length of today's vectors.
    pub fn count(&self) -> usize {
        self.ids.len()
    }

    pub fn count_taking_views(&self) -> usize {
        self.indices.iter().flatten().count()
    }

    /// The index of a subject, if it takes views today.
    pub fn index_of_id(&self, id: usize) -> Option<usize> {
        self.indices.get(id).copied().flatten()
    }

    /// The index of the subject of this name, if there is one and it takes views today.
    pub fn index_of_name(&self, name: &Symbol) -> Option<usize> {
        let id = (self.id_of_name)(name)?;
        self.index_of_id(id)
    }

    /// The record of what `source` says, with ids for the indices in `lines`.
    pub fn record(&self, source: &str, lines: impl Iterator<Item = ViewLine>) -> RecordedViews {
        let lines = lines.map(|line| ViewLine {
            pick: line.pick.renumbered(|index| self.ids[index]),
            ..line
        });
        RecordedViews {
            source: source.into(),
            lines: lines.collect(),
        }
    }

    /// The record of a prior or a posterior, with a line for each subject that takes views.
    pub fn record_distribution(
        &self,
        source: &str,
        means: &[f64],
        variances: &[f64],
    ) -> RecordedViews {
        let lines = (0..self.count())
            .filter(|&index| self.index_of_id(self.ids[index]).is_some())
            .map(|index| ViewLine::new(Pick::absolute(index), means[index], variances[index]));
        self.record(source, lines)
    }
}
