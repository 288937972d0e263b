//! A folder of results: one Parquet file a table, and `summary.json`.
//!
//! A replay and an export both write through this, row by row, so they cannot differ.

use std::collections::BTreeMap;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use strum::VariantArray;

use super::atomic::write_file;
use super::parquet::ParquetWriter;
use crate::analysis::{Close, Performance};
use crate::engine::tables::{Cell, Table};
use crate::error::{Context, Error, Result};

const SUMMARY_FORMAT: u32 = 1;

/// What a set of results was made from.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Provenance {
    pub settings: serde_json::Value,
    pub inputs: Vec<InputFile>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct InputFile {
    path: String,
    sha256: String,
}

impl Provenance {
    /// The same inputs, under other settings.
    pub fn under(self, settings: serde_json::Value) -> Self {
        Self { settings, ..self }
    }
}

impl InputFile {
    pub fn hash(path: &Path) -> Result<Self> {
        let mut file = std::fs::File::open(path).cannot("read", path)?;
        let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
        while let count @ 1.. = file.read(&mut buffer).cannot("read", path)? {
            hasher.update(&buffer[..count]);
        }
        let sha256 = hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
        Ok(Self { path: path.display().to_string(), sha256 })
    }
}

/// The content of `summary.json`.
#[derive(Debug, Serialize)]
pub(crate) struct Summary {
    format: u32,
    version: &'static str,
    pub periods_per_year: f64,
    pub portfolios: BTreeMap<String, Performance>,
    /// The number of events of each kind.
    pub events: BTreeMap<String, u64>,
    pub warnings: Vec<&'static str>,
    #[serde(flatten)]
    provenance: Provenance,
}

pub(crate) struct Results {
    folder: PathBuf,
    writers: Vec<(Table, ParquetWriter)>,
    closes: BTreeMap<String, Vec<Close>>,
    events: BTreeMap<String, u64>,
}

impl Results {
    /// Earlier results in `folder` stay as they are until [`Self::finish`].
    pub fn create(folder: &Path, tables: &[Table]) -> Result<Self> {
        let create =
            |&table: &Table| Ok((table, ParquetWriter::create(&file_of(folder, table), table.columns(), 1)?));
        let writers = Table::VARIANTS
            .iter()
            .filter(|table| tables.contains(table))
            .map(create)
            .collect::<Result<_>>()?;
        Ok(Self { folder: folder.to_owned(), writers, closes: BTreeMap::new(), events: BTreeMap::new() })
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
        match (table, cells) {
            (Table::Daily, &[Cell::Date(date), Cell::Text(portfolio), ..]) => {
                let number = |name| match table.cell(cells, name) {
                    Cell::Number(number) => number,
                    _ => f64::NAN,
                };
                self.closes.entry(portfolio.to_owned()).or_default().push(Close {
                    date,
                    nav: number("nav"),
                    net_return: number("return"),
                    benchmark_return: number("benchmark_return"),
                    cash_return: number("cash_return"),
                    turnover: number("turnover"),
                    cost: number("cost_total"),
                });
            }
            (Table::Events, _) => {
                if let Cell::Text(kind) = table.cell(cells, "kind") {
                    *self.events.entry(kind.to_owned()).or_default() += 1;
                }
            }
            _ => {}
        }
        self.writers
            .iter_mut()
            .find(|(written, _)| *written == table)
            .map_or(Ok(()), |(_, writer)| writer.push(cells))
    }

    /// Replaces the folder's results with these.
    pub fn finish(self, provenance: Provenance, periods_per_year: f64) -> Result<Summary> {
        let (written, writers): (Vec<Table>, Vec<ParquetWriter>) = self.writers.into_iter().unzip();
        let drafts = writers.into_iter().map(ParquetWriter::finish).collect::<Result<Vec<_>>>()?;
        drafts.into_iter().try_for_each(|draft| draft.publish())?;
        for table in Table::VARIANTS.iter().filter(|table| !written.contains(table)) {
            let stale = file_of(&self.folder, *table);
            if stale.exists() {
                tracing::warn!(
                    "{} is left from an earlier run, and is not part of these results",
                    stale.display()
                );
            }
        }
        let performance =
            |(name, closes): (String, Vec<Close>)| Some((name, Performance::of(&closes, periods_per_year)?));
        let summary = Summary {
            format: SUMMARY_FORMAT,
            version: env!("CARGO_PKG_VERSION"),
            periods_per_year,
            portfolios: self.closes.into_iter().filter_map(performance).collect(),
            warnings: warnings(&provenance, &self.events),
            events: self.events,
            provenance,
        };
        let json =
            serde_json::to_string_pretty(&summary).map_err(|cause| Error::failure(cause.to_string()))?;
        write_file(&self.folder.join("summary.json"), (json + "\n").as_bytes())?;
        Ok(summary)
    }
}

fn file_of(folder: &Path, table: Table) -> PathBuf {
    folder.join(format!("{}.parquet", table.name()))
}

/// What a reader must know before believing the figures.
fn warnings(provenance: &Provenance, events: &BTreeMap<String, u64>) -> Vec<&'static str> {
    use crate::event::Kind;

    let mut warnings = Vec::new();
    if provenance.settings["execution"]["fill"] == "ideal" {
        warnings.push("Fills are ideal: made at the close that decided them, in fractions and without limits. They cannot be traded.");
    }
    let of_events = [
        (
            Kind::NoOpen,
            "Some bars have no open price: next_open filled those orders at the next close, and open_close costs used trailing volatility.",
        ),
        (Kind::NoVolume, "Some bars have no volume: impact and participation limits were off for them."),
        (
            Kind::JumpConfirmed,
            "Some price jumps beyond max_jump lasted and were booked. An undeclared split may be the cause: see the events.",
        ),
        (
            Kind::MissingSymbol,
            "Some members of the universe had no bars by the first decision: see the events.",
        ),
        (
            Kind::PricesAdjusted,
            "The prices were taken as adjusted, so the declared splits and dividends were not booked. data.prices overrides this.",
        ),
        (Kind::MissingDay, "Some of the calendar's trading days have no bars: see the events."),
        (Kind::OrdersWithheld, "On some days a pre-trade limit withheld the orders: see the events."),
        (Kind::StaleInput, "On some days the latest forecasts were old: see the events."),
        (Kind::Held, "On some days an input was missing, and a portfolio was held: see the events."),
        (Kind::SolverFallback, "On some days the structured solver failed, and the conic one stood in."),
        (
            Kind::LimitsSoftened,
            "On some days the limits could not all be met, and were softened. The folder problems has those days.",
        ),
        (
            Kind::SolveFailed,
            "On some days no solver had an answer, and a portfolio was held. The folder problems has those days.",
        ),
        (Kind::Ruined, "A portfolio lost all of its value, and stopped."),
    ];
    warnings.extend(
        of_events.into_iter().filter(|(kind, _)| events.contains_key(kind.name())).map(|(_, text)| text),
    );
    warnings
}
