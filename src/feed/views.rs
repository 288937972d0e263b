//! Reads files of views, and of signals, into instructions. Each instruction has one date, and a key
//! that is made from its content, so that a file which is delivered twice counts once.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use jiff::civil::Date;
use nalgebra::DMatrix;

use super::point_in_time::read_point_in_time_tables;
use super::table::{InputTable, ReadSettings, Unit};
use super::units::{self, Quantity, UnitEvidence};
use crate::algebra::dense;
use crate::digest::sha256;
use crate::error::Result;
use crate::market::{DatedViews, Instruction, RESERVED_SOURCES, Request, Symbol, TableKind, View};

/// A larger mean for one day is one for a longer time, or a percentage.
const LARGEST_MEAN: f64 = 0.5;
const LARGEST_VARIANCE: f64 = 1e6;
const LARGEST_WEIGHT: f64 = 10.0;
const DAILY_MEAN: Quantity = Quantity {
    meaning: "daily returns as fractions, such as 0.001, and no column named unit gives a week, month or year",
    dimension: units::Dimension::Other,
    ..units::EXPECTED_RETURN
};
const MEAN_OF_PERIOD: Quantity = Quantity {
    percent_beyond: None,
    min_unusual: 1,
    dimension: units::Dimension::Other,
    ..units::PERIOD_RETURN
};
const KEYS_LIKE_UNIT: [&str; 6] = ["period", "per", "frequency", "freq", "term", "tenor"];
/// The hexadecimal digits of the content's hash that go into a key.
const KEY_DIGITS: usize = 32;

pub(crate) fn read_signals(path: &Path, settings: &ReadSettings) -> Result<Vec<Instruction>> {
    let mut instructions = Vec::new();
    for table in read_point_in_time_tables(path, TableKind::Signals, settings)?.into_values() {
        let request = Request::Signals(Arc::unwrap_or_clone(table));
        instructions.push(keyed_by_content("signals", None, request));
    }
    Ok(instructions)
}

/// Gives an instruction for each date and source. `file` is the path as the settings spell it, and
/// `portfolio` that of a folder in the inbox.
pub(crate) fn read_views(
    path: &Path,
    (file, portfolio): (Option<&str>, Option<&str>),
    periods_per_year: f64,
    settings: &ReadSettings,
) -> Result<Vec<Instruction>> {
    let mut table = InputTable::open(path, settings)?;
    let columns = ViewColumns::find(&table)?;
    columns.check_headings(&table)?;
    columns.check_means(&table)?;

    let mut builders = BTreeMap::<(Date, String), ViewSetBuilder>::new();
    while table.advance()? {
        let date = table.date(columns.date)?;
        let source = table.symbol(columns.source)?.to_string();
        if RESERVED_SOURCES.contains(&source.as_str()) {
            return Err(table.row_error(format!(
                "the source {source} has the name of one of ours; rename it"
            )));
        }
        let builder = builders.entry((date, source)).or_default();
        // Only one of a portfolio's rows need give the view's figures.
        let is_only_holding = columns.read_holding(&mut table, builder)?
            && table.number(Some(columns.mean))?.is_none()
            && table.number(Some(columns.variance))?.is_none();
        if !is_only_holding {
            columns.read_view(&mut table, date, periods_per_year, builder)?;
        }
    }
    table.log_warnings();

    let mut instructions = Vec::new();
    for ((date, source), builder) in builders {
        let views = builder.finish().map_err(|cause| {
            table.file_error(format!("in the views of {source} on {date}, {cause}"))
        })?;
        let request = Request::Views(DatedViews {
            date,
            file: file.map(String::from),
            source,
            views,
        });
        instructions.push(keyed_by_content("views", portfolio, request));
    }
    Ok(instructions)
}

fn keyed_by_content(prefix: &str, portfolio: Option<&str>, request: Request) -> Instruction {
    let content = rmp_serde::to_vec(&(portfolio, &request)).unwrap_or_default();
    let key = format!("{prefix} {}", &sha256(content)[..KEY_DIGITS]);
    Instruction::new(key, portfolio.map(String::from), request)
}

struct ViewColumns {
    date: usize,
    source: usize,
    /// The symbol or factor that the view is about.
    name: usize,
    mean: usize,
    variance: usize,
    /// What a relative view is against.
    versus: Option<usize>,
    /// Where this names another view, the row gives the covariance of the two in place of a variance.
    other: Option<usize>,
    unit: Option<usize>,
    expires: Option<usize>,
    /// A member of the portfolio that `name` labels, and its weight.
    holding: Option<usize>,
    weight: Option<usize>,
}

