//! Reads a file of bars in any layout, recognised by its header.

mod cadence;
mod file_name;
#[cfg(test)]
mod fuzz;
mod layout;
#[cfg(test)]
mod tests;
mod volume;

use std::collections::BTreeMap;
use std::path::Path;

use jiff::civil::Date;

use cadence::Cadence;
use layout::{ADJ_CLOSE, CLOSE, Columns, Layout};

use super::table::{Plain, ReadSettings, Table, date_in_file_name};
use crate::error::{Error, Result};
use crate::market::{Bar, Symbol};

/// Where India's exchanges list bonds and shares under one symbol, these are the shares.
const SHARE_SERIES: [&str; 5] = ["EQ", "BE", "BZ", "SM", "ST"];

/// The bars of one file, in the file's order.
pub(crate) struct BarFile {
    table: Table,
    layout: Layout,
    /// The column, or else the date in the file's name.
    date: Result<usize, Date>,
    time: Option<usize>,
    series: Option<usize>,
    /// A column that is 0 on a day of suspension.
    trading: Option<usize>,
    volume_unit: f64,
    /// CRSP marks a price that is a midpoint of bid and ask with a minus sign.
    has_midpoints: bool,
    /// yfinance lists actions beside prices that it has adjusted for them.
    is_adjusted: bool,
    /// The next of a wide row's symbols.
    block: usize,
    cadence: Cadence,
    /// Present where rows need nothing done to them.
    plain: Option<Plain>,
    other_series: usize,
    midpoints: usize,
}

impl BarFile {
    pub fn open(path: &Path, settings: &ReadSettings) -> Result<Self> {
        let mut table = Table::open_with(path, settings.for_file(path, true))?;
        let date = match (
            table.optional("date")?,
            date_in_file_name(&path.file_name().unwrap_or_default().to_string_lossy()),
        ) {
            (Some(column), _) => Ok(column),
            (None, Some(date)) if table.find("symbol").is_some() => Err(date),
            (None, _) => return Err(table.lacks("date")),
        };
        let layout = Layout::of(&table)?;
        let first = layout.columns().next().copied().unwrap_or_default();
        let is_wide = matches!(layout, Layout::Wide(_));
        let key_at = |key: &str| {
            table
                .keys()
                .iter()
                .position(|own| own == key)
                .filter(|_| !is_wide)
        };
        let is_adjusted =
            first[ADJ_CLOSE].is_none() && table.keys().iter().any(|key| key == "stocksplits");
        let has_midpoints = first[CLOSE]
            .is_some_and(|column| ["prc", "dlyprc"].contains(&table.keys()[column].as_str()));
        let time = key_at("time").filter(|&column| Ok(column) != date);
        let (series, trading) = (
            table
                .find("series")
                .filter(|_| key_at("isin").or(key_at("prevclose")).is_some()),
            key_at("tradestatus"),
        );
        let volume_unit = volume::unit(&mut table, &first)?;
        let symbol = if let Layout::Long(column, _) = layout {
            Some(column)
        } else {
            None
        };
        table.rewind(
            layout
                .columns()
                .flatten()
                .chain(&[symbol, time, series, trading])
                .flatten()
                .copied()
                .collect(),
        )?;
        let is_plain = series.or(trading).is_none() && volume_unit == 1.0 && !is_adjusted;
        let plain = symbol
            .filter(|_| is_plain)
            .and_then(|symbol| Plain::new(&table, symbol, &first));
        let (cadence, block) = (Cadence::default(), usize::MAX);
        Ok(Self {
            table,
            layout,
            date,
            time,
            series,
            trading,
            volume_unit,
            has_midpoints,
            is_adjusted,
            block,
            cadence,
            plain,
            other_series: 0,
            midpoints: 0,
        })
    }

    /// Hands each row's date to `take`, which is quicker than reading the bars.
    pub(super) fn scan_dates(mut self, mut take: impl FnMut(Date)) -> Result<()> {
        self.table.rewind(Vec::new())?;
        while self.table.advance()? {
            take(self.row_date()?);
        }
        Ok(())
    }

    /// Which of [`Bar::FIELDS`] the file has.
    pub fn fields(&self) -> [bool; 8] {
        std::array::from_fn(|field| {
            self.layout
                .columns()
                .any(|columns| columns[field].is_some())
                || (field == ADJ_CLOSE && self.is_adjusted)
        })
    }

    /// How the file is read.
    pub fn describe(&self) -> String {
        let mut parts = self.table.describe();
        parts.push(self.layout.describe(&self.table));
        parts.extend(
            self.date
                .is_err()
                .then(|| "date from the file's name".into()),
        );
        parts.extend(
            (self.volume_unit != 1.0).then(|| format!("volume in lots of {}", self.volume_unit)),
        );
        parts.extend(
            self.is_adjusted
                .then(|| "prices adjusted already, so adj_close is the close".into()),
        );
        parts.join("; ")
    }

    pub fn has_guessed_date_order(&self) -> bool {
        self.table.has_guessed_date_order()
    }

    /// What its user should know of the rows read so far.
    pub fn warnings(&self) -> Vec<String> {
        let counted = [
            (
                self.other_series,
                "rows are of a series other than shares, and are not read",
            ),
            (
                self.midpoints,
                "negative prices are midpoints of bid and ask, and are read as positive",
            ),
        ];
        let counted = counted
            .into_iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{count} {what}"));
        self.table
            .warnings()
            .into_iter()
            .chain(counted)
            .chain(self.cadence.warning())
            .collect()
    }

