//! The result tables: their names, columns and rows. Parquet, SQLite and CSV all follow this.

use std::ops::Range;

use compact_str::CompactString;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::event::Kind;
use crate::market::Symbol;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ColumnType {
    Date,
    Text,
    Number,
    /// Its cells are whole numbers.
    Integer,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Date(Date),
    Text(&'a str),
    Number(f64),
}

impl<'a> Cell<'a> {
    /// SQLite keeps neither NaN nor the sign of zero, so no table does.
    pub fn of(number: f64) -> Self {
        if number.is_nan() {
            Self::Null
        } else {
            Self::Number(number + 0.0)
        }
    }

    /// NaN unless it is a number.
    pub fn number(self) -> f64 {
        if let Self::Number(number) = self {
            number
        } else {
            f64::NAN
        }
    }

    /// Empty unless it is text.
    pub fn text(self) -> &'a str {
        if let Self::Text(text) = self {
            text
        } else {
            ""
        }
    }

    pub fn date(self) -> Date {
        if let Self::Date(date) = self {
            date
        } else {
            Date::ZERO
        }
    }
}

/// Takes a table's columns, from the first to the last. A column's cells have one type, so this is
/// quicker than taking rows.
pub(crate) trait ColumnSink {
    fn take_column<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>);
}

/// A type that a column can have.
trait Field {
    const TYPE: ColumnType;

    fn cell(&self) -> Cell<'_>;
}

impl Field for Date {
    const TYPE: ColumnType = ColumnType::Date;

    fn cell(&self) -> Cell<'_> {
        Cell::Date(*self)
    }
}

impl Field for f64 {
    const TYPE: ColumnType = ColumnType::Number;

    fn cell(&self) -> Cell<'_> {
        Cell::of(*self)
    }
}

impl<T: Field> Field for Option<T> {
    const TYPE: ColumnType = T::TYPE;

    fn cell(&self) -> Cell<'_> {
        self.as_ref().map_or(Cell::Null, T::cell)
    }
}

