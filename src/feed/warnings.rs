//! What readers have to say of files, gathered so that many files with one warning give one line.

use std::collections::BTreeMap;
use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// How many of a group's files its line names.
const NAMED_FILES: usize = 3;

/// One warning about one file.
#[derive(Clone)]
pub(crate) struct FileWarning {
    /// The number with which the warning begins, if it counts something.
    count: Option<usize>,
    /// The words that are the same for every file.
    kind: String,
    example: Option<String>,
    /// A note tells how the file was read, and leaves the user nothing to do.
    is_note: bool,
}

impl FileWarning {
    pub fn new(kind: impl Into<String>) -> Self {
        Self {
            count: None,
            kind: kind.into(),
            example: None,
            is_note: false,
        }
    }

    /// Gives `None` if there is nothing to count.
    pub fn counting(count: usize, kind: &str) -> Option<Self> {
        (count > 0).then(|| Self {
            count: Some(count),
            ..Self::new(kind)
        })
    }

    pub fn with_example(mut self, example: String) -> Self {
        self.example = Some(example);
        self
    }

    pub fn into_note(mut self) -> Self {
        self.is_note = true;
        self
    }

    pub fn log(&self, files: impl Display) {
        if self.is_note {
            tracing::info!("{files}: {self}");
        } else {
            tracing::warn!("{files}: {self}");
        }
    }
}

impl Display for FileWarning {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        if let Some(count) = self.count {
            write!(formatter, "{count} ")?;
        }
        formatter.write_str(&self.kind)?;
        if let Some(example) = &self.example {
            write!(formatter, "; the first is {example}")?;
        }
        Ok(())
    }
}

/// The warnings of one kind, by file.
type Group = BTreeMap<PathBuf, FileWarning>;

/// The warnings about several files. Its clones share them.
#[derive(Clone, Default)]
pub(crate) struct GroupedWarnings {
    by_kind: Arc<Mutex<BTreeMap<String, Group>>>,
}

impl GroupedWarnings {
    /// A file that is read again replaces its earlier warning of the same kind.
    pub(super) fn add(&self, path: &Path, warning: FileWarning) {
        let mut by_kind = self.lock();
        let group = by_kind.entry(warning.kind.clone()).or_default();
        group.insert(path.to_owned(), warning);
    }

    /// Logs a line for each kind, and forgets the warnings.
    pub fn log(&self) {
        let by_kind = std::mem::take(&mut *self.lock());
        by_kind.values().for_each(log_group);
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Group>> {
        self.by_kind.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn log_group(group: &Group) {
    let Some(first) = group.values().next() else {
        return;
    };
    let total = FileWarning {
        count: group.values().map(|warning| warning.count).sum(),
        ..first.clone()
    };
    let named = group.keys().take(NAMED_FILES);
    let named: Vec<String> = named.map(|path| path.display().to_string()).collect();
    let named = named.join(", ");
    total.log(match group.len() {
        1 => named,
        count if count <= NAMED_FILES => format!("{count} files ({named})"),
        count => format!("{count} files ({named} and others)"),
    });
}
