//! The stored postings and renames, from which `verify` audits a day without reading its events' words.
//!
//! Fills are in their own table.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::connection::Ledger;
use crate::actions::Rename;
use crate::engine::PostingRow;
use crate::error::Result;

pub(super) const TABLES: [&str; 2] = ["postings", "renames"];
pub(super) const CREATE_TABLES: &str = "
    CREATE TABLE postings (
        date TEXT NOT NULL, portfolio TEXT NOT NULL, kind TEXT NOT NULL, symbol TEXT,
        shares_removed REAL NOT NULL, shares_added REAL NOT NULL, cash REAL NOT NULL
    ) STRICT;
    CREATE INDEX postings_by_date ON postings (date);
    CREATE TABLE renames (date TEXT NOT NULL, old_symbol TEXT NOT NULL, new_symbol TEXT NOT NULL) STRICT;
    CREATE INDEX renames_by_date ON renames (date)";

/// One day's postings and renames, in the order in which they were booked.
#[derive(Default)]
pub(crate) struct PostedDay {
    pub postings: Vec<PostingRow>,
    pub renames: Vec<Rename>,
}

impl Ledger {
    pub(super) fn insert_postings(
        &self,
        date: Date,
        postings: &[PostingRow],
        renames: &[Rename],
    ) -> Result<()> {
        for posting in postings {
            let values = (
                date,
                posting.portfolio.as_str(),
                <&str>::from(posting.kind),
                posting.symbol.as_ref().map(|symbol| symbol.as_str()),
                posting.shares_removed,
                posting.shares_added,
                posting.cash,
            );
            self.execute("INSERT INTO postings VALUES (?, ?, ?, ?, ?, ?, ?)", values)?;
        }
        for Rename { old, new } in renames {
            let values = (date, old.as_str(), new.as_str());
            self.execute("INSERT INTO renames VALUES (?, ?, ?)", values)?;
        }
        Ok(())
    }

    /// Each day that has a posting or a rename. It takes one pass over each table.
    pub fn posted_days(&self) -> Result<BTreeMap<Date, PostedDay>> {
        let mut days = BTreeMap::<Date, PostedDay>::new();
        self.query("SELECT * FROM postings ORDER BY rowid", [], |row| {
            let kind = row.get_ref(2)?.as_str()?.parse();
            let day = days.entry(row.get(0)?).or_default();
            day.postings.push(PostingRow {
                portfolio: row.get_ref(1)?.as_str()?.into(),
                kind: kind.map_err(|_| rusqlite::types::FromSqlError::InvalidType)?,
                symbol: row.get_ref(3)?.as_str_or_null()?.map(Into::into),
                shares_removed: row.get(4)?,
                shares_added: row.get(5)?,
                cash: row.get(6)?,
            });
            Ok(())
        })
        .map_err(|cause| self.damaged(cause))?;
        self.query("SELECT * FROM renames ORDER BY rowid", [], |row| {
            days.entry(row.get(0)?).or_default().renames.push(Rename {
                old: row.get_ref(1)?.as_str()?.into(),
                new: row.get_ref(2)?.as_str()?.into(),
            });
            Ok(())
        })
        .map_err(|cause| self.damaged(cause))?;
        Ok(days)
    }
}
