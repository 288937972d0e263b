//! Reads files of views, and of signals, into instructions. Each has one date, and a key made of its
//! content.

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use super::point_in_time::read_sheets;
use super::table::{ReadSettings, Table};
use crate::algebra::Matrix;
use crate::error::{Error, Result};
use crate::market::{Instruction, RESERVED_SOURCES, Request, Symbol, TableKind, View, Views};
use crate::store::sha256;

/// A larger mean for one day is one for a longer time, or a percentage.
const LARGEST_MEAN: f64 = 0.5;

/// What one source says on one date.
#[derive(Default)]
struct Draft {
    views: BTreeMap<(Symbol, Option<Symbol>), View>,
    /// By the two names, in order.
    covariances: BTreeMap<[Symbol; 2], f64>,
}

struct Columns {
    name: usize,
    mean: usize,
    variance: usize,
    /// versus, other, unit and expires.
    optional: [Option<usize>; 4],
}

fn instruction(what: &str, owner: Option<&str>, request: Request) -> Instruction {
    let content = rmp_serde::to_vec(&(owner, &request)).unwrap_or_default();
    Instruction::new(
        format!("{what} {}", &sha256(content)[..32]),
        owner.map(String::from),
        request,
    )
}

pub(crate) fn read_signals(path: &Path, settings: &ReadSettings) -> Result<Vec<Instruction>> {
    let sheets = read_sheets(path, TableKind::Signals, settings)?.into_values();
    Ok(sheets
        .map(|sheet| {
            instruction(
                "signals",
                None,
                Request::Signals(std::sync::Arc::unwrap_or_clone(sheet)),
            )
        })
        .collect())
}

/// `file` is the path as the settings spell it, and `owner` the portfolio of a folder in the inbox.
pub(crate) fn read_views(
    path: &Path,
    (file, owner): (Option<&str>, Option<&str>),
    periods_per_year: f64,
    settings: &ReadSettings,
) -> Result<Vec<Instruction>> {
    let mut table = Table::open(path, settings)?;
    let (date, source) = (table.require("date")?, table.require("source")?);
    let columns = Columns {
        name: ["symbol", "factor", "name"]
            .iter()
            .find_map(|name| table.find(name))
            .ok_or_else(|| table.lacks("name"))?,
        mean: table.require("mean")?,
        variance: table.require("variance")?,
        optional: ["versus", "other", "unit", "expires"].map(|name| table.find(name)),
    };
    columns.review(&table, [date, source])?;
    let mut drafts = BTreeMap::<(Date, String), Draft>::new();
    while table.advance()? {
        let (date, source) = (table.date(date)?, table.symbol(source)?.to_string());
        if RESERVED_SOURCES.contains(&source.as_str()) {
            return Err(table.error(format!(
                "the source {source} has the name of one of ours; rename it"
            )));
        }
        drafts.entry((date, source)).or_default().add(
            &mut table,
            &columns,
            date,
            periods_per_year,
        )?;
    }
    table.log_warnings();
    let finish = |((date, source), draft): ((Date, String), Draft)| {
        let views = draft.finish().map_err(|cause| {
            Error::in_file(path, format!("in the views of {source} on {date}, {cause}"))
        })?;
        Ok(instruction(
            "views",
            owner,
            Request::Views(Views {
                date,
                file: file.map(String::from),
                source,
                views,
            }),
        ))
    };
    drafts.into_iter().map(finish).collect()
}

impl Columns {
    /// A unit that is stated anywhere but in its own column would be lost.
    fn review(&self, table: &Table, keys: [usize; 2]) -> Result<()> {
        for (column, heading) in table
            .names()
            .iter()
            .enumerate()
            .filter(|(_, heading)| !heading.is_empty())
        {
            if [self.mean, self.variance].contains(&column) && heading.contains(['(', '[', '%']) {
                let cause = format!(
                    "the heading {heading:?} seems to state a unit; give fractions, and put any period in a column named unit"
                );
                return Err(Error::in_file(table.path(), cause));
            }
            if ![self.name, self.mean, self.variance]
                .iter()
                .chain(&keys)
                .chain(self.optional.iter().flatten())
                .any(|&read| read == column)
            {
                tracing::warn!(
                    "{}: the column {heading:?} is not read",
                    table.path().display()
                );
            }
        }
        Ok(())
    }
}

