//! An open ledger, and the ways to run SQL on it.

use std::path::PathBuf;

use rusqlite::types::FromSql;
use rusqlite::{Connection, Params, Row};

use super::stamp::LastSeen;
use crate::error::{Context, Error, Result};

pub(crate) struct Ledger {
    pub(super) connection: Connection,
    pub path: PathBuf,
    pub(super) last_seen: LastSeen,
    /// The folder of the upgraded copy that is read in place of a ledger of an earlier format.
    pub(super) _upgraded_copy: Option<tempfile::TempDir>,
}

impl Ledger {
    pub(super) fn new(connection: Connection, path: PathBuf) -> Self {
        Self {
            connection,
            path,
            last_seen: LastSeen::default(),
            _upgraded_copy: None,
        }
    }

    /// An error in the stored content, with the remedy.
    pub fn damaged(&self, cause: impl std::fmt::Display) -> Error {
        let path = self.path.display();
        Error::failure(format!("{path} is damaged ({cause}); restore a backup"))
    }

    pub(super) fn execute(&self, statement: &str, values: impl Params) -> Result<()> {
        self.connection
            .prepare_cached(statement)
            .and_then(|mut statement| statement.execute(values))
            .cannot("write", &self.path)
            .map(drop)
    }

    /// `verb` says in an error what was being done to the ledger.
    pub(super) fn execute_batch(&self, verb: &str, statements: &str) -> Result<()> {
        let outcome = self.connection.execute_batch(statements);
        outcome.cannot(verb, &self.path)
    }

    /// What `read` makes of each row.
    pub(super) fn query<T>(
        &self,
        query: &str,
        values: impl Params,
        read: impl FnMut(&Row) -> rusqlite::Result<T>,
    ) -> rusqlite::Result<Vec<T>> {
        let mut statement = self.connection.prepare_cached(query)?;
        statement.query_map(values, read)?.collect()
    }

    /// The first column of every row.
    pub(super) fn values<T: FromSql>(&self, query: &str, values: impl Params) -> Result<Vec<T>> {
        let found = self.query(query, values, |row| row.get(0));
        found.map_err(|cause| self.damaged(cause))
    }

    /// The first column of the first row, unless that is null.
    pub(super) fn value<T: FromSql>(&self, query: &str, values: impl Params) -> Result<Option<T>> {
        Ok(self.values(query, values)?.into_iter().next().flatten())
    }

    pub(super) fn finds_any(&self, query: &str, values: impl Params) -> Result<bool> {
        Ok(self.value::<i64>(query, values)?.is_some())
    }
}
