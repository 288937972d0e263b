//! A folder of results: one Parquet file for each table, and `summary.json`.
//!
//! A replay and an export both write through this, row by row, so they cannot differ.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde_json::{Value, json};
use strum::VariantArray;

use super::parquet::ParquetWriter;
use super::summary::{Provenance, write_summary};
use crate::analysis::{
    Close, DoubtCollector, EventDays, FactorReturns, KnownRates, Performance, PeriodsPerYear,
    RunFacts, Scorecard, compare_portfolios, compare_with_benchmark, risk_warnings,
};
use crate::engine::tables::{Cell, Rows, Table};
use crate::error::{Error, Result};

/// These long columns use all their digits. They would hardly shrink, and compressing them takes longer than
/// computing them.
const UNCOMPRESSED: [&str; 9] = [
    "held",
    "target",
    "expected_cost",
    "cost",
    "unit_impact",
    "mean",
    "variance",
    "correlation",
    "covariance",
];

pub(crate) struct Results {
    folder: PathBuf,
    writers: Vec<TableWriter>,
    /// Each portfolio's daily rows, which its performance is computed from.
    closes: BTreeMap<String, Vec<Close>>,
    /// The number of events of each kind.
    event_counts: BTreeMap<String, u64>,
    event_days: EventDays,
    scores: Scorecard,
    pub(super) doubts: DoubtCollector,
    /// Whether the rows are the daemon's, and not a backtest's.
    pub(super) is_live: bool,
}

struct TableWriter {
    table: Table,
    parquet: ParquetWriter,
}

impl Results {
    /// Earlier results in `folder` stay as they are until [`Self::finish`].
    pub fn create(folder: &Path, tables: &[Table]) -> Result<Self> {
        let mut writers = Vec::new();
        for &table in Table::VARIANTS {
            if tables.contains(&table) {
                let path = table_path(folder, table);
                let parquet = ParquetWriter::create(&path, table.columns(), &UNCOMPRESSED)?;
                writers.push(TableWriter { table, parquet });
            }
        }
        Ok(Self {
            folder: folder.to_owned(),
            writers,
            closes: BTreeMap::new(),
            event_counts: BTreeMap::new(),
            event_days: EventDays::new(),
            scores: Scorecard::default(),
            doubts: DoubtCollector::default(),
            is_live: false,
        })
    }

    /// The tables whose rows [`Self::push`] must be given: those written, and those summarised.
    pub fn tables(&self) -> Vec<Table> {
        let written = self.written_tables();
        Table::VARIANTS
            .iter()
            .copied()
            .filter(|table| {
                matches!(table, Table::Daily | Table::Events | Table::Scores)
                    || written.contains(table)
            })
            .collect()
    }

    /// Must be told of every day, since those of the warm-up may have no row in any table.
    pub fn add_day(&mut self, date: Date) {
        self.doubts.add_day(date);
    }

    pub fn push(&mut self, table: Table, cells: &[Cell]) -> Result<()> {
        self.add_to_summary(table, cells);
        match self.writers.iter_mut().find(|writer| writer.table == table) {
            Some(writer) => writer.parquet.push(cells),
            None => Ok(()),
        }
    }

    /// Adds a day's rows of every table.
    pub fn push_rows(&mut self, rows: &Rows) -> Result<()> {
        for table in self.tables() {
            if matches!(table, Table::Daily | Table::Events | Table::Scores) {
                let Ok(()) = rows.visit(table, |cells| {
                    self.add_to_summary(table, cells);
                    Ok::<_, Infallible>(())
                });
            }
        }
        for TableWriter { table, parquet } in &mut self.writers {
            parquet.push_rows(rows, *table)?;
        }
        Ok(())
    }

