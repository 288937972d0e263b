//! Reads point-in-time tables: the files that give numbers by date and symbol, such as forecasts,
//! weights, scenarios and factor models.
//!
//! Each value has a name, which is its symbol or factor, and perhaps a label, such as its step,
//! scenario or factor. A long file has a column of labels, and a wide one has them as headings.

mod builder;
mod costs;
mod schema;
mod unit;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use jiff::civil::Date;

use builder::PointInTimeBuilder;
pub(crate) use builder::Timeline;
use schema::PointInTimeSchema;

use super::files::list_data_files;
use super::table::{InputTable, ReadSettings};
use super::units::{self, Dimension};
use crate::error::{Error, Result};
use crate::market::{MARKET_SYMBOL, Symbol, TableKind, normalise_name};

/// The furthest that a forecast may look ahead: ten years of trading days.
const MAX_STEP: f64 = 2520.0;

/// The file that holds a table of this `kind`: `path` itself or, for a factor model, a file in that
/// folder. Gives `None` for a model that has no covariance file.
pub(crate) fn locate_point_in_time_file(path: &Path, kind: TableKind) -> Result<Option<PathBuf>> {
    let stem = match kind {
        TableKind::Loadings => "loadings",
        TableKind::Specific => "specific",
        TableKind::Covariance => "covariance",
        _ => return Ok(Some(path.to_owned())),
    };
    let mut files = list_data_files(path).map_err(|cause| {
        let hint = "risk must be dcc, pca, sample or a folder that holds a factor model";
        Error::in_file(path, format!("{cause}; {hint}"))
    })?;
    files.retain(|file| {
        file.file_prefix()
            .is_some_and(|prefix| prefix.eq_ignore_ascii_case(stem))
    });
    if files.len() > 1 {
        let cause = format!("has several files named {stem}; keep one");
        return Err(Error::in_file(path, cause));
    }
    if files.is_empty() && kind != TableKind::Covariance {
        let cause = format!("has no {stem}.csv or {stem}.parquet; add it");
        return Err(Error::in_file(path, cause));
    }
    Ok(files.pop())
}

pub(crate) fn read_point_in_time_tables(
    path: &Path,
    kind: TableKind,
    settings: &ReadSettings,
) -> Result<Timeline> {
    match kind {
        TableKind::Closes => return super::benchmark::read_tables_of_closes(path, settings),
        TableKind::Costs => return costs::read_dated_costs(path, settings),
        _ => {}
    }
    let mut table = InputTable::open(path, settings)?;
    let mut reader = PointInTimeReader::new(&table, kind)?;
    let is_unit_known = reader.take_stated_unit(&table);
    let mut timeline = reader.read_timeline(&mut table)?;
    table.log_warnings();
    if !is_unit_known {
        reader.divisor = unit::judge(&table, kind, &timeline)?;
        if reader.divisor != 1.0 {
            timeline = reader.read_timeline(&mut table.reopen()?)?;
        }
    }
    if let Some(error) = reader.range_error {
        return Err(error);
    }
    if timeline.values().all(|dated| dated.names.is_empty()) {
        return Err(table.file_error("has a header but no values; add rows"));
    }
    if kind == TableKind::Weights {
        // A table of weights that is filled only on the days of rebalancing does not mean "sell all" between them.
        timeline.retain(|_, dated| !dated.names.is_empty());
        if reader.blank_rows > 0 {
            let (path, count) = (path.display(), reader.blank_rows);
            tracing::info!(
                "{path}: {count} rows have no weight, and are read as if they were not there"
            );
        }
    }
    if kind == TableKind::Covariance {
        check_covariances(&timeline).map_err(|cause| table.file_error(cause))?;
    }
    Ok(timeline)
}

/// Each date's covariance matrix must have a Cholesky factor.
fn check_covariances(timeline: &Timeline) -> Result<(), String> {
    for (date, covariance) in timeline {
        if let Err(cause) = covariance.cholesky() {
            return Err(match date {
                Some(date) => format!("on {date}, {cause}"),
                None => cause,
            });
        }
    }
    Ok(())
}

/// The columns of a file that has a row for each date and a column for each symbol.
fn matrix_columns(
    table: &InputTable,
    kind: TableKind,
    schema: &PointInTimeSchema,
) -> Option<Vec<usize>> {
    let may_be = matches!(
        kind,
        TableKind::Returns | TableKind::Scores | TableKind::Weights | TableKind::MarketValues
    );
    let mut long_columns = schema.value_columns.iter().chain([&schema.name_column]);
    if !may_be || long_columns.any(|name| table.find(name).is_some()) {
        return None;
    }
    // A single column may be a mislabelled one of values, so a matrix needs two.
    let columns = table.matrix_columns(table.find("date")?)?;
    (columns.len() > 1).then_some(columns)
}

