//! Reads the files that give numbers by date and symbol: forecasts, weights, scenarios and factor models.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::civil::Date;

use super::table::{ReadSettings, Table};
use crate::error::{Error, Result};
use crate::market::{PointInTimeTable, Symbol, TableKind, plain_name};

/// A file's sheets by date. One without dates has the single key `None`, which comes before any date.
pub(crate) type Timeline = BTreeMap<Option<Date>, Arc<PointInTimeTable>>;

/// The furthest that a forecast may look ahead: ten years of trading days.
const MAX_STEP: f64 = 2520.0;

struct Layout {
    /// The column that names each row.
    row: &'static str,
    /// The column that says what each value is for. A wide file has a column for each instead.
    label: Option<&'static str>,
    /// What the column of values may be called.
    values: &'static [&'static str],
    range: [f64; 2],
    meaning: &'static str,
}

fn layout(subject: TableKind) -> Layout {
    let of = |label, values, range, meaning| Layout {
        row: "symbol",
        label,
        values,
        range,
        meaning,
    };
    match subject {
        TableKind::Returns => of(
            Some("step"),
            &["value"],
            [-1.0, 1.0],
            "a day's return, such as 0.001",
        ),
        TableKind::Weights => of(
            None,
            &["weight", "value"],
            [-10.0, 10.0],
            "a fraction, such as 0.05",
        ),
        TableKind::MarketValues => of(
            None,
            &["value", "market_value"],
            [0.0, 1e18],
            "an amount of money",
        ),
        TableKind::Stress => of(
            Some("scenario"),
            &["value"],
            [-1.0, 100.0],
            "a return, such as -0.2",
        ),
        TableKind::Loadings => of(
            Some("factor"),
            &["value", "loading"],
            [-1e6, 1e6],
            "an exposure",
        ),
        TableKind::Specific => of(
            None,
            &["value", "variance"],
            [0.0, 1.0],
            "a day's variance, such as 0.0002",
        ),
        TableKind::Signals => of(Some("factor"), &["value"], [-1e30, 1e30], "a number"),
        TableKind::Covariance => Layout {
            row: "factor",
            ..of(Some("other"), &["value"], [-1e6, 1e6], "a day's covariance")
        },
    }
}

/// The file that holds `subject`: the path itself or, for a factor model, a file in that folder.
/// `None` for a model that has no covariance file.
pub(crate) fn locate_sheets(path: &Path, subject: TableKind) -> Result<Option<PathBuf>> {
    let stem = match subject {
        TableKind::Loadings => "loadings",
        TableKind::Specific => "specific",
        TableKind::Covariance => "covariance",
        _ => return Ok(Some(path.to_owned())),
    };
    let unlisted = |cause| {
        Error::in_file(
            path,
            format!("{cause}; risk must be dcc, pca, sample or a folder that holds a factor model"),
        )
    };
    let mut files = super::list(path).map_err(unlisted)?;
    files.retain(|file| {
        file.file_prefix()
            .is_some_and(|prefix| prefix.eq_ignore_ascii_case(stem))
    });
    match files.len() {
        0 if subject != TableKind::Covariance => Err(Error::in_file(
            path,
            format!("has no {stem}.csv or {stem}.parquet; add it"),
        )),
        0 | 1 => Ok(files.pop()),
        _ => Err(Error::in_file(
            path,
            format!("has several files named {stem}; keep one"),
        )),
    }
}