    /// Replaces the folder's results with these, and returns the summary. A backtest that lacked an
    /// interest rate is refused. The daemon's days are booked, and get a warning.
    pub fn finish(
        mut self,
        provenance: &Provenance,
        periods_per_year: PeriodsPerYear,
        rates: KnownRates,
        factors: Option<&FactorReturns>,
    ) -> Result<Value> {
        let mut portfolios = self.closes.iter();
        let lacking_rate = portfolios.find_map(|(name, closes)| rates.fault(name, closes));
        if let Some(fault) = lacking_rate.as_ref().filter(|_| !self.is_live) {
            return Err(Error::input(fault));
        }
        let written = self.written_tables();
        publish_tables(std::mem::take(&mut self.writers))?;
        warn_of_stale_tables(&self.folder, &written);

        for closes in self.closes.values_mut() {
            Close::defer_opening_costs(closes);
        }
        let benchmark_closes = self.benchmark_closes();
        let dates = Vec::from_iter(benchmark_closes.iter().map(|close| close.date));
        let periods_per_year = periods_per_year.of_results(&dates);
        let mut portfolios = BTreeMap::new();
        for (name, closes) in &self.closes {
            if let Some(performance) = Performance::of(closes, periods_per_year, factors) {
                portfolios.insert(name.clone(), performance.figures());
            }
        }
        let benchmark = Performance::of(&benchmark_closes, periods_per_year, factors);

        let facts = RunFacts {
            portfolios: &portfolios,
            events: &self.event_days,
            settings: &provenance.settings,
            is_ideal: provenance.settings["execution"]["fill"] == "ideal",
            has_factors: factors.is_some(),
            periods_per_year,
        };
        let mut warnings = facts.warnings();
        warnings.extend(lacking_rate.map(|fault| format!("{fault}.")));
        let qualities = self.scores.finish(periods_per_year);
        warnings.extend(risk_warnings(&qualities));
        let doubts = self.doubts.finish();
        warnings.extend(doubts.warnings);
        let summary = json!({
            "periods_per_year": periods_per_year,
            "portfolios": portfolios,
            "benchmark": benchmark.map(|performance| performance.figures()),
            "comparisons": compare_portfolios(&self.closes, periods_per_year),
            "benchmark_comparisons": compare_with_benchmark(&self.closes, periods_per_year),
            "forecast_quality": qualities,
            "events": self.event_counts,
            "doubts": doubts.list,
            "warnings": warnings,
            "tables": written,
            "live": self.is_live,
        });
        write_summary(&self.folder, summary, provenance)
    }

    fn written_tables(&self) -> Vec<Table> {
        self.writers.iter().map(|writer| writer.table).collect()
    }

    fn add_to_summary(&mut self, table: Table, cells: &[Cell]) {
        match table {
            Table::Daily => {
                let portfolio = table.cell(cells, "portfolio").text();
                let closes = self.closes.entry(portfolio.into()).or_default();
                closes.push(Close::read(|name| table.cell(cells, name)));
            }
            Table::Events => {
                let kind = table.cell(cells, "kind").text();
                *self.event_counts.entry(kind.into()).or_default() += 1;
                let days = self.event_days.entry(kind.into()).or_default();
                days.add(table.cell(cells, "date").date());
                self.doubts.add_event(|name| table.cell(cells, name));
            }
            Table::Scores => self.scores.add(|name| table.cell(cells, name)),
            _ => {}
        }
    }

    /// The benchmark's closes, over the days of the portfolio that has run longest.
    fn benchmark_closes(&self) -> Vec<Close> {
        match self.closes.values().max_by_key(|closes| closes.len()) {
            Some(longest) => longest.iter().map(Close::of_benchmark).collect(),
            None => Vec::new(),
        }
    }
}

/// Every table is completed before any is published, so a failure to write one replaces none.
fn publish_tables(writers: Vec<TableWriter>) -> Result<()> {
    let mut drafts = Vec::new();
    for writer in writers {
        drafts.push(writer.parquet.finish()?);
    }
    for draft in drafts {
        draft.publish()?;
    }
    Ok(())
}

fn warn_of_stale_tables(folder: &Path, written: &[Table]) {
    for &table in Table::VARIANTS {
        let path = table_path(folder, table);
        if !written.contains(&table) && path.exists() {
            tracing::warn!(
                "{} is left from an earlier run, and is not part of these results",
                path.display()
            );
        }
    }
}

fn table_path(folder: &Path, table: Table) -> PathBuf {
    folder.join(format!("{}.parquet", table.name()))
}
