//! Writes days as canonical bars.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::atomic::Draft;
use super::csv;
use super::parquet::ParquetWriter;
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Context, Result};
use crate::market::{Bar, Day};

/// Level 1 takes longer than reading the bars does.
const ZSTD_LEVEL: i32 = -20;

/// A file that appears only when it is finished: CSV if its name ends in `.csv`, and otherwise Parquet.
pub(crate) struct BarWriter {
    /// Places in [`Bar::FIELDS`].
    fields: Vec<usize>,
    sink: Sink,
}

enum Sink {
    Parquet(Box<ParquetWriter>),
    Csv(Draft, BufWriter<File>),
}

impl BarWriter {
    /// `fields` says which of [`Bar::FIELDS`] to write.
    pub fn create(path: &Path, fields: [bool; 8]) -> Result<Self> {
        let fields: Vec<usize> = (0..fields.len()).filter(|&field| fields[field]).collect();
        let mut columns = vec![("date", ColumnType::Date), ("symbol", ColumnType::Text)];
        columns.extend(fields.iter().map(|&field| (Bar::FIELDS[field], ColumnType::Number)));
        if path.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("csv")) {
            return Ok(Self {
                fields,
                sink: Sink::Parquet(ParquetWriter::create(path, &columns, ZSTD_LEVEL)?.into()),
            });
        }
        let draft = Draft::new(path)?;
        let mut file = BufWriter::new(draft.handle()?);
        file.write_all(csv::header(&columns).as_bytes()).cannot("write", path)?;
        Ok(Self { fields, sink: Sink::Csv(draft, file) })
    }

    pub fn push(&mut self, day: &Day) -> Result<()> {
        let (draft, file) = match &mut self.sink {
            Sink::Parquet(writer) => return writer.push_bars(day, &self.fields),
            Sink::Csv(draft, file) => (draft, file),
        };
        let mut text = String::new();
        for bar in &day.bars {
            let numbers = self.fields.iter().map(|&field| bar.value(field).map_or(Cell::Null, Cell::Number));
            csv::push_row(
                &mut text,
                &[Cell::Date(day.date), Cell::Text(bar.symbol.as_str())]
                    .into_iter()
                    .chain(numbers)
                    .collect::<Vec<_>>(),
            );
        }
        file.write_all(text.as_bytes()).cannot("write", &draft.destination)
    }

    pub fn finish(self) -> Result<()> {
        match self.sink {
            Sink::Parquet(writer) => writer.finish()?.publish(),
            Sink::Csv(draft, mut file) => {
                file.flush().cannot("write", &draft.destination).and_then(|()| draft.publish())
            }
        }
    }
}

/// Of the optional columns, those are written that the first day has a value for.
pub(crate) fn write_bars(path: &Path, days: impl Iterator<Item = Day>) -> Result<()> {
    let mut days = days.peekable();
    let first = days.peek().map_or(&[][..], |day| &day.bars);
    let is_used =
        |field: usize| Bar::FIELDS[field] == "close" || first.iter().any(|bar| bar.values()[field].is_some());
    let mut writer = BarWriter::create(path, std::array::from_fn(is_used))?;
    days.try_for_each(|day| writer.push(&day))?;
    writer.finish()
}
