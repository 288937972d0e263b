//! Writes canonical bars.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use arrow_array::builder::StringBuilder;
use arrow_array::{ArrayRef, Date32Array, Float64Array};
use jiff::civil::Date;

use super::atomic::Draft;
use super::csv;
use super::parquet::{BATCH_ROWS, ParquetWriter};
use crate::algebra::dot;
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Context, Result};
use crate::market::{Bar, Day, Symbol, day_number};

/// Compressing these would take longer than reading the bars does.
const UNCOMPRESSED: [&str; 6] = ["open", "high", "low", "close", "volume", "adj_close"];

/// Bars on their way to a file. The writer's thread turns them into columns.
pub(crate) struct BarBatch {
    /// Each date, and the number of rows in a row that have it.
    dates: Vec<(Date, usize)>,
    symbols: StringBuilder,
    /// Each of [`Bar::FIELDS`], with NaN where there is no value.
    values: Vec<[f64; 8]>,
}

impl Default for BarBatch {
    fn default() -> Self {
        let symbols = StringBuilder::with_capacity(BATCH_ROWS, 8 * BATCH_ROWS);
        Self {
            dates: Vec::new(),
            symbols,
            values: Vec::with_capacity(BATCH_ROWS),
        }
    }
}

impl BarBatch {
    /// Gives the batch once it is full, and starts the next.
    #[inline]
    pub fn push(&mut self, date: Date, symbol: &Symbol, values: &[f64; 8]) -> Option<Self> {
        match self.dates.last_mut() {
            Some((last, rows)) if *last == date => *rows += 1,
            _ => self.dates.push((date, 1)),
        }
        self.symbols.append_value(symbol.as_str());
        self.values.push(*values);
        (self.values.len() == BATCH_ROWS).then(|| std::mem::take(self))
    }

    /// Hands each full batch to `take`.
    pub fn push_day(&mut self, day: &Day, take: impl FnMut(Self) -> Result<()>) -> Result<()> {
        let values = |bar: &Bar| bar.values().map(|value| value.unwrap_or(f64::NAN));
        day.bars
            .iter()
            .filter_map(|bar| self.push(day.date, &bar.symbol, &values(bar)))
            .try_for_each(take)
    }
}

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
        columns.extend(
            fields
                .iter()
                .map(|&field| (Bar::FIELDS[field], ColumnType::Number)),
        );
        if path
            .extension()
            .is_none_or(|extension| !extension.eq_ignore_ascii_case("csv"))
        {
            return Ok(Self {
                fields,
                sink: Sink::Parquet(ParquetWriter::create(path, &columns, &UNCOMPRESSED)?.into()),
            });
        }
        let draft = Draft::new(path)?;
        let mut file = BufWriter::new(draft.handle()?);
        file.write_all(csv::header(&columns).as_bytes())
            .cannot("write", path)?;
        Ok(Self {
            fields,
            sink: Sink::Csv(draft, file),
        })
    }

    pub fn push(
        &mut self,
        BarBatch {
            dates,
            mut symbols,
            values,
        }: BarBatch,
    ) -> Result<()> {
        let symbols = symbols.finish();
        match &mut self.sink {
            Sink::Parquet(writer) => {
                let numbers = |&field: &usize| -> ArrayRef {
                    let column: Vec<f64> = values.iter().map(|row| row[field]).collect();
                    // A sum of squares is NaN only if a value is, and is quicker than a search.
                    if dot(&column, &column).is_nan() {
                        Arc::new(
                            column
                                .iter()
                                .map(|&value| (!value.is_nan()).then_some(value))
                                .collect::<Float64Array>(),
                        )
                    } else {
                        Arc::new(Float64Array::from(column))
                    }
                };
                let mut days = Vec::with_capacity(values.len());
                dates
                    .iter()
                    .for_each(|&(date, rows)| days.resize(days.len() + rows, day_number(date)));
                let keys: [ArrayRef; 2] = [Arc::new(Date32Array::from(days)), Arc::new(symbols)];
                writer.push_columns(
                    keys.into_iter()
                        .chain(self.fields.iter().map(numbers))
                        .collect(),
                )
            }
            Sink::Csv(draft, file) => {
                let mut text = String::new();
                for (row, date) in dates
                    .iter()
                    .flat_map(|&(date, rows)| std::iter::repeat_n(date, rows))
                    .enumerate()
                {
                    let mut cells = vec![Cell::Date(date), Cell::Text(symbols.value(row))];
                    cells.extend(
                        self.fields
                            .iter()
                            .map(|&field| Cell::of(values[row][field])),
                    );
                    csv::push_row(&mut text, &cells);
                }
                file.write_all(text.as_bytes())
                    .cannot("write", &draft.destination)
            }
        }
    }

    pub fn finish(self) -> Result<()> {
        match self.sink {
            Sink::Parquet(writer) => writer.finish()?.publish(),
            Sink::Csv(draft, mut file) => file
                .flush()
                .cannot("write", &draft.destination)
                .and_then(|()| draft.publish()),
        }
    }
}

/// Of the optional columns, those are written that the first day has a value for.
pub(crate) fn write_bars(path: &Path, days: impl Iterator<Item = Day>) -> Result<()> {
    let mut days = days.peekable();
    let first = days.peek().map_or(&[][..], |day| &day.bars);
    let is_used = |field: usize| {
        Bar::FIELDS[field] == "close" || first.iter().any(|bar| bar.values()[field].is_some())
    };
    let mut writer = BarWriter::create(path, std::array::from_fn(is_used))?;
    let mut batch = BarBatch::default();
    days.try_for_each(|day| batch.push_day(&day, |full| writer.push(full)))?;
    writer.push(batch)?;
    writer.finish()
}
