//! Writes canonical bars, as Parquet or as CSV.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use super::atomic::PendingFile;
use super::parquet::ParquetWriter;
use crate::csv_row;
use crate::engine::tables::{Cell, ColumnSink, ColumnType};
use crate::error::{Context, Result};
use crate::market::Day;
use crate::prices::{Bar, CLOSE, FIELD_COUNT, FieldSet};

/// Compressing these columns would take longer than reading the bars does.
const UNCOMPRESSED: [&str; 6] = ["open", "high", "low", "close", "volume", "adj_close"];

/// The columns that a file has besides the date and the symbol.
#[derive(Clone, Copy)]
pub(crate) struct BarColumns {
    pub fields: FieldSet,
    pub has_ids: bool,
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

    pub fn push(&mut self, day: &Day) -> Result<()> {
        let bars = &day.bars;
        let symbol = |row: usize| Cell::Text(bars.symbols()[row].as_str());
        let value =
            |field: usize, row: usize| bars.column(field).at(row).map_or(Cell::Null, Cell::of);
        let id = |row: usize| {
            bars.permanent_id(row)
                .map_or(Cell::Null, |id| Cell::Text(id.as_str()))
        };
        match &mut self.output {
            BarOutput::Parquet(writer) => writer.push_columns(bars.len(), |rows, columns| {
                columns.take_column(rows.clone().map(|_| Cell::Date(day.date)));
                columns.take_column(rows.clone().map(symbol));
                for &field in &self.fields {
                    columns.take_column(rows.clone().map(|row| value(field, row)));
                }
                if self.has_ids {
                    columns.take_column(rows.map(id));
                }
            }),
            BarOutput::Csv { draft, file } => {
                let mut cells = Vec::new();
                for row in 0..bars.len() {
                    cells.extend([Cell::Date(day.date), symbol(row)]);
                    cells.extend(self.fields.iter().map(|&field| value(field, row)));
                    cells.extend(self.has_ids.then(|| id(row)));
                }
                let mut text = String::new();
                csv_row::push_rows(
                    &mut text,
                    &cells,
                    2 + self.fields.len() + usize::from(self.has_ids),
                );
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
    let first_bars = days.peek().map(|day| &day.bars);
    let has_field = |field| {
        first_bars.is_some_and(|bars| bars.column(field).iter().any(|value| !value.is_nan()))
    };
    let columns = BarColumns {
        fields: std::array::from_fn(|field| field == CLOSE || has_field(field)),
        has_ids: first_bars.is_some_and(|bars| bars.has_permanent_ids()),
    };
    let mut writer = BarWriter::create(path, columns)?;
    days.try_for_each(|day| writer.push(&day))?;
    writer.finish()
}
