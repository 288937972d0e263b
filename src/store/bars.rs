//! Writes days as canonical bars.

use std::io::Write;
use std::path::Path;

use super::atomic::Draft;
use super::csv;
use super::parquet::ParquetWriter;
use crate::engine::tables::{Cell, ColumnType};
use crate::error::{Context, Result};
use crate::market::{Bar, Day};

/// Writes CSV if the name ends in `.csv`, and Parquet otherwise.
///
/// Of the optional columns, those are written that the first day has a value for.
pub(crate) fn write_bars(path: &Path, days: impl Iterator<Item = Day>) -> Result<()> {
    let mut days = days.peekable();
    let first = days.peek().map_or(&[][..], |day| &day.bars);
    let is_used = |field: &usize| {
        Bar::FIELDS[*field] == "close" || first.iter().any(|bar| bar.values()[*field].is_some())
    };
    let fields: Vec<usize> = (0..Bar::FIELDS.len()).filter(is_used).collect();
    let mut columns = vec![("date", ColumnType::Date), ("symbol", ColumnType::Text)];
    columns.extend(fields.iter().map(|&field| (Bar::FIELDS[field], ColumnType::Number)));

    let mut each_row = |take: &mut dyn FnMut(&[Cell]) -> Result<()>| {
        days.try_for_each(|day| {
            day.bars.iter().try_for_each(|bar| {
                let mut cells = vec![Cell::Date(day.date), Cell::Text(bar.symbol.as_str())];
                cells
                    .extend(fields.iter().map(|&field| bar.values()[field].map_or(Cell::Null, Cell::Number)));
                take(&cells)
            })
        })
    };
    if path.extension().is_none_or(|extension| !extension.eq_ignore_ascii_case("csv")) {
        let mut writer = ParquetWriter::create(path, &columns)?;
        each_row(&mut |cells| writer.push(cells))?;
        return writer.finish()?.publish();
    }
    let draft = Draft::new(path)?;
    let (mut file, mut text) = (std::io::BufWriter::new(draft.handle()?), csv::header(&columns));
    each_row(&mut |cells| {
        csv::push_row(&mut text, cells);
        file.write_all(std::mem::take(&mut text).as_bytes()).cannot("write", path)
    })?;
    file.write_all(text.as_bytes()).and_then(|()| file.flush()).cannot("write", path)?;
    draft.publish()
}