    /// Hands bars to `take` until it gives false, in which case so does this. The warnings are
    /// logged after the last bar.
    #[inline]
    pub fn read_while(&mut self, mut take: impl FnMut(Date, Bar) -> bool) -> Result<bool> {
        self.read_values_while(|date, symbol, values| {
            take(date, Bar::of_values(symbol.clone(), values))
        })
    }

    /// As [`Self::read_while`], with each bar as its [`Bar::FIELDS`], and NaN for those that it lacks.
    #[inline]
    pub fn read_values_while(
        &mut self,
        mut take: impl FnMut(Date, &Symbol, &[f64; 8]) -> bool,
    ) -> Result<bool> {
        loop {
            if let Some(plain) = self.plain.as_mut().filter(|_| !self.cadence.is_watching()) {
                let mut values = [f64::NAN; 8];
                while let Some((date, symbol)) = plain.next(&mut self.table, &mut values) {
                    values[7] = no_split_as_one(values[7]);
                    if !take(date, symbol, &values) {
                        return Ok(false);
                    }
                }
            }
            let Some((date, bar)) = self.read()? else {
                break;
            };
            self.plain
                .iter_mut()
                .for_each(|plain| plain.learn(&self.table, date, &bar.symbol));
            if !take(
                date,
                &bar.symbol,
                &bar.values().map(|value| value.unwrap_or(f64::NAN)),
            ) {
                return Ok(false);
            }
        }
        self.warnings()
            .iter()
            .for_each(|warning| tracing::warn!("{}: {warning}", self.table.path().display()));
        Ok(true)
    }

    /// Every bar, by date.
    pub fn read_all(mut self) -> Result<BTreeMap<Date, Vec<Bar>>> {
        let mut by_date = BTreeMap::<Date, Vec<Bar>>::new();
        self.read_while(|date, bar| {
            // Most dates of a file for one symbol never get a second bar.
            by_date
                .entry(date)
                .or_insert_with(|| Vec::with_capacity(1))
                .push(bar);
            true
        })?;
        Ok(by_date)
    }

    fn row_date(&mut self) -> Result<Date> {
        self.date.map_or_else(Ok, |column| self.table.date(column))
    }

    fn read(&mut self) -> Result<Option<(Date, Bar)>> {
        loop {
            let is_within_row =
                matches!(&self.layout, Layout::Wide(blocks) if self.block < blocks.len());
            if !is_within_row {
                self.block = 0;
                if !self.table.advance()? {
                    return Ok(None);
                }
            }
            if self.series.is_some()
                && self
                    .table
                    .text(self.series)?
                    .is_some_and(|series| !SHARE_SERIES.contains(&series.as_str()))
            {
                self.other_series += 1;
                continue;
            }
            let (symbol, columns) = match &self.layout {
                Layout::Long(column, columns) => (self.table.symbol(*column)?, *columns),
                Layout::Single(symbol, columns) => (symbol.clone(), *columns),
                Layout::Wide(blocks) => blocks[self.block].clone(),
            };
            self.block += 1;
            let bar = self.bar(symbol, &columns)?;
            if matches!(self.layout, Layout::Wide(_)) {
                match bar.close {
                    None => continue,
                    Some(..0.0) => return Err(self.not_prices(&bar)),
                    Some(_) => {}
                }
            }
            if self.cadence.is_watching()
                && !self.cadence.observe(
                    &bar.symbol,
                    self.table.moment(),
                    self.table.text(self.time).ok().flatten(),
                )
            {
                return Err(self.table.error(format!(
                    "{} has several bars a day; these are intraday bars, and daily ones are needed",
                    bar.symbol
                )));
            }
            return Ok(Some((self.row_date()?, bar)));
        }
    }

    #[inline]
    fn bar(
        &mut self,
        symbol: Symbol,
        &[open, high, low, close, volume, adj_close, dividend, split]: &Columns,
    ) -> Result<Bar> {
        let table = &self.table;
        let mut bar = Bar {
            open: table.number(open)?,
            high: table.number(high)?,
            low: table.number(low)?,
            close: table.number(close)?,
            volume: table.number(volume)?,
            adj_close: table.number(adj_close)?,
            dividend: table.number(dividend)?,
            split: table.ratio(split)?.map(no_split_as_one),
            ..Bar::empty(symbol)
        };
        if self.volume_unit != 1.0 {
            bar.volume = bar
                .volume
                .map(|units| (units * self.volume_unit * 1e4).round() / 1e4);
        }
        if table.number(self.trading)? == Some(0.0) {
            bar.volume = Some(0.0);
        }
        if self.has_midpoints {
            self.midpoints += usize::from(bar.close.is_some_and(|close| close < 0.0));
            [bar.open, bar.high, bar.low, bar.close] =
                [bar.open, bar.high, bar.low, bar.close].map(|price| price.map(f64::abs));
        }
        if self.is_adjusted {
            bar.adj_close = bar.close;
        }
        bar.fault().map_or(Ok(bar), |fault| Err(table.error(fault)))
    }

    fn not_prices(&self, bar: &Bar) -> Error {
        self.table.error(format!(
            "{} is {}, so these are not prices but perhaps returns; give a table with a close column, or a column of prices for each symbol",
            bar.symbol,
            bar.close.unwrap_or_default()
        ))
    }
}

/// Some vendors write 0 for no split.
fn no_split_as_one(ratio: f64) -> f64 {
    if ratio == 0.0 { 1.0 } else { ratio }
}

/// Every row by the full reader, with nothing logged.
impl Iterator for BarFile {
    type Item = Result<(Date, Bar)>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
