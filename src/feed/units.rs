//! The one rule by which the unit of a table's numbers is judged.
//!
//! A unit that the settings or a heading state is taken. Otherwise the numbers are judged together,
//! and never by one of them. They are read as written if few are unusual, as percent if only that
//! makes sense of them, and are otherwise refused.

use std::ops::RangeInclusive;

use super::table::{InputTable, Unit};
use crate::error::Result;
use crate::feed::files::original_file_name;

/// Numbers are in doubt if over this share of them are unusual. Zeros fit any unit, and do not count.
const MAX_UNUSUAL_SHARE: f64 = 0.25;
/// Where nothing says otherwise, a bar is one of this many in a year.
const TRADING_DAYS: f64 = 252.0;

/// What a column of numbers measures.
pub(super) struct Quantity {
    /// What the numbers must be, for a message.
    pub meaning: &'static str,
    /// The sizes that are no surprise.
    pub usual: RangeInclusive<f64>,
    /// Sizes beyond this are percent, if most are unusual. There is none if another unit would fit too.
    pub percent_beyond: Option<f64>,
    /// Fewer unusual numbers than this may all be true.
    pub min_unusual: usize,
    pub dimension: Dimension,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Dimension {
    Fraction,
    /// A fraction that is earned over one bar. Its usual sizes are those of daily bars.
    FractionPerBar,
    /// No stated unit converts it.
    Other,
}

pub(super) const CASH_RATE: Quantity = Quantity {
    meaning: "yearly rates as fractions, such as 0.05",
    usual: 0.0..=0.15,
    percent_beyond: Some(1.0),
    min_unusual: 1,
    dimension: Dimension::Fraction,
};

/// A stock that is hard to borrow may cost over 100% a year.
pub(super) const FEE: Quantity = Quantity {
    meaning: "yearly fees as fractions, such as 0.003",
    usual: 0.0..=0.2,
    percent_beyond: None,
    min_unusual: 3,
    dimension: Dimension::Fraction,
};

pub(super) const HALF_SPREAD: Quantity = Quantity {
    meaning: "basis points, such as 5",
    usual: 0.05..=f64::MAX,
    percent_beyond: None,
    min_unusual: 1,
    dimension: Dimension::Other,
};

pub(super) const WEIGHT_BOUND: Quantity = Quantity {
    meaning: "fractions of NAV, such as 0.05",
    usual: 0.0..=1.0,
    percent_beyond: Some(4.0),
    min_unusual: 2,
    dimension: Dimension::Fraction,
};

/// The sum of the sizes of one date's weights.
pub(super) const GROSS_WEIGHT: Quantity = Quantity {
    meaning: "weights as fractions, which add up to about 1",
    usual: 0.0..=10.0,
    percent_beyond: Some(50.0),
    min_unusual: 1,
    dimension: Dimension::Fraction,
};

pub(super) const EXPECTED_RETURN: Quantity = Quantity {
    meaning: "daily returns as fractions, such as 0.001",
    usual: 0.0..=0.03,
    percent_beyond: None,
    min_unusual: 2,
    dimension: Dimension::FractionPerBar,
};

/// The mean of an asset's forecasts over a month or more. 1% a day is twelvefold in a year.
pub(super) const LASTING_RETURN: Quantity = Quantity {
    usual: 0.0..=0.0101,
    ..EXPECTED_RETURN
};

pub(super) const FACTOR_RETURN: Quantity = Quantity {
    usual: 0.0..=0.05,
    percent_beyond: Some(0.5),
    dimension: Dimension::Fraction,
    ..EXPECTED_RETURN
};

/// A return under stress, or over the period that a view states.
pub(super) const PERIOD_RETURN: Quantity = Quantity {
    meaning: "returns as fractions, such as -0.2",
    usual: 0.0..=1.0,
    percent_beyond: Some(3.0),
    min_unusual: 2,
    dimension: Dimension::Fraction,
};

pub(super) const SPECIFIC_VARIANCE: Quantity = Quantity {
    meaning: "daily variances of fractions, such as 0.0002",
    usual: 0.0..=0.01,
    percent_beyond: None,
    min_unusual: 2,
    dimension: Dimension::Other,
};

/// Counts how many of a table's numbers are unusual for their quantity.
pub(super) struct UnitEvidence<'a> {
    quantity: &'a Quantity,
    /// How many times those of daily bars the usual sizes are.
    bar_length: f64,
    count: usize,
    unusual: usize,
    beyond_fractions: usize,
    example: f64,
}

impl<'a> UnitEvidence<'a> {
    pub fn new(table: &InputTable, quantity: &'a Quantity) -> Self {
        let is_per_bar = quantity.dimension == Dimension::FractionPerBar;
        let days = (TRADING_DAYS / periods_per_year(table)).max(1.0);
        Self {
            quantity,
            bar_length: if is_per_bar { days.sqrt() } else { 1.0 },
            count: 0,
            unusual: 0,
            beyond_fractions: 0,
            example: 0.0,
        }
    }

