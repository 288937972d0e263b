//! The stored postings and renames, from which `verify` audits a day without reading its events' words.
//!
//! Fills are in their own table.

use std::path::Path;

use jiff::civil::Date;
use rusqlite::Connection;

use super::connection::Ledger;
use crate::actions::Rename;
use crate::engine::PostingRow;
use crate::error::{Context, Result};

pub(super) const TABLES: [&str; 2] = ["postings", "renames"];
pub(super) const CREATE_TABLES: &str = "
    CREATE TABLE postings (
        date TEXT NOT NULL, portfolio TEXT NOT NULL, kind TEXT NOT NULL, symbol TEXT,
        shares_removed REAL NOT NULL, shares_added REAL NOT NULL, cash REAL NOT NULL
    ) STRICT;
    CREATE INDEX postings_by_date ON postings (date);
    CREATE TABLE renames (date TEXT NOT NULL, old_symbol TEXT NOT NULL, new_symbol TEXT NOT NULL) STRICT;
    CREATE INDEX renames_by_date ON renames (date)";

pub(super) fn insert(
    connection: &Connection,
    path: &Path,
    date: Date,
    postings: &[PostingRow],
    renames: &[Rename],
) -> Result<()> {
    let date = date.to_string();
    for posting in postings {
        let values = (
            &date,
            posting.portfolio.as_str(),
            <&str>::from(posting.kind),
            posting.symbol.as_ref().map(|symbol| symbol.as_str()),
            posting.shares_removed,
            posting.shares_added,
            posting.cash,
        );
        connection
            .prepare_cached("INSERT INTO postings VALUES (?, ?, ?, ?, ?, ?, ?)")
            .and_then(|mut statement| statement.execute(values))
            .cannot("write", path)?;
    }
    for Rename { old, new } in renames {
        let values = (&date, old.as_str(), new.as_str());
        connection
            .execute("INSERT INTO renames VALUES (?, ?, ?)", values)
            .cannot("write", path)?;
    }
    Ok(())
}

impl Ledger {
    pub fn postings_on(&self, date: Date) -> Result<Vec<PostingRow>> {
        let query = "SELECT portfolio, kind, symbol, shares_removed, shares_added, cash
                     FROM postings WHERE date = ? ORDER BY rowid";
        self.read_day(date, query, |row| {
            let kind = row.get_ref(1)?.as_str()?.parse();
            Ok(PostingRow {
                portfolio: row.get_ref(0)?.as_str()?.into(),
                kind: kind.map_err(|_| rusqlite::types::FromSqlError::InvalidType)?,
                symbol: row.get_ref(2)?.as_str_or_null()?.map(Into::into),
                shares_removed: row.get(3)?,
                shares_added: row.get(4)?,
                cash: row.get(5)?,
            })
        })
    }

    pub fn renames_on(&self, date: Date) -> Result<Vec<Rename>> {
        let query = "SELECT old_symbol, new_symbol FROM renames WHERE date = ? ORDER BY rowid";
        self.read_day(date, query, |row| {
            Ok(Rename {
                old: row.get_ref(0)?.as_str()?.into(),
                new: row.get_ref(1)?.as_str()?.into(),
            })
        })
    }

    fn read_day<T>(
        &self,
        date: Date,
        query: &str,
        read: impl FnMut(&rusqlite::Row) -> rusqlite::Result<T>,
    ) -> Result<Vec<T>> {
        self.connection
            .prepare_cached(query)
            .and_then(|mut statement| statement.query_map([date.to_string()], read)?.collect())
            .map_err(|cause| self.damaged(cause))
    }
}
