//! The columns and the range of values that each kind of point-in-time table has.

use std::ops::RangeInclusive;

use crate::market::TableKind;

pub(super) struct PointInTimeSchema {
    /// The column that names each row.
    pub name_column: &'static str,
    /// The column that says what each value is for. A wide file has a column for each label instead.
    pub label_column: Option<&'static str>,
    /// What the column of values may be called, in order of preference.
    pub value_columns: &'static [&'static str],
    pub range: RangeInclusive<f64>,
    /// What a value is, for an error message.
    pub meaning: &'static str,
}

impl PointInTimeSchema {
    pub fn of(kind: TableKind) -> Self {
        match kind {
            TableKind::Returns => RETURNS,
            TableKind::Weights => WEIGHTS,
            TableKind::Multiples => MULTIPLES,
            // Closes and costs have readers of their own.
            TableKind::MarketValues | TableKind::Closes | TableKind::Costs => MARKET_VALUES,
            TableKind::Stress => STRESS_SCENARIOS,
            TableKind::Loadings => FACTOR_LOADINGS,
            TableKind::Specific => SPECIFIC_VARIANCES,
            TableKind::Signals => SIGNALS,
            TableKind::Scores => SCORES,
            TableKind::Covariance => FACTOR_COVARIANCES,
        }
    }
}

const RETURNS: PointInTimeSchema = PointInTimeSchema {
    name_column: "symbol",
    label_column: Some("step"),
    value_columns: &["value"],
    range: -1.0..=1.0,
    meaning: "a day's return, such as 0.001",
};

const MULTIPLES: PointInTimeSchema = PointInTimeSchema {
    value_columns: &["value", "multiple"],
    range: 1e-3..=1e3,
    meaning: "a multiple of the usual, such as 0.5",
    ..RETURNS
};

const WEIGHTS: PointInTimeSchema = PointInTimeSchema {
    name_column: "symbol",
    label_column: None,
    value_columns: &["weight", "value"],
    range: -10.0..=10.0,
    meaning: "a fraction, such as 0.05",
};

const MARKET_VALUES: PointInTimeSchema = PointInTimeSchema {
    name_column: "symbol",
    label_column: None,
    value_columns: &["value", "market_value", "market_cap", "market_cap_usd"],
    range: 0.0..=1e18,
    meaning: "an amount of money",
};

const STRESS_SCENARIOS: PointInTimeSchema = PointInTimeSchema {
    name_column: "symbol",
    label_column: Some("scenario"),
    value_columns: &["value"],
    range: -1.0..=100.0,
    meaning: "a return, such as -0.2",
};

const FACTOR_LOADINGS: PointInTimeSchema = PointInTimeSchema {
    name_column: "symbol",
    label_column: Some("factor"),
    value_columns: &["value", "loading"],
    range: -1e6..=1e6,
    meaning: "an exposure",
};

const SPECIFIC_VARIANCES: PointInTimeSchema = PointInTimeSchema {
    name_column: "symbol",
    label_column: None,
    value_columns: &["value", "variance", "specific"],
    range: 0.0..=1.0,
    meaning: "a day's variance, such as 0.0002",
};

const SIGNALS: PointInTimeSchema = PointInTimeSchema {
    name_column: "symbol",
    label_column: Some("factor"),
    value_columns: &["value"],
    range: -1e30..=1e30,
    meaning: "a number",
};

const SCORES: PointInTimeSchema = PointInTimeSchema {
    label_column: None,
    value_columns: &["value", "score"],
    ..SIGNALS
};

const FACTOR_COVARIANCES: PointInTimeSchema = PointInTimeSchema {
    name_column: "factor",
    label_column: Some("other"),
    value_columns: &["value"],
    range: -1e6..=1e6,
    meaning: "a day's covariance",
};
