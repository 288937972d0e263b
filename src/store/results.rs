//! A folder of results: one Parquet file a table, and `summary.json`.
//!
//! A replay and an export both write through this, row by row, so they cannot differ.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use strum::VariantArray;

use super::parquet::ParquetWriter;
use super::summary::{Provenance, write_summary};
use crate::analysis::{Close, FactorReturns, Performance, Scorecard, warnings};
use crate::engine::tables::{Cell, Table};
use crate::error::Result;

pub(crate) struct Results {
    folder: PathBuf,
    writers: Vec<(Table, ParquetWriter)>,
    closes: BTreeMap<String, Vec<Close>>,
    events: BTreeMap<String, u64>,
    scores: Scorecard,
    /// Whether the rows are the daemon's, and not a backtest's.
    pub(super) is_live: bool,
}

impl Results {
    /// Earlier results in `folder` stay as they are until [`Self::finish`].
    pub fn create(folder: &Path, tables: &[Table]) -> Result<Self> {
        let create = |&table: &Table| {
            Ok((
                table,
                ParquetWriter::create(&file_of(folder, table), table.columns(), &[])?,
            ))
        };
        let writers = Table::VARIANTS
            .iter()
            .filter(|table| tables.contains(table))
            .map(create)
            .collect::<Result<_>>()?;
        let (closes, events, scores) = Default::default();
        Ok(Self {
            folder: folder.to_owned(),
            writers,
            closes,
            events,
            scores,
            is_live: false,
        })
    }

    /// The tables whose rows [`Self::push`] must be given: those written, and those summarised.
    pub fn tables(&self) -> Vec<Table> {
        let is_needed = |table: &Table| {
            matches!(table, Table::Daily | Table::Events)
                || self.writers.iter().any(|(written, _)| written == table)
        };
        Table::VARIANTS.iter().copied().filter(is_needed).collect()
    }

    pub fn push(&mut self, table: Table, cells: &[Cell]) -> Result<()> {
        let cell = |name: &str| table.cell(cells, name);
        match table {
            Table::Daily => self
                .closes
                .entry(cell("portfolio").text().into())
                .or_default()
                .push(Close::read(cell)),
            Table::Events => *self.events.entry(cell("kind").text().into()).or_default() += 1,
            Table::Scores => self.scores.add(cell),
            _ => {}
        }
        self.writers
            .iter_mut()
            .find(|(written, _)| *written == table)
            .map_or(Ok(()), |(_, writer)| writer.push(cells))
    }

    /// Replaces the folder's results with these, and gives the summary.
    pub fn finish(
        self,
        provenance: &Provenance,
        periods_per_year: f64,
        factors: Option<&FactorReturns>,
    ) -> Result<Value> {
        let (written, writers): (Vec<Table>, Vec<ParquetWriter>) = self.writers.into_iter().unzip();
        let drafts = writers
            .into_iter()
            .map(ParquetWriter::finish)
            .collect::<Result<Vec<_>>>()?;
        drafts.into_iter().try_for_each(|draft| draft.publish())?;
        for table in Table::VARIANTS
            .iter()
            .filter(|table| !written.contains(table))
        {
            let stale = file_of(&self.folder, *table);
            if stale.exists() {
                tracing::warn!(
                    "{} is left from an earlier run, and is not part of these results",
                    stale.display()
                );
            }
        }
        let figures =
            |closes: &[Close]| Some(Performance::of(closes, periods_per_year, factors)?.figures());
        let portfolios: BTreeMap<String, Value> = self
            .closes
            .iter()
            .filter_map(|(name, closes)| Some((name.clone(), figures(closes)?)))
            .collect();
        let longest = self.closes.values().max_by_key(|closes| closes.len());
        let benchmark: Vec<Close> = longest
            .into_iter()
            .flatten()
            .map(Close::of_benchmark)
            .collect();
        let is_ideal = provenance.settings["execution"]["fill"] == "ideal";
        let mut warnings = warnings(&portfolios, &self.events, is_ideal, periods_per_year);
        if factors.is_some() && portfolios.values().any(|own| own["factors"].is_null()) {
            warnings.push("Alpha and betas are missing: evaluation.factors has too few of these days, or one factor repeats others.".into());
        }
        let summary = json!({
            "periods_per_year": periods_per_year,
            "portfolios": portfolios,
            "benchmark": figures(&benchmark),
            "forecast_quality": self.scores.finish(periods_per_year),
            "events": self.events,
            "warnings": warnings,
            "tables": written,
            "live": self.is_live,
        });
        write_summary(&self.folder, summary, provenance)
    }
}

fn file_of(folder: &Path, table: Table) -> PathBuf {
    folder.join(format!("{}.parquet", table.name()))
}
