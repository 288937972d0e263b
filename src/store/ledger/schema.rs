//! The ledger's tables and its format version.

use std::path::Path;

use rusqlite::{Connection, ErrorCode};
use strum::VariantArray;

use crate::engine::tables::{ColumnType, Table};
use crate::error::{Context, Error, Result};

/// Takes a ledger from one format to the next, within a transaction.
type Migration = fn(&Connection) -> rusqlite::Result<()>;

/// The first takes format 1 to format 2.
const MIGRATIONS: &[Migration] = &[];
/// SQLite's `user_version`. It covers the tables and the content of every blob in them.
const FORMAT_VERSION: i32 = 1 + MIGRATIONS.len() as i32;
/// SQLite's `application_id`: "rbld".
const APPLICATION_ID: i32 = 0x7262_6c64;

pub(super) fn create(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch(&format!(
        "PRAGMA application_id = {APPLICATION_ID};
         PRAGMA user_version = {FORMAT_VERSION};
         CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
         CREATE TABLE checkpoints (name TEXT PRIMARY KEY, content BLOB NOT NULL) STRICT;
         CREATE TABLE inputs (date TEXT PRIMARY KEY, content BLOB NOT NULL) STRICT;
         CREATE TABLE settings (date TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
         CREATE TABLE instructions (key TEXT PRIMARY KEY, date TEXT NOT NULL, content TEXT NOT NULL) STRICT;
         CREATE TABLE unpublished (
             date TEXT NOT NULL, portfolio TEXT NOT NULL, name TEXT NOT NULL, content TEXT NOT NULL,
             staged INTEGER NOT NULL DEFAULT 0, UNIQUE (portfolio, name)
         ) STRICT;"
    ))?;
    for table in Table::VARIANTS {
        let declare = |&(name, kind): &(&str, ColumnType)| {
            format!(
                "\"{name}\" {}",
                if kind == ColumnType::Number {
                    "REAL"
                } else {
                    "TEXT"
                }
            )
        };
        let (name, columns) = (
            table.name(),
            table
                .columns()
                .iter()
                .map(declare)
                .collect::<Vec<_>>()
                .join(", "),
        );
        connection.execute_batch(&format!(
            "CREATE TABLE {name} ({columns}) STRICT; CREATE INDEX {name}_by_date ON {name} (date);"
        ))?;
    }
    Ok(())
}

/// The file's format. It is an error if no version of ours wrote it, or a later one did.
fn version(connection: &Connection, path: &Path, latest: i32) -> Result<i32> {
    let pragma = |name| connection.pragma_query_value(None, name, |row| row.get::<_, i32>(0));
    let cause = match pragma("application_id").and_then(|id| Ok((id, pragma("user_version")?))) {
        Ok((APPLICATION_ID, version)) if (1..=latest).contains(&version) => return Ok(version),
        Ok((APPLICATION_ID, version)) => format!(
            "has format {version}, and this rebalancerd reads up to {latest}; use the newer version that wrote it"
        ),
        Ok(_) => "is not a rebalancerd ledger; restore a backup, or check daemon.state".into(),
        Err(cause)
            if matches!(
                cause.sqlite_error_code(),
                Some(ErrorCode::SystemIoFailure | ErrorCode::DiskFull)
            ) =>
        {
            return Err(cause).cannot("open", path);
        }
        Err(cause) => format!("is damaged, or cannot be read ({cause}); restore a backup"),
    };
    Err(Error::failure(format!("{} {cause}", path.display())))
}

/// Whether the file is in the current format, and not an earlier one.
pub(super) fn is_current(connection: &Connection, path: &Path) -> Result<bool> {
    Ok(version(connection, path, FORMAT_VERSION)? == FORMAT_VERSION)
}

pub(super) fn upgrade(connection: &mut Connection, path: &Path) -> Result<()> {
    migrate(connection, path, MIGRATIONS)
}

/// All the steps happen, or none does.
fn migrate(connection: &mut Connection, path: &Path, steps: &[Migration]) -> Result<()> {
    let latest = 1 + steps.len() as i32;
    let found = version(connection, path, latest)?;
    if found == latest {
        return Ok(());
    }
    let transaction = connection.transaction().cannot("upgrade", path)?;
    steps[found as usize - 1..]
        .iter()
        .try_for_each(|step| step(&transaction))
        .cannot("upgrade", path)?;
    transaction
        .pragma_update(None, "user_version", latest)
        .and_then(|()| transaction.commit())
        .cannot("upgrade", path)?;
    tracing::info!(
        "{} is upgraded from format {found} to {latest}",
        path.display()
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn migrations_run_once_each_and_all_or_not_at_all() {
        let (mut connection, path) = (Connection::open_in_memory().unwrap(), Path::new("ledger"));
        create(&connection).unwrap();
        connection.pragma_update(None, "user_version", 1).unwrap();
        let good: Migration = |connection| connection.execute_batch("CREATE TABLE added (x)");
        let bad: Migration = |connection| connection.execute_batch("DROP TABLE absent");
        assert!(migrate(&mut connection, path, &[good, bad]).is_err());
        assert_eq!(version(&connection, path, 3).unwrap(), 1);
        (0..2).for_each(|_| migrate(&mut connection, path, &[good]).unwrap());
        connection.execute_batch("SELECT x FROM added").unwrap();
        assert!(
            migrate(&mut connection, path, &[])
                .unwrap_err()
                .to_string()
                .contains("has format 2")
        );
    }
}
