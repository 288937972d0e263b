//! The text that the `explain` command prints: one symbol's day in the ledger, from its bar to its
//! order.

use jiff::civil::Date;
use serde_json::{Map, Value};

use crate::engine::tables::Table;
use crate::error::{Error, Result};
use crate::market::{Bar, Day, Symbol};
use crate::store::Ledger;

/// The columns of the daily table that are shown.
const DAILY_COLUMNS: [&str; 4] = ["portfolio", "nav", "cash", "return"];
/// A portfolio's settings that are shown: these, and those that start with one of the prefixes.
const POLICY_SETTINGS: [&str; 4] = ["policy", "rebalance", "long_only", "trade_fraction"];
const LIMIT_PREFIXES: [&str; 3] = ["max_", "min_", "no_"];
/// The columns that come first in a line.
const LEADING_COLUMNS: [&str; 5] = ["date", "kind", "symbol", "side", "policy"];
/// The columns whose text is clear without the column's name.
const UNLABELLED_COLUMNS: [&str; 4] = ["kind", "symbol", "side", "detail"];

/// A row of a table, by the names of its columns.
type JsonRow = Map<String, Value>;

/// A heading, and the rows that are listed under it.
struct ExplainSection {
    heading: &'static str,
    rows: Vec<JsonRow>,
}

fn section(heading: &'static str, rows: Vec<JsonRow>) -> ExplainSection {
    ExplainSection { heading, rows }
}

/// The sections about one symbol, which stand on either side of those about the decision.
#[derive(Default)]
struct SymbolSections {
    before_decision: Vec<ExplainSection>,
    after_decision: Vec<ExplainSection>,
}

/// Without a symbol, the text has only what concerns each portfolio as a whole, and every event.
pub(crate) fn explain(ledger: &Ledger, date: Date, symbol: Option<&Symbol>) -> Result<String> {
    let Some(day) = ledger.input(date)? else {
        return Err(Error::input(format!(
            "{date} is not a booked day; `rebalancerd status` gives the last one"
        )));
    };
    let explainer = Explainer {
        ledger,
        date,
        symbol,
    };
    let portfolios = explainer.portfolios()?;
    let symbol_sections = match symbol {
        Some(symbol) => explainer.symbol_sections(symbol, &day)?,
        None => SymbolSections::default(),
    };
    let (since, settings) = ledger.settings_on(date)?;

    let mut sections = vec![section("Portfolios", portfolios)];
    sections.extend(symbol_sections.before_decision);
    sections.push(section("Policy and limits", limit_rows(&settings)));
    sections.push(section("Optimisation", explainer.rows(Table::Solves)?));
    sections.push(section("Events", explainer.rows(Table::Events)?));
    sections.extend(symbol_sections.after_decision);

    let subject = match symbol {
        Some(symbol) => format!("{date} {symbol}"),
        None => date.to_string(),
    };
    let mut text = format!("{subject}, under the settings that hold from {since}");
    for section in &sections {
        text += &explainer.format_section(section);
    }
    Ok(text)
}

/// Reads and formats the ledger's rows for one date and, if there is one, one symbol.
struct Explainer<'a> {
    ledger: &'a Ledger,
    date: Date,
    symbol: Option<&'a Symbol>,
}