    pub fn observe(&mut self, value: f64) {
        let size = value.abs() / self.bar_length;
        self.count += usize::from(size > 0.0);
        if size > 0.0 && !self.quantity.usual.contains(&size) {
            self.unusual += 1;
            self.example = value;
            let bound = self.quantity.percent_beyond;
            self.beyond_fractions += usize::from(bound.is_some_and(|bound| size > bound));
        }
    }

    /// What the numbers are to be divided by. An error calls them `subject`.
    pub fn divisor(&self, table: &InputTable, subject: &str) -> Result<f64> {
        let (count, unusual, example) = (self.count, self.unusual, self.example);
        let share = unusual as f64 / count.max(1) as f64;
        if unusual < self.quantity.min_unusual || share <= MAX_UNUSUAL_SHARE {
            return Ok(1.0);
        }
        let path = table.path().display();
        if self.beyond_fractions >= self.quantity.min_unusual && share >= 1.0 - MAX_UNUSUAL_SHARE {
            tracing::info!("{path}: {subject} are read as percent");
            return Ok(100.0);
        }
        let choices = match self.quantity.dimension {
            Dimension::Fraction => r#""percent", "bps" or "as_written""#,
            Dimension::FractionPerBar => {
                r#""yearly", "percent", "yearly_percent", "bps" or "as_written""#
            }
            Dimension::Other => r#""as_written" if they are right"#,
        };
        Err(table.file_error(format!(
            "{unusual} of {count} {subject}, such as {example}, do not look like {}; \
             convert them, or set data.read.files.{:?}.unit to {choices}",
            self.quantity.meaning,
            original_file_name(table.path())
        )))
    }
}

fn periods_per_year(table: &InputTable) -> f64 {
    table.settings.periods_per_year.unwrap_or(TRADING_DAYS)
}

/// What the numbers in `column` are to be divided by, if their unit is stated.
pub(super) fn stated_divisor(
    table: &InputTable,
    column: usize,
    quantity: &Quantity,
) -> Option<f64> {
    let is_convertible =
        |unit: &Unit| *unit == Unit::AsWritten || quantity.dimension != Dimension::Other;
    let unit = table
        .settings
        .unit
        .or_else(|| table.unit_in_heading(column));
    let periods = match quantity.dimension {
        Dimension::FractionPerBar => periods_per_year(table),
        Dimension::Fraction | Dimension::Other => 1.0,
    };
    // A cell such as 5% is a fraction already.
    let percent = if table.has_percent_signs(column) {
        1.0
    } else {
        100.0
    };
    Some(match unit.filter(is_convertible)? {
        Unit::AsWritten => 1.0,
        Unit::Percent => percent,
        Unit::Bps => 1e4,
        Unit::Yearly => periods,
        Unit::YearlyPercent => percent * periods,
    })
}

/// What the numbers in `columns` are to be divided by. Unless that is stated, the table is read through.
pub(super) fn judge_columns(
    table: &InputTable,
    columns: &[usize],
    quantity: &Quantity,
) -> Result<f64> {
    let Some(&first) = columns.first() else {
        return Ok(1.0);
    };
    if let Some(divisor) = stated_divisor(table, first, quantity) {
        return Ok(divisor);
    }
    if table.has_percent_signs(first) && quantity.dimension == Dimension::Fraction {
        return Ok(1.0);
    }
    let mut evidence = UnitEvidence::new(table, quantity);
    let mut rows = table.reopen()?;
    while rows.advance()? {
        for &column in columns {
            evidence.observe(rows.number(Some(column))?.unwrap_or(0.0));
        }
    }
    match columns {
        [only] => evidence.divisor(table, &format!("values of {}", table.headings()[*only])),
        _ => evidence.divisor(table, "values"),
    }
}

/// A column of numbers whose unit has been judged, and that may be absent.
pub(super) struct FigureColumn {
    name: &'static str,
    column: Option<usize>,
    divisor: f64,
    range: RangeInclusive<f64>,
}

impl FigureColumn {
    pub fn find(
        table: &InputTable,
        name: &'static str,
        range: RangeInclusive<f64>,
    ) -> Result<Self> {
        let column = table.find(name);
        let quantity = match name {
            "half_spread_bps" => Some(&HALF_SPREAD),
            "short_fee_annual" | "long_fee_annual" => Some(&FEE),
            "min_weight" | "max_weight" => Some(&WEIGHT_BOUND),
            "return_error" => Some(&EXPECTED_RETURN),
            _ => None,
        };
        let judge = |quantity| judge_columns(table, column.as_slice(), quantity);
        let divisor = quantity.map_or(Ok(1.0), judge)?;
        Ok(Self {
            name,
            column,
            divisor,
            range,
        })
    }

    pub fn read(&self, table: &InputTable) -> Result<Option<f64>> {
        match table.number(self.column)?.map(|value| value / self.divisor) {
            Some(value) if !self.range.contains(&value) => Err(table.row_error(format!(
                "{} is {value}, but must be from {} to {}",
                self.name,
                self.range.start(),
                self.range.end()
            ))),
            value => Ok(value),
        }
    }
}
