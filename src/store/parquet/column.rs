//! Gathers one column's cells into an Arrow array.

use std::sync::Arc;

use arrow_array::builder::{Date32Builder, Int64Builder, StringBuilder, StringDictionaryBuilder};
use arrow_array::types::{Float64Type, UInt32Type};
use arrow_array::{ArrayRef, Float64Array};
use jiff::civil::Date;

use crate::day_number::day_number;
use crate::engine::tables::{Cell, ColumnType};

pub(in crate::store) enum ColumnBuilder {
    Date(Date32Builder),
    /// NaN stands for a null.
    Number(Vec<f64>),
    Integer(Int64Builder),
    /// Texts that repeat, such as symbols.
    Names(Box<StringDictionaryBuilder<UInt32Type>>),
    /// Texts that never do.
    Ids(StringBuilder),
}

impl ColumnBuilder {
    pub fn new(name: &str, column_type: ColumnType) -> Self {
        match column_type {
            ColumnType::Date => Self::Date(Date32Builder::new()),
            ColumnType::Number => Self::Number(Vec::new()),
            ColumnType::Integer => Self::Integer(Int64Builder::new()),
            ColumnType::Text if name.ends_with("_id") => Self::Ids(StringBuilder::new()),
            ColumnType::Text => Self::Names(Box::default()),
        }
    }

    /// A cell of another type than the column's is taken as null.
    #[inline(always)]
    pub fn extend<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>) {
        let number = |cell| {
            if let Cell::Number(number) = cell {
                Some(number)
            } else {
                None
            }
        };
        let text = |cell| {
            if let Cell::Text(text) = cell {
                Some(text)
            } else {
                None
            }
        };
        match self {
            Self::Number(numbers) => numbers.extend(cells.map(Cell::number)),
            Self::Integer(integers) => {
                integers.extend(cells.map(|cell| number(cell).map(|whole| whole as i64)))
            }
            Self::Ids(ids) => cells.for_each(|cell| ids.append_option(text(cell))),
            Self::Date(dates) => for_each_run(cells.map(Cell::date), |date: Date, count| {
                dates.append_value_n(day_number(date), count);
            }),
            Self::Names(names) => for_each_run(cells.map(text), |name, count| {
                names.append_options(name, count)
            }),
        }
    }

    /// Gives the cells so far, and leaves the column empty.
    pub fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Date(dates) => Arc::new(dates.finish()),
            Self::Number(numbers) => {
                let next = Vec::with_capacity(numbers.len());
                let numbers = Float64Array::from(std::mem::replace(numbers, next));
                if numbers.values().iter().any(|number| number.is_nan()) {
                    return Arc::new(numbers.unary_opt::<_, Float64Type>(|number| {
                        (!number.is_nan()).then_some(number)
                    }));
                }
                Arc::new(numbers)
            }
            Self::Integer(integers) => Arc::new(integers.finish()),
            Self::Names(names) => Arc::new(names.finish()),
            Self::Ids(ids) => {
                let next = StringBuilder::with_capacity(
                    ids.offsets_slice().len(),
                    ids.values_slice().len() * 9 / 8,
                );
                Arc::new(std::mem::replace(ids, next).finish())
            }
        }
    }
}

/// Hands `take` each run of equal values, with its length.
#[inline(always)]
fn for_each_run<T: PartialEq>(values: impl Iterator<Item = T>, mut take: impl FnMut(T, usize)) {
    let mut values = values.peekable();
    while let Some(value) = values.next() {
        let repeats = std::iter::from_fn(|| values.next_if_eq(&value)).count();
        take(value, 1 + repeats);
    }
}