impl Explainer<'_> {
    fn rows(&self, table: Table) -> Result<Vec<JsonRow>> {
        self.rows_on(table, self.date)
    }

    fn rows_on(&self, table: Table, date: Date) -> Result<Vec<JsonRow>> {
        let mut rows = self.ledger.rows_on(table, date)?;
        if let Some(symbol) = self.symbol {
            rows.retain(|row| concerns(row, symbol));
        }
        Ok(rows)
    }

    fn portfolios(&self) -> Result<Vec<JsonRow>> {
        let mut rows = self.rows(Table::Daily)?;
        for row in &mut rows {
            row.retain(|column, _| DAILY_COLUMNS.contains(&column.as_str()));
        }
        Ok(rows)
    }

    fn symbol_sections(&self, symbol: &Symbol, day: &Day) -> Result<SymbolSections> {
        let bars: Vec<JsonRow> = day
            .bars
            .iter()
            .filter(|bar| bar.symbol.normalised() == symbol.normalised())
            .map(bar_row)
            .collect();
        let targets = self.rows(Table::Weights)?;
        let orders = self.rows(Table::Orders)?;
        if bars.is_empty() && targets.is_empty() {
            return Err(Error::input(format!(
                "{symbol} had no bar on {}, and no portfolio held it; check the symbol",
                self.date
            )));
        }
        let fills = self.next_day_fills(&orders)?;
        Ok(SymbolSections {
            before_decision: vec![
                section("Bar", bars),
                section("Latest fit", self.latest_fits()?),
                section("Forecast", self.rows(Table::Forecasts)?),
                section("Views", self.rows(Table::Views)?),
                section("Target", targets),
            ],
            after_decision: vec![
                section("Order", orders),
                section("Fills on the next day", fills),
            ],
        })
    }

    fn next_day_fills(&self, orders: &[JsonRow]) -> Result<Vec<JsonRow>> {
        let Some(next_day) = self.ledger.input_after(Some(self.date))? else {
            return Ok(Vec::new());
        };
        let mut fills = self.rows_on(Table::Fills, next_day.date)?;
        fills.retain(|fill| {
            orders
                .iter()
                .any(|order| order["order_id"] == fill["order_id"])
        });
        Ok(fills)
    }

    fn latest_fits(&self) -> Result<Vec<JsonRow>> {
        match self.ledger.last_date_in(Table::Fits, self.date)? {
            Some(fit_date) => self.rows_on(Table::Fits, fit_date),
            None => Ok(Vec::new()),
        }
    }

    fn format_section(&self, section: &ExplainSection) -> String {
        let mut text = format!("\n{}:", section.heading);
        if section.rows.is_empty() {
            text += " none";
        }
        for row in &section.rows {
            text += "\n  ";
            text += &self.format_row(row);
        }
        text
    }

    /// Gives the portfolio, and then each value that is set and that the title does not give.
    fn format_row(&self, row: &JsonRow) -> String {
        let mut cells: Vec<(&String, &Value)> = row
            .iter()
            .filter(|(column, value)| *column != "portfolio" && !self.is_in_title(column, value))
            .collect();
        cells.sort_by_key(|(column, _)| column_rank(column));
        let parts: Vec<String> = cells
            .into_iter()
            .filter_map(|(column, value)| format_cell(column, value))
            .collect();

        let values = parts.join(", ");
        match row.get("portfolio").and_then(Value::as_str) {
            Some(portfolio) => format!("{portfolio}: {values}"),
            None => values,
        }
    }

    fn is_in_title(&self, column: &str, value: &Value) -> bool {
        let is_the_symbol = column == "symbol" && self.symbol.is_some();
        let is_the_date = *value == self.date.to_string();
        is_the_symbol || is_the_date
    }
}

/// A row that names no asset concerns them all.
fn concerns(row: &JsonRow, symbol: &Symbol) -> bool {
    let cell = row.get("symbol").or(row.get("name"));
    match cell.and_then(Value::as_str) {
        Some(name) => Symbol::from(name).normalised() == symbol.normalised(),
        None => true,
    }
}

fn bar_row(bar: &Bar) -> JsonRow {
    let mut row = JsonRow::new();
    for (field, value) in Bar::FIELDS.into_iter().zip(bar.values()) {
        row.insert(field.into(), value.into());
    }
    row
}

/// A row for each portfolio in the stored settings, with its policy and its limits.
fn limit_rows(settings: &Value) -> Vec<JsonRow> {
    let mut rows = Vec::new();
    for (name, portfolio) in entries(&settings["portfolio"]) {
        let mut row = JsonRow::new();
        for (key, value) in entries(portfolio) {
            if is_policy_or_limit(key) {
                row.insert(key.clone(), value.clone());
            }
        }
        for (key, value) in entries(&portfolio["limits"]) {
            row.insert(format!("limits.{key}"), value.clone());
        }
        row.insert("portfolio".into(), name.as_str().into());
        rows.push(row);
    }
    rows
}

/// The entries of a JSON object. Any other value has none.
fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

fn is_policy_or_limit(key: &str) -> bool {
    POLICY_SETTINGS.contains(&key) || LIMIT_PREFIXES.iter().any(|prefix| key.starts_with(prefix))
}

/// What a row is about comes first in its line, and its free text last.
fn column_rank(column: &str) -> u8 {
    if LEADING_COLUMNS.contains(&column) {
        0
    } else if column == "detail" {
        2
    } else {
        1
    }
}

/// Returns `None` for a value that is unset or empty.
fn format_cell(column: &str, value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::Array(items) if items.is_empty() => None,
        Value::String(text) if text.is_empty() => None,
        Value::String(text) if UNLABELLED_COLUMNS.contains(&column) => Some(text.clone()),
        Value::String(text) => Some(format!("{column} {text}")),
        Value::Number(number) => {
            let rounded = round_to_eight_digits(number.as_f64()?)?;
            Some(format!("{column} {rounded}"))
        }
        other => Some(format!("{column} {other}")),
    }
}

fn round_to_eight_digits(number: f64) -> Option<f64> {
    format!("{number:.7e}").parse().ok()
}
