//! Rows of comma-separated UTF-8 text.

use std::fs::File;

use super::{Raw, column_name};

pub(super) struct Rows {
    reader: csv::Reader<File>,
    record: csv::StringRecord,
    width: usize,
}

impl Rows {
    pub fn open(file: File) -> Result<(Vec<String>, Self), String> {
        let reader = csv::ReaderBuilder::new().has_headers(false).flexible(true).from_reader(file);
        let mut rows = Self { reader, record: csv::StringRecord::new(), width: 0 };
        if !rows.next_filled()? {
            return Err("is empty; it needs a header row".into());
        }
        rows.width = rows.record.len();
        Ok((rows.record.iter().map(column_name).collect(), rows))
    }

    pub fn advance(&mut self) -> Result<bool, String> {
        let found = self.next_filled()?;
        let cells = self.record.len();
        if found
            && (cells < self.width || self.record.iter().skip(self.width).any(|cell| !cell.trim().is_empty()))
        {
            return Err(format!(
                "has {cells} cells, but the header has {}; complete the row, or quote a cell with a comma",
                self.width
            ));
        }
        Ok(found)
    }

    /// Reads on to the next row that has anything in it.
    fn next_filled(&mut self) -> Result<bool, String> {
        loop {
            let found = self.reader.read_record(&mut self.record).map_err(|error| match error.kind() {
                csv::ErrorKind::Utf8 { .. } => {
                    "is neither UTF-8 text nor Parquet; save it as UTF-8 CSV".to_owned()
                }
                _ => format!("cannot be read: {error}"),
            })?;
            if !found || self.record.iter().any(|cell| !cell.trim().is_empty()) {
                return Ok(found);
            }
        }
    }

    pub fn line(&self) -> u64 {
        self.record.position().map_or(1, csv::Position::line)
    }

    pub fn cell(&self, column: usize) -> Raw<'_> {
        match self.record[column].trim() {
            "" => Raw::Null,
            text => Raw::Text(text),
        }
    }
}