impl ViewColumns {
    fn find(table: &InputTable) -> Result<Self> {
        Ok(Self {
            date: table.require("date")?,
            source: table.require("source")?,
            name: ["symbol", "factor", "name"]
                .iter()
                .find_map(|name| table.find(name))
                .ok_or_else(|| table.missing_column("name"))?,
            mean: table.require("mean")?,
            variance: table.require("variance")?,
            versus: table.find("versus"),
            other: table.find("other"),
            unit: table.find("unit"),
            expires: table.find("expires"),
            holding: table.find("holding"),
            // A column of weights is read only beside one of holdings.
            weight: table.find("holding").and(table.find("weight")),
        })
    }

    fn contains(&self, column: usize) -> bool {
        let required = [self.date, self.source, self.name, self.mean, self.variance];
        let optional = [
            self.versus,
            self.other,
            self.unit,
            self.expires,
            self.holding,
            self.weight,
        ];
        required.contains(&column) || optional.contains(&Some(column))
    }

    /// A unit that is stated anywhere but in the column `unit` would be lost. So one in a heading is
    /// refused, and so is a column that seems to be of units.
    fn check_headings(&self, table: &InputTable) -> Result<()> {
        for (column, heading) in table.headings().iter().enumerate() {
            let holds_figures = column == self.mean || column == self.variance;
            if holds_figures && heading.contains(['(', '[', '%']) {
                return Err(table.file_error(format!(
                    "the heading {heading:?} seems to state a unit; \
                     give fractions, and put any period in a column named unit"
                )));
            }
            if !heading.is_empty() && !self.contains(column) {
                let key = table.keys()[column].as_str();
                if self.unit.is_none() && KEYS_LIKE_UNIT.contains(&key) {
                    return Err(table.file_error(format!(
                        "the column {heading:?} seems to give the views' period; name it unit"
                    )));
                }
                let path = table.path().display();
                tracing::info!("{path}: the column {heading:?} is not read");
            }
        }
        Ok(())
    }

    /// A view's variance would have to be converted with its mean, and nothing shows its unit. So
    /// means in another unit are refused.
    fn check_means(&self, table: &InputTable) -> Result<()> {
        match table.settings.unit {
            Some(Unit::AsWritten) => return Ok(()),
            Some(_) => {
                let cause = "has views, which take no unit from the settings but \"as_written\"; \
                             give fractions, and put any period in a column named unit";
                return Err(table.file_error(cause));
            }
            None => {}
        }
        let mut of_days = UnitEvidence::new(table, &DAILY_MEAN);
        let mut of_periods = UnitEvidence::new(table, &MEAN_OF_PERIOD);
        let mut rows = table.reopen()?;
        while rows.advance()? {
            let evidence = match rows.optional_text(self.unit)? {
                Some(_) => &mut of_periods,
                None => &mut of_days,
            };
            evidence.observe(rows.number(Some(self.mean))?.unwrap_or(0.0));
        }
        of_days.divisor(table, "means")?;
        of_periods.divisor(table, "means").map(drop)
    }

    /// Gives false if the row has no holding.
    fn read_holding(&self, table: &mut InputTable, builder: &mut ViewSetBuilder) -> Result<bool> {
        let member = optional_name(table, self.holding)?;
        match (member, table.number(self.weight)?) {
            (None, None) => Ok(false),
            (Some(member), Some(weight)) if weight.abs() <= LARGEST_WEIGHT => {
                let weights = builder.holdings.entry(table.symbol(self.name)?).or_default();
                require_agreement(table, &member, weights.insert(member.clone(), weight), weight)?;
                Ok(true)
            }
            _ => Err(table.row_error(format!(
                "a row of a portfolio needs both a holding and a weight from -{LARGEST_WEIGHT} to {LARGEST_WEIGHT}, such as 0.5"
            ))),
        }
    }

