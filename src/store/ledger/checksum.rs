//! Each booked day's checksum, by which `verify` knows that a day it cannot recompute is as it was booked.
//!
//! The checksum is the SHA-256 of the previous day's checksum, the stored input, the settings that
//! take effect on the day, and the day's rows. The chain shows a day that has been taken out.

use jiff::civil::Date;
use strum::VariantArray;

use super::connection::Ledger;
use crate::day_number::day_number;
use crate::digest::sha256;
use crate::engine::tables::{Cell, Rows, Table};
use crate::error::{Context, Error, Result};

impl Ledger {
    /// The checksum of a day whose input is stored, and whose rows are `rows`.
    pub(super) fn checksum_of_new_rows(&self, date: Date, rows: &Rows) -> Result<String> {
        let mut content = self.content_before_rows(date)?;
        for &table in Table::VARIANTS {
            rows.visit(table, |cells| {
                content.add_row(table, cells);
                Ok::<_, Error>(())
            })?;
        }
        Ok(sha256(content.bytes))
    }

    /// The checksum of a day as the ledger has it.
    pub(super) fn checksum_of_stored_rows(&self, date: Date) -> Result<String> {
        let mut content = self.content_before_rows(date)?;
        for &table in Table::VARIANTS {
            self.visit_day(table, date, |cells| {
                content.add_row(table, cells);
                Ok(())
            })?;
        }
        Ok(sha256(content.bytes))
    }

    /// Whether the day's input, settings and rows still have the checksum that they were booked with.
    pub fn checksum_holds(&self, date: Date) -> Result<bool> {
        let booked = self.value("SELECT checksum FROM days WHERE date = ?", [date])?;
        Ok(booked == Some(self.checksum_of_stored_rows(date)?))
    }

    fn content_before_rows(&self, date: Date) -> Result<Content> {
        let mut content = Content { bytes: Vec::new() };
        let query = "SELECT
            (SELECT checksum FROM days WHERE date < ?1 ORDER BY date DESC LIMIT 1),
            (SELECT content FROM inputs WHERE date = ?1),
            (SELECT json FROM settings WHERE date = ?1)";
        let read = self.query(query, [date], |row| {
            for column in 0..3 {
                let part = row.get_ref(column)?.as_bytes_or_null()?;
                content.add_bytes(part.unwrap_or_default());
            }
            Ok(())
        });
        read.cannot("read", &self.path)?;
        Ok(content)
    }
}

/// The bytes that are hashed. Their layout is part of the ledger's format.
struct Content {
    bytes: Vec<u8>,
}

impl Content {
    /// The daemon's own events are left out, since it adds them to a day after that is booked. So are
    /// empty cells, so that a column added at the end of a table changes no earlier checksum.
    fn add_row(&mut self, table: Table, cells: &[Cell]) {
        if table.is_event_of_the_daemon(cells) {
            return;
        }
        self.add_bytes(table.name().as_bytes());
        for (column, cell) in (1_u8..).zip(cells) {
            if *cell != Cell::Null {
                self.bytes.push(column);
            }
            match *cell {
                Cell::Null => {}
                Cell::Date(date) => self.bytes.extend(day_number(date).to_le_bytes()),
                Cell::Number(number) => self.bytes.extend(number.to_le_bytes()),
                Cell::Text(text) => self.add_bytes(text.as_bytes()),
            }
        }
        self.bytes.push(0);
    }

    fn add_bytes(&mut self, bytes: &[u8]) {
        self.bytes.extend((bytes.len() as u64).to_le_bytes());
        self.bytes.extend(bytes);
    }
}