macro_rules! text_fields {
    ($($type:ty),*) => {$(
        impl Field for $type {
            const TYPE: ColumnType = ColumnType::Text;

            fn cell(&self) -> Cell<'_> {
                Cell::Text(std::borrow::Borrow::borrow(self))
            }
        }
    )*};
}
text_fields!(Symbol, String, CompactString, &'static str);

/// Declares, from one list, the [`Table`] enum, a struct for each table's rows, and [`Rows`].
macro_rules! tables {
    ($($(#[$doc:meta])* $table:ident, $list:ident: $row:ident { $($column:ident: $type:ty),* $(,)? })*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::IntoStaticStr, strum::VariantArray)]
        #[serde(rename_all = "snake_case")]
        #[strum(serialize_all = "snake_case")]
        pub(crate) enum Table { $($table),* }

        $(
            $(#[$doc])*
            #[derive(Clone, Debug, PartialEq)]
            pub(crate) struct $row { $(pub $column: $type),* }

            impl $row {
                pub fn with_cells<'a, R>(&'a self, take: impl FnOnce(&[Cell<'a>]) -> R) -> R {
                    take(&[$(self.$column.cell()),*])
                }
            }
        )*

        impl Table {
            pub fn columns(self) -> &'static [(&'static str, ColumnType)] {
                match self {
                    $(Self::$table => const { &[$((without_raw_prefix(stringify!($column)), <$type>::TYPE)),*] }),*
                }
            }
        }

        /// Rows of every table.
        #[derive(Clone, Debug, Default, PartialEq)]
        pub(crate) struct Rows { $(pub $list: Vec<$row>),* }

        impl Rows {
            pub fn append(&mut self, mut later: Self) {
                $(if self.$list.is_empty() { self.$list = later.$list } else { self.$list.append(&mut later.$list) })*
            }

            pub fn count(&self, table: Table) -> usize {
                match table {
                    $(Table::$table => self.$list.len()),*
                }
            }

            /// Hands `sink` the cells of some rows of `table`, a column at a time.
            pub fn visit_columns(&self, table: Table, rows: Range<usize>, sink: &mut impl ColumnSink) {
                match table {
                    $(Table::$table => {
                        let rows = &self.$list[rows];
                        $(sink.take_column(rows.iter().map(|row| row.$column.cell()));)*
                    })*
                }
            }

            /// Hands the cells of each row of `table` to `take`, in order.
            pub fn visit<'a, E>(&'a self, table: Table, mut take: impl FnMut(&[Cell<'a>]) -> Result<(), E>) -> Result<(), E> {
                match table {
                    $(Table::$table => self.$list.iter().try_for_each(|row| row.with_cells(&mut take))),*
                }
            }
        }
    };
}

tables! {
    /// A portfolio at one close.
    Daily, daily: DailyRow {
        date: Date, portfolio: CompactString, nav: f64, cash: f64, r#return: f64, benchmark_return: f64,
        turnover: f64, leverage: f64, cost_spread: f64, cost_impact: f64, cost_commission: f64,
        cost_tax: f64, cost_holding: f64, cost_total: f64, cost_expected: f64, slippage: f64,
        dividends: f64, interest: f64, flow: f64, cash_in_lieu: f64, payouts: f64, cash_return: f64,
        untradable_gain: f64, hit_ratio: Option<f64>, dividends_receivable: Option<f64>,
        own_benchmark_return: Option<f64>,
    }
    /// A position that is held or wanted at a decision.
    Weights, weights: WeightRow {
        date: Date, portfolio: CompactString, symbol: Symbol, shares: f64, held: f64, target: f64,
    }
    Orders, orders: OrderRow {
        date: Date, portfolio: CompactString, order_id: CompactString, symbol: Symbol, side: &'static str,
        quantity: f64, reference_price: f64, expected_cost: f64,
    }
    Fills, fills: FillRow {
        date: Date, portfolio: CompactString, order_id: Option<CompactString>, symbol: Symbol, side: &'static str,
        quantity: f64, price: f64, cost: f64, reference_price: Option<f64>, expected_cost: Option<f64>,
        unit_impact: Option<f64>, fill_id: Option<String>,
    }
    /// Made at the close of `date`, for the next trading day.
    Forecasts, forecasts: ForecastRow {
        date: Date, symbol: Symbol, mean: f64, variance: f64, correlation: f64, covariance: f64,
    }
    Fits, fits: FitRow {
        date: Date, symbol: Symbol, mu: f64, phi: f64, omega: f64, alpha: f64, beta: f64, loglik: f64,
        dcc_a: Option<f64>, dcc_b: Option<f64>, status: &'static str, gamma: Option<f64>, nu: Option<f64>,
    }
    Views, views: ViewRow {
        date: Date, portfolio: CompactString, source: String, name: String, mean: f64, variance: f64,
        aleatoric: Option<f64>,
    }
    /// The mean return on `date` of the assets that the last signal put in one quantile.
    Quantiles, quantiles: QuantileRow { date: Date, portfolio: CompactString, quantile: f64, r#return: f64 }
    /// One day's optimisation.
    Solves, solves: SolveRow {
        date: Date, portfolio: CompactString, solver: &'static str, status: &'static str, iterations: f64,
        objective: Option<f64>, predicted_risk: Option<f64>, calibration_slope: Option<f64>,
        binding: String, softened: String, risk_scale: Option<f64>,
    }
    /// How the forecasts for `date` turned out.
    Scores, scores: ScoreRow {
        date: Date, portfolio: Option<CompactString>, source: String, count: f64,
        information_coefficient: Option<f64>, hit_ratio: Option<f64>, squared_error: Option<f64>,
        predicted_variance: Option<f64>, variance_loss: Option<f64>, ewma_variance_loss: Option<f64>,
        market_variance: Option<f64>, specific_variance: Option<f64>, squared_return: Option<f64>,
    }
    Events, events: EventRow {
        date: Date, portfolio: Option<CompactString>, symbol: Option<Symbol>, kind: &'static str, detail: String,
        nav_effect: Option<f64>,
    }
}

impl Table {
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether a row of this table is an event that the daemon recorded outside the engine's step.
    pub fn is_event_of_the_daemon(self, cells: &[Cell]) -> bool {
        if self != Self::Events {
            return false;
        }
        let name = self.cell(cells, "kind").text();
        Kind::OF_THE_DAEMON.iter().any(|kind| kind.name() == name)
    }

    /// The cell of the column `name`, in a row of this table.
    pub fn cell<'a>(self, cells: &[Cell<'a>], name: &str) -> Cell<'a> {
        self.columns()
            .iter()
            .zip(cells)
            .find(|((column, _), _)| *column == name)
            .map_or(Cell::Null, |(_, &cell)| cell)
    }
}

/// The column `return` is the field `r#return`.
const fn without_raw_prefix(field: &str) -> &str {
    match field.as_bytes() {
        [b'r', b'#', ..] => field.split_at(2).1,
        _ => field,
    }
}
