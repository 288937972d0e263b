//! Finds the header among the first rows of a text file or a sheet.

use super::date::Stamp;
use super::habits::stamp;
use super::names;
use super::number::{self, Mark};
use super::source::{Cell, Raw};

/// The rows in which a header is looked for.
pub(super) const SEARCHED_ROWS: usize = 60;

#[derive(Default)]
pub(super) struct Header {
    pub names: Vec<String>,
    /// The symbol over each column, where a second header row gives one.
    pub groups: Option<Vec<String>>,
    /// The rows above the header, and above the data.
    pub titles: usize,
    pub skipped: usize,
}

/// The row most like a header, and how like: the columns that it names, and then its width.
pub(super) fn best_row(rows: &[Vec<Cell>]) -> Option<(usize, (usize, usize))> {
    let score = |(index, row): (usize, &Vec<Cell>)| {
        let texts = texts(row);
        let mut known: Vec<_> = names::keys(texts.iter().map(String::as_str))
            .iter()
            .filter_map(|key| Some(names::meaning(key)?.0))
            .collect();
        known.sort_unstable();
        known.dedup();
        // A matrix of prices may name nothing, but the next row begins with a date.
        let heads_dates = rows
            .get(index + 1)
            .is_some_and(|next| begins_with_date(next) && next.len() <= row.len() + 1);
        let filled = texts.iter().filter(|text| !text.is_empty()).count();
        let has_date = row.iter().any(|cell| is_date(cell.raw()));
        (!has_date).then(|| (index, (known.len().max(heads_dates.into()), filled)))
    };
    let scores = rows
        .iter()
        .enumerate()
        .take(SEARCHED_ROWS)
        .filter_map(score);
    scores
        .min_by_key(|&(_, score)| std::cmp::Reverse(score))
        .filter(|(_, (known, _))| *known > 0)
}

pub(super) fn find(rows: &[Vec<Cell>], chosen_row: Option<usize>) -> Result<Header, String> {
    let index = chosen_row
        .map(|row| row - 1)
        .or(best_row(rows).map(|(index, _)| index));
    let Some((index, row)) = index.and_then(|index| Some((index, rows.get(index)?))) else {
        let Some(first) = rows.first() else {
            return Err("is empty; it needs a header row and data".into());
        };
        let shown: String = texts(first).join(",").chars().take(80).collect();
        return Err(format!(
            "has no header row that names a column such as date, symbol or close; it begins {shown:?}. Add one, or set data.read.header_row"
        ));
    };
    let mut header = Header {
        names: texts(row),
        groups: None,
        titles: index,
        skipped: index + 1,
    };
    let fields = header
        .names
        .iter()
        .skip(1)
        .filter(|name| names::meaning(&names::key(name)).is_some())
        .count();
    let has_keys = header
        .names
        .iter()
        .skip(1)
        .any(|name| matches!(meaning(name), Some("date" | "symbol")));
    let is_by_symbol = header
        .names
        .first()
        .is_some_and(|name| meaning(name) == Some("symbol"));
    if fields > 0 && !has_keys && !is_by_symbol {
        // pandas writes the symbols of a two-level header in the row below the fields, or above them.
        let width = header.names.len();
        if let Some(below) = rows.get(index + 1).and_then(|row| symbols(row, width)) {
            (header.groups, header.skipped) = (Some(below), index + 2);
        } else if let Some(above) = index
            .checked_sub(1)
            .and_then(|above| symbols(&rows[above], width))
        {
            (header.groups, header.titles) = (Some(above), index - 1);
        }
    }
    if let Some(groups) = &mut header.groups {
        header.names.resize(groups.len(), String::new());
        header.names[0] = "date".into();
        fill_merged(groups);
        fill_merged(&mut header.names);
    }
    // The index's own name, a row of units or a rule may stand between the header and the data.
    let fillers = rows
        .iter()
        .skip(header.skipped)
        .take(2)
        .take_while(|row| row.iter().all(|cell| !has_value(cell.raw())))
        .count();
    if !is_by_symbol
        && rows
            .get(header.skipped + fillers)
            .is_some_and(|row| begins_with_date(row))
    {
        header.skipped += fillers;
    }
    let width = header
        .names
        .iter()
        .rposition(|name| !name.is_empty())
        .map_or(0, |last| last + 1);
    header.names.truncate(width);
    Ok(header)
}

fn meaning(name: &str) -> Option<&'static str> {
    names::meaning(&names::key(name)).map(|(name, _)| name)
}

/// The row as symbols over the columns, if that is what it is.
fn symbols(row: &[Cell], width: usize) -> Option<Vec<String>> {
    let mut texts = texts(row);
    texts.resize(texts.len().max(width), String::new());
    let is_labelled = meaning(texts[0].trim_end_matches('s')) == Some("symbol");
    let is_ticker = |text: &String| !text.contains(|sign: char| sign.is_lowercase() || sign == ' ');
    let is_plausible = is_labelled
        || (texts[0].is_empty()
            && texts.iter().all(is_ticker)
            && !row.iter().any(|cell| has_value(cell.raw())));
    (is_plausible && texts.get(1).is_some_and(|first| !first.is_empty())).then_some(texts)
}

/// A merged cell has its text in the first of its columns only.
fn fill_merged(texts: &mut [String]) {
    for index in 2..texts.len() {
        if texts[index].is_empty() {
            texts[index] = texts[index - 1].clone();
        }
    }
}

fn texts(row: &[Cell]) -> Vec<String> {
    row.iter()
        .map(|cell| cell.raw().label().unwrap_or_default().into_owned())
        .collect()
}

fn begins_with_date(row: &[Cell]) -> bool {
    row.first().is_some_and(|cell| {
        matches!(
            stamp(cell.raw()),
            Some(Stamp::Local(_) | Stamp::Unordered(_) | Stamp::Utc(_))
        )
    })
}

/// Unmistakably a date, which a number never is.
pub(super) fn is_date(raw: Raw) -> bool {
    match raw {
        Raw::Text(text) => text.parse::<f64>().is_err() && stamp(raw).is_some(),
        Raw::Local(_) | Raw::Utc(_) => true,
        Raw::Null | Raw::Number(_) => false,
    }
}

/// Whether a cell holds a number or a date.
pub(super) fn has_value(raw: Raw) -> bool {
    match raw {
        Raw::Text(text) => {
            [Mark::Point, Mark::Comma]
                .iter()
                .any(|&mark| number::parse(text, mark).is_some())
                || is_date(raw)
        }
        other => other != Raw::Null,
    }
}
