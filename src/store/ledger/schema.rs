//! The ledger's tables, its format version, and the migrations from earlier formats.

use rusqlite::{Connection, ErrorCode};
use strum::VariantArray;

use super::connection::Ledger;
use super::packed_rows::CREATE_TABLE as CREATE_PACKED_ROWS;
use super::postings::CREATE_TABLES as CREATE_POSTINGS;
use super::{old_events, old_postings};
use crate::engine::tables::{ColumnType, Table};
use crate::error::{Context, Error, Result};

/// Takes a ledger from one format to the next, within a transaction.
type Migration = fn(&Ledger) -> Result<()>;

/// The first takes format 1 to format 2.
const MIGRATIONS: &[Migration] = &[
    add_revisions_and_checksums,
    allow_recent_weeks_apart,
    add_postings_and_format_of_settings,
];
/// SQLite's `user_version`. It covers the tables and the content of every blob in them.
pub(super) const FORMAT_VERSION: i32 = 1 + MIGRATIONS.len() as i32;
/// SQLite's `application_id`: "rbld".
const APPLICATION_ID: i32 = 0x7262_6c64;
/// A large checkpoint is written a page at a time, so the pages are four times the usual size.
const PAGE_BYTES: usize = 16_384;

const CREATE_DAYS: &str = "CREATE TABLE days (date TEXT PRIMARY KEY, revision INTEGER NOT NULL, checksum TEXT NOT NULL) STRICT";
/// What `rewind` works from, and what it leaves.
const CREATE_REWIND_TABLES: &str = "
    CREATE TABLE retracted (
        date TEXT NOT NULL, portfolio TEXT NOT NULL, name TEXT NOT NULL, content TEXT NOT NULL
    ) STRICT;
    CREATE TABLE requeued (date TEXT NOT NULL, key TEXT NOT NULL, content BLOB NOT NULL) STRICT;
    CREATE TABLE unbooked_days (
        unbooked_at TEXT NOT NULL, date TEXT NOT NULL, revision INTEGER NOT NULL,
        checksum TEXT NOT NULL, input BLOB NOT NULL, settings TEXT
    ) STRICT;
    CREATE TABLE unbooked_rows (
        unbooked_at TEXT NOT NULL, date TEXT NOT NULL, table_name TEXT NOT NULL, json TEXT NOT NULL
    ) STRICT";
pub(super) const INSERT_DAY: &str = "INSERT INTO days VALUES (?, ?, ?)";

pub(super) fn create(connection: &Connection) -> rusqlite::Result<()> {
    connection.execute_batch(&format!(
        "PRAGMA page_size = {PAGE_BYTES};
         PRAGMA application_id = {APPLICATION_ID};
         PRAGMA user_version = {FORMAT_VERSION};
         CREATE TABLE documents (name TEXT PRIMARY KEY, json TEXT NOT NULL) STRICT;
         CREATE TABLE checkpoints (name TEXT PRIMARY KEY, content BLOB NOT NULL) STRICT;
         CREATE TABLE inputs (date TEXT PRIMARY KEY, content BLOB NOT NULL) STRICT;
         CREATE TABLE settings (date TEXT PRIMARY KEY, json TEXT NOT NULL, format INTEGER NOT NULL) STRICT;
         CREATE TABLE instructions (key TEXT PRIMARY KEY, date TEXT NOT NULL, content TEXT NOT NULL) STRICT;
         CREATE TABLE unpublished (
             date TEXT NOT NULL, portfolio TEXT NOT NULL, name TEXT NOT NULL, content TEXT NOT NULL,
             staged INTEGER NOT NULL DEFAULT 0, held INTEGER NOT NULL DEFAULT 0, UNIQUE (portfolio, name)
         ) STRICT;
         {CREATE_DAYS};
         {CREATE_PACKED_ROWS};
         {CREATE_POSTINGS};
         {CREATE_REWIND_TABLES};"
    ))?;
    for &table in Table::VARIANTS {
        create_result_table(connection, table)?;
    }
    Ok(())
}

fn create_result_table(connection: &Connection, table: Table) -> rusqlite::Result<()> {
    let mut columns = Vec::new();
    for &(name, column_type) in table.columns() {
        let sql_type = if column_type == ColumnType::Number {
            "REAL"
        } else {
            "TEXT"
        };
        columns.push(format!("\"{name}\" {sql_type}"));
    }
    let columns = columns.join(", ");
    let name = table.name();
    connection.execute_batch(&format!(
        "CREATE TABLE {name} ({columns}) STRICT; CREATE INDEX {name}_by_date ON {name} (date);"
    ))
}