    /// A view over n trading days becomes one for a day with mean / n and variance / n².
    fn read_view(
        &self,
        table: &mut InputTable,
        date: Date,
        periods_per_year: f64,
        builder: &mut ViewSetBuilder,
    ) -> Result<()> {
        let name = table.symbol(self.name)?;
        let versus = optional_name(table, self.versus)?;
        let other = optional_name(table, self.other)?.filter(|other| *other != name);
        let days = self.trading_days_in_unit(table, periods_per_year)?;
        let written = table.number(Some(self.variance))?;
        let variance = written
            .filter(|variance| *variance >= 0.0 || other.is_some())
            .map(|variance| variance / (days * days))
            .filter(|daily| daily.abs() <= LARGEST_VARIANCE);
        let expected = "from 0, which is certainty, to 1e6 for a day";
        let variance = variance.ok_or_else(|| table.cell_error(self.variance, expected))?;
        if let Some(other) = other {
            let pair = (name.clone().min(other.clone()), name.clone().max(other));
            let earlier = builder.covariances.insert(pair, variance);
            return require_agreement(table, &name, earlier, variance);
        }
        let mean = table.number(Some(self.mean))?.map(|mean| mean / days);
        let Some(mean) = mean.filter(|daily| daily.abs() <= LARGEST_MEAN) else {
            let expected = "a day's return, such as 0.001; for a longer time add the column unit";
            return Err(table.cell_error(self.mean, expected));
        };
        let expires = table.optional_date(self.expires)?;
        if expires.is_some_and(|last_day| last_day < date) || versus.as_ref() == Some(&name) {
            return Err(table.row_error(format!(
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
            holdings: Vec::new(),
        };
        let earlier = builder.views.insert((name.clone(), versus), view.clone());
        require_agreement(table, &name, earlier, view)
    }

    fn trading_days_in_unit(&self, table: &InputTable, periods_per_year: f64) -> Result<f64> {
        let Some(unit) = table.optional_text(self.unit)? else {
            return Ok(1.0);
        };
        match unit.to_lowercase().as_str() {
            "day" | "daily" => Ok(1.0),
            "week" | "weekly" => Ok(periods_per_year / 52.0),
            "month" | "monthly" => Ok(periods_per_year / 12.0),
            "quarter" | "quarterly" => Ok(periods_per_year / 4.0),
            "year" | "yearly" | "annual" => Ok(periods_per_year),
            unit => Err(table.row_error(format!(
                "unit is {unit:?}, but must be day, week, month, quarter or year"
            ))),
        }
    }
}

fn optional_name(table: &InputTable, column: Option<usize>) -> Result<Option<Symbol>> {
    Ok(table.optional_text(column)?.as_deref().map(Symbol::from))
}

/// Collects what one source says on one date.
#[derive(Default)]
struct ViewSetBuilder {
    /// By name, and by what the view is against.
    views: BTreeMap<(Symbol, Option<Symbol>), View>,
    /// By the two names, in order.
    covariances: BTreeMap<(Symbol, Symbol), f64>,
    /// The weights of each portfolio.
    holdings: BTreeMap<Symbol, BTreeMap<Symbol, f64>>,
}

impl ViewSetBuilder {
    fn attach_holdings(&mut self) -> Result<(), String> {
        for (name, mut weights) in std::mem::take(&mut self.holdings) {
            let Some(view) = self.views.get_mut(&(name.clone(), None)) else {
                return Err(format!(
                    "{name} has holdings but no view of its own; give one of its rows a mean and a variance, and no versus"
                ));
            };
            weights.retain(|_, weight| *weight != 0.0);
            if weights.is_empty() {
                return Err(format!("every weight of {name} is zero; correct them"));
            }
            view.holdings = weights.into_iter().collect();
        }
        Ok(())
    }

    /// Gives the views, with their holdings, and with each covariance on both of its views.
    fn finish(mut self) -> Result<Vec<View>, String> {
        self.attach_holdings()?;
        for ((first, second), &covariance) in &self.covariances {
            if covariance == 0.0 {
                continue;
            }
            for (name, other) in [(first, second), (second, first)] {
                let Some(view) = self.views.get_mut(&(name.clone(), None)) else {
                    return Err(format!("{name} has a covariance but no view; add one"));
                };
                view.covariances.push((other.clone(), covariance));
            }
        }
        let mut correlated = Vec::from_iter(self.views.values());
        correlated.retain(|view| !view.covariances.is_empty());
        if !is_positive_definite(&correlated) {
            return Err("the covariance is not positive definite; \
                        check its signs, and write it with more digits"
                .into());
        }
        Ok(self.views.into_values().collect())
    }
}

/// A row may be repeated, but not contradicted.
fn require_agreement<T: PartialEq>(
    table: &InputTable,
    name: &Symbol,
    earlier: Option<T>,
    given: T,
) -> Result<()> {
    if earlier.is_some_and(|earlier| earlier != given) {
        return Err(table.row_error(format!(
            "{name} has an earlier row from this source and date, with other figures; keep one"
        )));
    }
    Ok(())
}

/// Whether the covariance matrix of `views` is positive definite.
fn is_positive_definite(views: &[&View]) -> bool {
    let size = views.len();
    let matrix = DMatrix::from_fn(size, size, |row, column| covariance_at(views, row, column));
    dense::inverse(&matrix).is_some()
}

fn covariance_at(views: &[&View], row: usize, column: usize) -> f64 {
    if row == column {
        return views[row].variance;
    }
    let mut given = views[row].covariances.iter();
    given
        .find(|(other, _)| *other == views[column].name)
        .map_or(0.0, |&(_, covariance)| covariance)
}