/// Reads the rows of one file.
struct PointInTimeReader {
    kind: TableKind,
    schema: PointInTimeSchema,
    date_column: Option<usize>,
    /// A file of multiples needs none, and is then for every asset. Nor does a matrix.
    name_column: Option<usize>,
    /// In a matrix of dates by symbols, the symbol of each of the `value_columns`.
    matrix_symbols: Vec<Symbol>,
    /// Whether no symbol has two columns. The columns are in order of symbol.
    are_symbols_distinct: bool,
    value_columns: Vec<usize>,
    labels: ValueLabels,
    /// The rows so far that name an asset and give it no value.
    blank_rows: usize,
    /// What each value is divided by.
    divisor: f64,
    /// The first value that is out of range. The error waits until the unit has been judged.
    range_error: Option<Error>,
}

/// Where a file gives the label of each value.
enum ValueLabels {
    /// Every value has the empty label.
    None,
    /// In a wide file, the label of each column is its heading.
    Headings(Vec<String>),
    /// A column of text. The last label is kept so that it can be lent.
    Text { column: usize, label: String },
    /// A column of steps ahead. Rows mostly repeat the last step, whose label is kept.
    Steps {
        column: usize,
        step: Option<f64>,
        label: String,
    },
}

impl PointInTimeReader {
    fn new(table: &InputTable, kind: TableKind) -> Result<Self> {
        let schema = PointInTimeSchema::of(kind);
        let date_column = match kind {
            TableKind::Returns | TableKind::Multiples | TableKind::Signals | TableKind::Scores => {
                Some(table.require("date")?)
            }
            _ => table.find("date"),
        };
        if let Some(value_columns) = matrix_columns(table, kind, &schema) {
            return Self::of_matrix(table, kind, date_column, value_columns);
        }
        let name_column = match kind {
            TableKind::Multiples => table.find(schema.name_column),
            _ => Some(table.require(schema.name_column)?),
        };
        let labels = ValueLabels::find(table, kind, &schema);
        let value_columns = if matches!(labels, ValueLabels::Headings(_)) {
            table.other_numeric_columns(&[name_column, date_column])
        } else {
            let mut names = schema.value_columns.iter();
            let Some(column) = names.find_map(|name| table.find(name)) else {
                return Err(table.missing_column(schema.value_columns[0]));
            };
            vec![column]
        };
        Ok(Self {
            kind,
            schema,
            date_column,
            name_column,
            matrix_symbols: Vec::new(),
            are_symbols_distinct: true,
            value_columns,
            labels,
            blank_rows: 0,
            divisor: 1.0,
            range_error: None,
        })
    }

    fn of_matrix(
        table: &InputTable,
        kind: TableKind,
        date_column: Option<usize>,
        mut value_columns: Vec<usize>,
    ) -> Result<Self> {
        value_columns.sort_by_key(|&column| &table.headings()[column]);
        let mut matrix_symbols = Vec::<Symbol>::new();
        for &column in &value_columns {
            let heading = table.headings()[column].as_str();
            if let Some(fault) = Symbol::fault(heading) {
                return Err(table.file_error(fault));
            }
            matrix_symbols.push(heading.into());
        }
        Ok(Self {
            kind,
            schema: PointInTimeSchema::of(kind),
            date_column,
            name_column: None,
            are_symbols_distinct: matrix_symbols.is_sorted_by(|a, b| a < b),
            matrix_symbols,
            value_columns,
            labels: ValueLabels::None,
            blank_rows: 0,
            divisor: 1.0,
            range_error: None,
        })
    }

    /// Says whether the table leaves no doubt of its unit.
    fn take_stated_unit(&mut self, table: &InputTable) -> bool {
        let (Some(quantity), Some(&column)) =
            (unit::quantity_of(self.kind), self.value_columns.first())
        else {
            return true;
        };
        let stated = units::stated_divisor(table, column, quantity);
        self.divisor = stated.unwrap_or(1.0);
        stated.is_some()
            || table.has_percent_signs(column) && quantity.dimension == Dimension::Fraction
    }

    fn read_timeline(&mut self, table: &mut InputTable) -> Result<Timeline> {
        self.blank_rows = 0;
        self.range_error = None;
        let mut timeline = Timeline::new();
        // A date's table is finished after its first run of rows. Only a date that comes back waits for the end.
        let mut resumed = BTreeMap::<Option<Date>, PointInTimeBuilder>::new();
        let mut has_row = table.advance()?;
        while has_row {
            let date = self.read_date(table)?;
            let mut first_run = PointInTimeBuilder::default();
            let builder = match timeline.get(&date) {
                Some(finished) => resumed
                    .entry(date)
                    .or_insert_with(|| PointInTimeBuilder::resume(finished)),
                None => &mut first_run,
            };
            while has_row && self.read_date(table)? == date {
                self.read_row(table, builder)?;
                has_row = table.advance()?;
            }
            if !timeline.contains_key(&date) {
                first_run.finish_into(&mut timeline, date);
            }
        }
        for (date, builder) in resumed {
            builder.finish_into(&mut timeline, date);
        }
        Ok(timeline)
    }

