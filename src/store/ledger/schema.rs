//! The ledger's tables and its format version.

use std::path::Path;

use rusqlite::Connection;
use strum::VariantArray;

use crate::engine::tables::{ColumnType, Table};
use crate::error::{Error, Result};

/// SQLite's `user_version`. It covers the tables and the content of every blob in them.
const FORMAT_VERSION: i32 = 1;
/// SQLite's `application_id`: "rbld".
const APPLICATION_ID: i32 = 0x7262_6c64;

pub(super) fn create(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch(&format!(
        "PRAGMA application_id = {APPLICATION_ID};
         PRAGMA user_version = {FORMAT_VERSION};
         CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
         CREATE TABLE checkpoints (name TEXT PRIMARY KEY, content BLOB NOT NULL) STRICT;
         CREATE TABLE inputs (date TEXT PRIMARY KEY, content BLOB NOT NULL) STRICT;
         CREATE TABLE unpublished (
             portfolio TEXT NOT NULL, name TEXT NOT NULL, content TEXT NOT NULL,
             staged INTEGER NOT NULL DEFAULT 0, UNIQUE (portfolio, name)
         ) STRICT;"
    ))?;
    for table in Table::VARIANTS {
        let declare = |&(name, kind): &(&str, ColumnType)| {
            format!("\"{name}\" {}", if kind == ColumnType::Number { "REAL" } else { "TEXT" })
        };
        let (name, columns) =
            (table.name(), table.columns().iter().map(declare).collect::<Vec<_>>().join(", "));
        connection.execute_batch(&format!(
            "CREATE TABLE {name} ({columns}) STRICT; CREATE INDEX {name}_by_date ON {name} (date);"
        ))?;
    }
    Ok(())
}

/// Refuses a file that this version cannot safely use.
pub(super) fn check(connection: &Connection, path: &Path) -> Result<()> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    let cause = match pragma("application_id").and_then(|id| Ok((id, pragma("user_version")?))) {
        Ok((APPLICATION_ID, FORMAT_VERSION)) => return Ok(()),
        Ok((APPLICATION_ID, version)) => {
            format!(
                "has format {version}, and this rebalancerd reads format {FORMAT_VERSION}; use the version that wrote it"
            )
        }
        Ok(_) => "is not a rebalancerd ledger; restore a backup, or check daemon.state".into(),
        Err(cause) => format!("cannot be read as a ledger ({cause}); restore a backup"),
    };
    Err(Error::failure(format!("{} {cause}", path.display())))
}
