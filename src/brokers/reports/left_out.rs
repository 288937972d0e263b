//! The rows of a broker's file that are not booked, and why.

use std::collections::BTreeMap;
use std::path::Path;

use crate::feed::original_file_name;

/// What was read from a broker's file.
pub(crate) struct BrokerFile<T> {
    pub content: T,
    /// A sentence for each kind of thing that was left out. Each begins with the file's name.
    pub remarks: Vec<String>,
}

/// The number of rows for each reason.
#[derive(Default)]
pub(super) struct LeftOut(BTreeMap<String, usize>);

impl LeftOut {
    /// `what` names the rows and the reason, as in "rows of the account U2, which no portfolio has".
    pub fn add(&mut self, what: impl Into<String>) {
        *self.0.entry(what.into()).or_default() += 1;
    }

    pub fn beside<T>(self, content: T, path: &Path) -> BrokerFile<T> {
        let name = original_file_name(path);
        let remarks = self
            .0
            .into_iter()
            .map(|(what, count)| format!("{name}: not booked ({count}): {what}"))
            .collect();
        BrokerFile { content, remarks }
    }
}