pub(crate) fn read_sheets(
    path: &Path,
    subject: TableKind,
    settings: &ReadSettings,
) -> Result<Timeline> {
    let layout = layout(subject);
    let mut table = Table::open(path, settings)?;
    let date = if matches!(subject, TableKind::Returns | TableKind::Signals) {
        Some(table.require("date")?)
    } else {
        table.find("date")
    };
    let row = table.require(layout.row)?;
    let label = layout.label.and_then(|name| table.find(name));
    let is_wide = label.is_none() && layout.label.is_some() && subject != TableKind::Returns;
    let values: Vec<usize> = match layout.values.iter().find_map(|name| table.find(name)) {
        _ if is_wide => table.numeric_columns(&[Some(row), date]),
        Some(column) => vec![column],
        None => vec![table.require(layout.values[0])?],
    };

    let headings: Vec<String> = table.names().iter().map(|name| plain_name(name)).collect();
    let (mut heading, mut last_step) = (String::new(), None);
    let mut drafts = BTreeMap::<Option<Date>, Draft>::new();
    while table.advance()? {
        let draft = drafts
            .entry(date.map(|column| table.date(column)).transpose()?)
            .or_default();
        let mut name = table.symbol(row)?;
        if subject == TableKind::Covariance {
            name = plain_name(name.as_str()).as_str().into();
        }
        for &column in &values {
            let Some(value) = table.number(Some(column))? else {
                continue;
            };
            if !(layout.range[0]..=layout.range[1]).contains(&value) {
                let ([min, max], heading) = (layout.range, &table.names()[column]);
                return Err(table.error(format!(
                    "{heading} is {value}, but must be {}, from {min} to {max}",
                    layout.meaning
                )));
            }
            let step = label
                .filter(|_| subject == TableKind::Returns)
                .map(|column| table.number(Some(column)))
                .transpose()?;
            if is_wide {
                heading.clone_from(&headings[column]);
            } else if step.is_none() || step != last_step {
                (heading, last_step) = (read_label(&table, label, subject)?, step);
            }
            if let Some(earlier) = draft
                .insert(&name, &heading, value)
                .filter(|&earlier| earlier != value)
            {
                return Err(table.error(format!(
                    "{name} is {value} here, but {earlier} in an earlier row; keep one"
                )));
            }
        }
    }
    table.log_warnings();
    let timeline: Timeline = drafts
        .into_iter()
        .map(|(date, draft)| (date, Arc::new(draft.into_sheet(date))))
        .collect();
    if timeline.values().all(|sheet| sheet.names.is_empty()) {
        return Err(Error::in_file(path, "has a header but no values; add rows"));
    }
    for (date, sheet) in timeline.iter().filter(|_| subject == TableKind::Covariance) {
        let when = date.map(|date| format!("on {date}, ")).unwrap_or_default();
        sheet
            .cholesky()
            .map_err(|cause| Error::in_file(path, when + &cause))?;
    }
    Ok(timeline)
}

fn read_label(table: &Table, column: Option<usize>, subject: TableKind) -> Result<String> {
    let Some(column) = column else {
        return Ok(String::new());
    };
    if subject != TableKind::Returns {
        return table.label(column).map(|label| plain_name(&label));
    }
    match table.number(Some(column))? {
        None => Ok(String::new()),
        Some(step) if step.fract() == 0.0 && (1.0..=MAX_STEP).contains(&step) => {
            Ok((step as u32).to_string())
        }
        Some(step) => Err(table.error(format!(
            "step is {step}, but must be from 1, the next trading day, to {MAX_STEP}"
        ))),
    }
}

#[derive(Default)]
struct Draft {
    /// In the order in which they came.
    names: Vec<Symbol>,
    /// Empty while the names are in order.
    places: foldhash::HashMap<Symbol, usize>,
    last: usize,
    columns: Vec<(String, Vec<f64>)>,
}

impl Draft {
    /// Most files repeat a name, go through the names again, or add one that is later than all so far.
    fn place_of(&mut self, name: &Symbol) -> usize {
        let count = self.names.len();
        if self.places.is_empty()
            && self
                .names
                .last()
                .is_none_or(|last| self.last + 1 >= count && last < name)
        {
            self.names.push(name.clone());
            return count;
        }
        if let Some(place) = [(self.last + 1) % count, self.last]
            .into_iter()
            .find(|&place| self.names[place] == *name)
        {
            return place;
        }
        if self.places.is_empty() {
            self.places = self.names.iter().cloned().zip(0..).collect();
        }
        *self.places.entry(name.clone()).or_insert_with(|| {
            self.names.push(name.clone());
            count
        })
    }

    /// Gives the value that was there before.
    fn insert(&mut self, name: &Symbol, label: &str, value: f64) -> Option<f64> {
        self.last = self.place_of(name);
        let index = self
            .columns
            .binary_search_by(|(own, _)| own.as_str().cmp(label))
            .unwrap_or_else(|index| {
                self.columns.insert(index, (label.into(), Vec::new()));
                index
            });
        let column = &mut self.columns[index].1;
        column.resize(column.len().max(self.last + 1), f64::NAN);
        Some(std::mem::replace(&mut column[self.last], value)).filter(|earlier| !earlier.is_nan())
    }

    fn into_sheet(self, date: Option<Date>) -> PointInTimeTable {
        let mut order: Vec<usize> = (0..self.names.len()).collect();
        if !self.places.is_empty() {
            order.sort_by_key(|&place| &self.names[place]);
        }
        let sort = |(label, values): (String, Vec<f64>)| {
            (
                label,
                order
                    .iter()
                    .map(|&place| values.get(place).copied().unwrap_or(f64::NAN))
                    .collect(),
            )
        };
        let names = order
            .iter()
            .map(|&place| self.names[place].clone())
            .collect();
        PointInTimeTable {
            date,
            names,
            columns: self.columns.into_iter().map(sort).collect(),
        }
    }
}