impl Draft {
    fn add(
        &mut self,
        table: &mut Table,
        columns: &Columns,
        date: Date,
        periods_per_year: f64,
    ) -> Result<()> {
        let ([versus, other, unit, expires], name) =
            (columns.optional, table.symbol(columns.name)?);
        let [versus, other] =
            [table.text(versus)?, table.text(other)?].map(|text| text.as_deref().map(Symbol::from));
        let days = match table.text(unit)?.map(|unit| unit.to_lowercase()).as_deref() {
            None | Some("day" | "daily") => 1.0,
            Some("week" | "weekly") => periods_per_year / 52.0,
            Some("month" | "monthly") => periods_per_year / 12.0,
            Some("quarter" | "quarterly") => periods_per_year / 4.0,
            Some("year" | "yearly" | "annual") => periods_per_year,
            Some(unit) => {
                return Err(table.error(format!(
                    "unit is {unit:?}, but must be day, week, month, quarter or year"
                )));
            }
        };
        let other = other.filter(|other| *other != name);
        let variance = table
            .number(Some(columns.variance))?
            .filter(|&value| value >= 0.0 || other.is_some());
        let variance = variance
            .map(|value| value / (days * days))
            .filter(|value| value.abs() <= 1e6);
        let variance = variance.ok_or_else(|| {
            table.mismatch(
                columns.variance,
                "from 0, which is certainty, to 1e6 for a day",
            )
        })?;
        let is_conflict = if let Some(other) = other {
            let pair = if name < other {
                [name.clone(), other]
            } else {
                [other, name.clone()]
            };
            self.covariances
                .insert(pair, variance)
                .is_some_and(|earlier| earlier != variance)
        } else {
            let mean = table
                .number(Some(columns.mean))?
                .map(|mean| mean / days)
                .filter(|mean| mean.abs() <= LARGEST_MEAN);
            let mean = mean.ok_or_else(|| {
                table.mismatch(
                    columns.mean,
                    "a day's return, such as 0.001; for a longer time add the column unit",
                )
            })?;
            let expires = table.optional_date(expires)?;
            if expires.is_some_and(|last| last < date) || versus.as_ref() == Some(&name) {
                return Err(table.error(format!(
                    "the view of {name} expires before its date, or is against itself; correct it"
                )));
            }
            let view = View {
                name: name.clone(),
                versus: versus.clone(),
                mean,
                variance,
                covariances: Vec::new(),
                expires,
            };
            self.views
                .insert((name.clone(), versus), view.clone())
                .is_some_and(|earlier| earlier != view)
        };
        if is_conflict {
            return Err(table.error(format!(
                "{name} has an earlier row from this source and date, with other figures; keep one"
            )));
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<View>, String> {
        for ([a, b], &value) in self.covariances.iter().filter(|(_, value)| **value != 0.0) {
            for (own, other) in [(a, b), (b, a)] {
                let view = self.views.get_mut(&(own.clone(), None));
                view.ok_or_else(|| format!("{own} has a covariance but no view; add one"))?
                    .covariances
                    .push((other.clone(), value));
            }
        }
        let linked: Vec<&View> = self
            .views
            .values()
            .filter(|view| !view.covariances.is_empty())
            .collect();
        let covariance = Matrix::from_fn(linked.len(), linked.len(), |row, column| {
            let given = linked[row]
                .covariances
                .iter()
                .find(|(other, _)| *other == linked[column].name);
            given.map_or(
                if row == column {
                    linked[row].variance
                } else {
                    0.0
                },
                |&(_, value)| value,
            )
        });
        covariance.inverse().ok_or(
            "the covariance is not positive definite; check its signs, and write it with more digits",
        )?;
        Ok(self.views.into_values().collect())
    }
}