/// Format 2 has the tables `days` and `packed_rows`, the tables of `rewind`, order files that are held, and more
/// columns of results. Every day of format 1 was booked by revision 1, and gets the checksum of what
/// it holds at the time of the migration.
fn add_revisions_and_checksums(ledger: &Ledger) -> Result<()> {
    let statements = format!(
        "{CREATE_DAYS};
         {CREATE_PACKED_ROWS};
         {CREATE_REWIND_TABLES};
         ALTER TABLE unpublished ADD COLUMN held INTEGER NOT NULL DEFAULT 0;
         ALTER TABLE daily ADD COLUMN dividends_receivable REAL;
         ALTER TABLE daily ADD COLUMN own_benchmark_return REAL;
         ALTER TABLE events ADD COLUMN nav_effect REAL;
         ALTER TABLE fits ADD COLUMN gamma REAL;
         ALTER TABLE fits ADD COLUMN nu REAL;
         ALTER TABLE solves ADD COLUMN risk_scale REAL;
         ALTER TABLE scores ADD COLUMN market_variance REAL;
         ALTER TABLE scores ADD COLUMN specific_variance REAL;
         ALTER TABLE scores ADD COLUMN squared_return REAL;"
    );
    ledger.execute_batch("upgrade", &statements)?;
    for date in ledger.booked_dates()? {
        ledger.execute(INSERT_DAY, (date, 1, ledger.checksum_of_stored_rows(date)?))?;
    }
    Ok(())
}

/// Format 3 stores the recent weeks apart from the rest of the engine's checkpoint. One that holds them is read
/// as it is, so nothing needs changing.
fn allow_recent_weeks_apart(_: &Ledger) -> Result<()> {
    Ok(())
}

/// Format 4 has postings, and notes the format in which each day's settings are written. Their text is under
/// the days' checksums, so it stays as it is, and `old_settings` translates it when it is read.
fn add_postings_and_format_of_settings(ledger: &Ledger) -> Result<()> {
    let statements = format!(
        "{CREATE_POSTINGS};
         ALTER TABLE settings ADD COLUMN format INTEGER NOT NULL DEFAULT 3"
    );
    ledger.execute_batch("upgrade", &statements)?;
    old_events::mark(ledger)?;
    old_postings::insert_from_events(ledger)
}

/// The file's format. It is an error if no version of ours wrote it, or a later one did.
fn version(ledger: &Ledger, latest: i32) -> Result<i32> {
    let path = &ledger.path;
    let cause = match application_and_version(&ledger.connection) {
        Ok((APPLICATION_ID, version)) if (1..=latest).contains(&version) => return Ok(version),
        Ok((APPLICATION_ID, version)) => format!(
            "has format {version}, and this rebalancerd reads up to {latest}; use the newer version that wrote it"
        ),
        Ok(_) => "is not a rebalancerd ledger; restore a backup, or check daemon.state".into(),
        Err(cause) if is_fault_of_the_disk(&cause) => return Err(cause).cannot("open", path),
        Err(cause) => format!("is damaged, or cannot be read ({cause}); restore a backup"),
    };
    Err(Error::failure(format!("{} {cause}", path.display())))
}

fn application_and_version(connection: &Connection) -> rusqlite::Result<(i32, i32)> {
    let application = connection.pragma_query_value(None, "application_id", |row| row.get(0))?;
    let version = connection.pragma_query_value(None, "user_version", |row| row.get(0))?;
    Ok((application, version))
}

fn is_fault_of_the_disk(cause: &rusqlite::Error) -> bool {
    matches!(
        cause.sqlite_error_code(),
        Some(ErrorCode::SystemIoFailure | ErrorCode::DiskFull)
    )
}

impl Ledger {
    /// Whether the file is in the current format, and not an earlier one.
    pub(super) fn is_current(&self) -> Result<bool> {
        Ok(version(self, FORMAT_VERSION)? == FORMAT_VERSION)
    }

    /// Brings the file to the current format.
    pub(super) fn upgrade(&self) -> Result<()> {
        migrate(self, MIGRATIONS)
    }
}

/// All the steps happen, or none does.
fn migrate(ledger: &Ledger, steps: &[Migration]) -> Result<()> {
    let latest = 1 + steps.len() as i32;
    let found = version(ledger, latest)?;
    let transaction = ledger.connection.unchecked_transaction();
    let transaction = transaction.cannot("upgrade", &ledger.path)?;
    for step in &steps[found as usize - 1..] {
        step(ledger)?;
    }
    ledger.execute_batch("upgrade", &format!("PRAGMA user_version = {latest}"))?;
    transaction.commit().cannot("upgrade", &ledger.path)
}

#[cfg(test)]
mod tests {
    use super::*;

    const GOOD: Migration = |ledger| ledger.execute_batch("upgrade", "CREATE TABLE added (x)");
    const BAD: Migration = |ledger| ledger.execute_batch("upgrade", "DROP TABLE absent");

    fn ledger_of_format(format: i32) -> Ledger {
        let connection = Connection::open_in_memory().unwrap();
        create(&connection).unwrap();
        connection
            .pragma_update(None, "user_version", format)
            .unwrap();
        Ledger::new(connection, "ledger".into())
    }

    #[test]
    fn a_failed_migration_undoes_the_ones_before_it() {
        let ledger = ledger_of_format(1);
        assert!(migrate(&ledger, &[GOOD, BAD]).is_err());
        assert_eq!(version(&ledger, 3).unwrap(), 1);
        assert!(ledger.execute_batch("read", "SELECT x FROM added").is_err());
    }

    #[test]
    fn a_migration_runs_once() {
        let ledger = ledger_of_format(1);
        for _ in 0..2 {
            migrate(&ledger, &[GOOD]).unwrap();
        }
        ledger.execute_batch("read", "SELECT x FROM added").unwrap();
    }

    #[test]
    fn a_later_format_is_refused() {
        let error = migrate(&ledger_of_format(2), &[]).unwrap_err();
        assert!(error.to_string().contains("has format 2"));
    }
}