    fn read_date(&self, table: &InputTable) -> Result<Option<Date>> {
        self.date_column
            .map(|column| table.date(column))
            .transpose()
    }

    fn read_row(&mut self, table: &mut InputTable, builder: &mut PointInTimeBuilder) -> Result<()> {
        if self.read_whole_row(table, builder) {
            return Ok(());
        }
        let mut name = self.read_name(table)?;
        // The rows of a covariance matrix are factors, and must be spelt as its labels are.
        if self.kind == TableKind::Covariance {
            name = Symbol::from(normalise_name(name.as_str()).as_str());
        }
        for (index, &column) in self.value_columns.iter().enumerate() {
            let name = self.matrix_symbols.get(index).unwrap_or(&name);
            let Some(value) = table.number(Some(column))? else {
                self.blank_rows += usize::from(self.matrix_symbols.is_empty());
                continue;
            };
            let value = value / self.divisor;
            if !self.schema.range.contains(&value) && self.range_error.is_none() {
                self.range_error = Some(self.out_of_range(table, column, value));
            }
            let label = self.labels.read(table, column)?;
            if let Some(earlier) = builder.insert(name, label, value)
                && earlier != value
            {
                let is_for_all = name.as_str() == MARKET_SYMBOL;
                let subject = if is_for_all {
                    "the value for all assets"
                } else {
                    name.as_str()
                };
                return Err(table.row_error(format!(
                    "{subject} is {value} here, but {earlier} in an earlier row; keep one"
                )));
            }
        }
        Ok(())
    }

    /// Takes a matrix's row at once, if it is its date's first, and has a plain number in range for every symbol.
    fn read_whole_row(&self, table: &InputTable, builder: &mut PointInTimeBuilder) -> bool {
        let stored = table.plain_numbers();
        if self.matrix_symbols.is_empty() || stored.is_empty() || !builder.is_empty() {
            return false;
        }
        let value_in = |&column: &usize| {
            stored
                .get(column)
                .map_or(f64::NAN, |value| value / self.divisor)
        };
        let values = Vec::from_iter(self.value_columns.iter().map(value_in));
        let is_whole = self.are_symbols_distinct
            && values
                .iter()
                .all(|value| self.schema.range.contains(value) && value.is_finite());
        if is_whole {
            *builder = PointInTimeBuilder::of_sorted(self.matrix_symbols.clone(), values);
        }
        is_whole
    }

    fn read_name(&self, table: &mut InputTable) -> Result<Symbol> {
        let is_for_every_asset =
            self.kind == TableKind::Multiples && table.optional_text(self.name_column)?.is_none();
        match self.name_column {
            Some(column) if !is_for_every_asset => table.symbol(column),
            _ => Ok(MARKET_SYMBOL.into()),
        }
    }

    fn out_of_range(&self, table: &InputTable, column: usize, value: f64) -> Error {
        table.row_error(format!(
            "{} is {value}, but must be {}, from {} to {}",
            table.headings()[column],
            self.schema.meaning,
            self.schema.range.start(),
            self.schema.range.end()
        ))
    }
}

impl ValueLabels {
    fn find(table: &InputTable, kind: TableKind, schema: &PointInTimeSchema) -> Self {
        let Some(name) = schema.label_column else {
            return Self::None;
        };
        match (kind, table.find(name)) {
            (TableKind::Returns | TableKind::Multiples, None) => Self::None,
            (TableKind::Returns | TableKind::Multiples, Some(column)) => Self::Steps {
                column,
                step: None,
                label: String::new(),
            },
            (_, Some(column)) => Self::Text {
                column,
                label: String::new(),
            },
            (_, None) => {
                let headings = table.headings().iter();
                Self::Headings(headings.map(|heading| normalise_name(heading)).collect())
            }
        }
    }

    /// The label of the current row's value in `value_column`.
    fn read(&mut self, table: &InputTable, value_column: usize) -> Result<&str> {
        match self {
            Self::None => Ok(""),
            Self::Headings(labels) => Ok(&labels[value_column]),
            Self::Text { column, label } => {
                *label = normalise_name(&table.text(*column)?);
                Ok(label)
            }
            Self::Steps {
                column,
                step,
                label,
            } => {
                let row_step = table.number(Some(*column))?;
                if row_step != *step {
                    *label = step_label(table, row_step)?;
                    *step = row_step;
                }
                Ok(label)
            }
        }
    }
}

/// A forecast without a step has the empty label.
fn step_label(table: &InputTable, step: Option<f64>) -> Result<String> {
    match step {
        None => Ok(String::new()),
        Some(step) if step.fract() == 0.0 && (1.0..=MAX_STEP).contains(&step) => {
            Ok((step as u32).to_string())
        }
        Some(step) => Err(table.row_error(format!(
            "step is {step}, but must be from 1, the next trading day, to {MAX_STEP}"
        ))),
    }
}
