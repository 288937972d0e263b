//! Writes canonical bars, as Parquet or as CSV.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use jiff::civil::Date;

use super::atomic::PendingFile;
use super::parquet::ParquetWriter;
use crate::csv_row;
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Context, Result};
use crate::market::{Day, Symbol};
use crate::prices::Bar;

/// Compressing these columns would take longer than reading the bars does.
const UNCOMPRESSED: [&str; 6] = ["open", "high", "low", "close", "volume", "adj_close"];
const FIELD_COUNT: usize = Bar::FIELDS.len();
const BATCH_ROWS: usize = 8192;

/// The columns that a file has besides the date and the symbol.
#[derive(Clone, Copy)]
pub(crate) struct BarColumns {
    /// Whether it has each of [`Bar::FIELDS`].
    pub fields: [bool; FIELD_COUNT],
    pub has_ids: bool,
}

/// Bars on their way to a file. They are handed to the writer's thread many at a time.
pub(crate) struct BarBatch {
    date_runs: Vec<DateRun>,
    symbols: Vec<Symbol>,
    /// The permanent ids, up to the last bar that has one.
    ids: Vec<Option<Symbol>>,
    /// Each bar's value for each of [`Bar::FIELDS`], with NaN where it has none.
    values: Vec<[f64; FIELD_COUNT]>,
}

/// Consecutive rows that have the same date.
struct DateRun {
    date: Date,
    rows: usize,
}

impl Default for BarBatch {
    fn default() -> Self {
        Self {
            date_runs: Vec::new(),
            symbols: Vec::with_capacity(BATCH_ROWS),
            ids: Vec::new(),
            values: Vec::with_capacity(BATCH_ROWS),
        }
    }
}

impl BarBatch {
    /// Adds a bar. Once the batch is full it is returned, and the next is started.
    #[inline]
    pub fn push(
        &mut self,
        date: Date,
        symbol: &Symbol,
        id: Option<&Symbol>,
        values: &[f64; FIELD_COUNT],
    ) -> Option<Self> {
        match self.date_runs.last_mut() {
            Some(run) if run.date == date => run.rows += 1,
            _ => self.date_runs.push(DateRun { date, rows: 1 }),
        }
        self.symbols.push(symbol.clone());
        if id.is_some() {
            self.ids.resize(self.values.len(), None);
            self.ids.push(id.cloned());
        }
        self.values.push(*values);
        if self.values.len() == BATCH_ROWS {
            Some(std::mem::take(self))
        } else {
            None
        }
    }

    /// Adds a day's bars, and hands each batch that they fill to `on_full`.
    pub fn push_day(
        &mut self,
        day: &Day,
        mut on_full: impl FnMut(Self) -> Result<()>,
    ) -> Result<()> {
        for bar in day.bars.iter() {
            let values = bar.values_or_nan();
            if let Some(full) = self.push(day.date, &bar.symbol, bar.permanent_id.as_ref(), &values)
            {
                on_full(full)?;
            }
        }
        Ok(())
    }

    /// Hands `take` each row: its date and symbol, then its `fields`, and then any id.
    #[inline]
    fn visit(
        &self,
        fields: &[usize],
        has_ids: bool,
        mut take: impl FnMut(&[Cell]) -> Result<()>,
    ) -> Result<()> {
        let runs = self.date_runs.iter();
        let dates = runs.flat_map(|run| std::iter::repeat_n(run.date, run.rows));
        let mut cells = vec![Cell::Null; 2 + fields.len() + usize::from(has_ids)];
        for (row, (date, values)) in dates.zip(&self.values).enumerate() {
            cells[0] = Cell::Date(date);
            cells[1] = Cell::Text(self.symbols[row].as_str());
            for (cell, &field) in cells[2..].iter_mut().zip(fields) {
                *cell = Cell::of(values[field]);
            }
            if has_ids {
                let id = self.ids.get(row).and_then(Option::as_ref);
                cells[2 + fields.len()] = id.map_or(Cell::Null, |id| Cell::Text(id.as_str()));
            }
            take(&cells)?;
        }
        Ok(())
    }
}

/// A file of bars that appears only when it is finished. It is CSV if its name ends in `.csv`, and
/// otherwise Parquet.
pub(crate) struct BarWriter {
    /// The indices in [`Bar::FIELDS`] of the fields that are written.
    fields: Vec<usize>,
    has_ids: bool,
    output: BarOutput,
}

enum BarOutput {
    Parquet(Box<ParquetWriter>),
    Csv {
        draft: PendingFile,
        file: BufWriter<File>,
    },
}

impl BarWriter {
    pub fn create(path: &Path, written: BarColumns) -> Result<Self> {
        let fields: Vec<usize> = (0..FIELD_COUNT)
            .filter(|&field| written.fields[field])
            .collect();
        let mut columns = vec![("date", ColumnType::Date), ("symbol", ColumnType::Text)];
        for &field in &fields {
            columns.push((Bar::FIELDS[field], ColumnType::Number));
        }
        let has_ids = written.has_ids;
        if has_ids {
            columns.push(("permanent_id", ColumnType::Text));
        }

        let is_csv = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
        let output = if is_csv {
            let draft = PendingFile::new(path)?;
            let mut file = BufWriter::new(draft.handle()?);
            let header = csv_row::header(&columns);
            file.write_all(header.as_bytes()).cannot("write", path)?;
            BarOutput::Csv { draft, file }
        } else {
            let writer = ParquetWriter::create(path, &columns, &UNCOMPRESSED)?;
            BarOutput::Parquet(Box::new(writer))
        };
        Ok(Self {
            fields,
            has_ids,
            output,
        })
    }

    pub fn push(&mut self, batch: BarBatch) -> Result<()> {
        match &mut self.output {
            BarOutput::Parquet(writer) => {
                batch.visit(&self.fields, self.has_ids, |cells| writer.push(cells))
            }
            BarOutput::Csv { draft, file } => {
                let mut text = String::new();
                batch.visit(&self.fields, self.has_ids, |cells| {
                    csv_row::push_row(&mut text, cells);
                    Ok(())
                })?;
                file.write_all(text.as_bytes())
                    .cannot("write", &draft.destination)
            }
        }
    }

    pub fn finish(self) -> Result<()> {
        match self.output {
            BarOutput::Parquet(writer) => writer.finish()?.publish(),
            BarOutput::Csv { draft, mut file } => {
                file.flush().cannot("write", &draft.destination)?;
                draft.publish()
            }
        }
    }
}

/// Writes the days' bars. An optional column is written if the first day has a value for it.
pub(crate) fn write_bars(path: &Path, days: impl Iterator<Item = Day>) -> Result<()> {
    let mut days = days.peekable();
    let first_bars = &Vec::from_iter(days.peek().iter().flat_map(|day| day.bars.iter()));
    let columns = BarColumns {
        fields: fields_in_use(first_bars),
        has_ids: first_bars.iter().any(|bar| bar.permanent_id.is_some()),
    };
    let mut writer = BarWriter::create(path, columns)?;
    let mut batch = BarBatch::default();
    for day in days {
        batch.push_day(&day, |full| writer.push(full))?;
    }
    writer.push(batch)?;
    writer.finish()
}

/// Marks the close, and each other field that any of `bars` has a value for.
fn fields_in_use(bars: &[Bar]) -> [bool; FIELD_COUNT] {
    std::array::from_fn(|field| {
        Bar::FIELDS[field] == "close" || bars.iter().any(|bar| bar.values()[field].is_some())
    })
}
