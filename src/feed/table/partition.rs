//! The columns that Spark, DuckDB and Arrow keep in the names of a file's folders, as in
//! `year=2024/symbol=BRK%2FB/data_0.parquet`.

use std::path::Path;

use percent_encoding::percent_decode_str;

use super::cell::{CellRef, OwnedCell};
use super::names;

/// The value in the name of the folder whose rows have a null.
const NULL_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// The heading of a column that has the same cell in every row of a file, and that cell.
type PartitionColumn = (String, OwnedCell);

/// The columns of the `key=value` folders directly above `path`. A column that the file has too,
/// among its `headings`, is left to the file.
pub(super) fn columns_of(path: &Path, headings: &[String]) -> Vec<PartitionColumn> {
    let folders = path.ancestors().skip(1);
    let mut columns: Vec<PartitionColumn> = folders.map_while(column_of_folder).collect();
    columns.reverse();
    join_parts_of_date(&mut columns);

    let file_keys = names::keys(headings);
    columns.retain(|(heading, _)| {
        let key = names::key(heading);
        let name = names::canonical_name(&key).unwrap_or(&key);
        names::best_match(&file_keys, name).is_none()
    });
    columns
}

fn column_of_folder(folder: &Path) -> Option<PartitionColumn> {
    let (key, value) = folder.file_name()?.to_str()?.split_once('=')?;
    let cell = match value {
        NULL_VALUE => OwnedCell::Null,
        _ => CellRef::from_text(&percent_decode_str(value).decode_utf8_lossy()).into(),
    };
    let heading = percent_decode_str(key).decode_utf8_lossy().into_owned();
    // `EURUSD=X` and `ES=F` are tickers.
    let is_ticker = matches!(value, "X" | "F") && names::canonical_name_of_heading(key).is_none();
    (!heading.is_empty() && !is_ticker).then_some((heading, cell))
}

/// Turns the `day` of `year=2024/month=1/day=31` into the whole date.
fn join_parts_of_date(columns: &mut [PartitionColumn]) {
    let part = |key: &str| {
        let mut headings = columns.iter().map(|(heading, _)| names::key(heading));
        let index = headings.position(|heading| heading == key)?;
        let number: u16 = columns[index].1.borrowed().label()?.parse().ok()?;
        Some((index, number))
    };
    if let (Some((_, year)), Some((_, month)), Some((index, day))) =
        (part("year"), part("month"), part("day"))
    {
        columns[index].1 = OwnedCell::Text(format!("{year}-{month:02}-{day:02}"));
    }
}
