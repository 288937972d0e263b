//! A table that is all the files of a folder, as Spark writes every table.

use std::path::Path;

use super::cursor_state::TableFolder;
use super::{InputTable, ReadSettings};
use crate::error::{Error, Result};
use crate::feed::files::files_below;

impl InputTable {
    /// Opens a table of anything but bars, which is a file or a folder of files with the same columns.
    pub fn open(path: &Path, settings: &ReadSettings) -> Result<Self> {
        Self::open_with(path, settings.for_other_file(path))
    }

    /// Another cursor over the same table, before its first row.
    pub fn reopen(&self) -> Result<Self> {
        Self::open_with(self.path(), self.settings.clone())
    }

    fn open_with(path: &Path, settings: ReadSettings) -> Result<Self> {
        if !path.is_dir() {
            return Self::open_file(path, settings);
        }
        let mut unread_files = files_below(path)?.into_iter();
        let Some(first) = unread_files.next() else {
            return Err(Error::in_file(path, "is an empty folder; name a table"));
        };
        let mut table = Self::open_file(&first, settings)?;
        table.folder = Some(TableFolder {
            path: path.to_owned(),
            unread_files,
        });
        Ok(table)
    }

    /// Goes on to the folder's next file, if there is one.
    #[cold]
    pub(super) fn open_next_file(&mut self) -> Result<bool> {
        let next_path = (self.folder.as_mut()).and_then(|folder| folder.unread_files.next());
        let Some(next_path) = next_path else {
            return Ok(false);
        };
        let mut next = Self::open_file(&next_path, self.settings.clone())?;
        if next.headings() != self.headings() {
            return Err(next.file_error(format!(
                "has the columns {:?}, but {} has {:?}; a folder is one table, so give its files \
                 the same columns, or name one file",
                next.header_text(),
                self.path.display(),
                self.header_text()
            )));
        }
        next.folder = self.folder.take();
        next.symbols = std::mem::take(&mut self.symbols);
        next.skipped = std::mem::take(&mut self.skipped);
        next.filter.left_out = self.filter.left_out;
        next.has_numeric_symbols = self.has_numeric_symbols;
        *self = next;
        Ok(true)
    }
}
