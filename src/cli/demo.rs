//! The `demo` command, which runs a backtest and the daemon on a simulated market.

use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::arguments::SETTINGS_FILE;
use super::init::set_up_folder;
use super::output::print;
use crate::error::{Context, Error, Result};
use crate::market::Day;
use crate::settings::Settings;
use crate::{daemon, feed, replay, report, store};

const ASSETS: usize = 100;
const DAYS: usize = 1500;
const SEED: u64 = 1;
/// This many days at the end go through the inbox.
const LIVE_DAYS: usize = 5;
const ORDERS_SHOWN: usize = 10;
/// The portfolio whose last orders are shown.
const PORTFOLIO_SHOWN: &str = "heuristic";
/// This file marks a folder as the demo's, and so as safe to write again.
const MARKER: &str = ".rebalancerd-demo";

/// Backtest on a simulated market, then pass its last days through the daemon
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd demo --out /tmp/demo")]
pub(super) struct DemoArgs {
    /// The folder to work in: new, empty or an earlier demo's
    #[arg(long, value_name = "DIR", default_value = "demo")]
    out: PathBuf,
}

impl DemoArgs {
    pub async fn run(self) -> Result<()> {
        let out = &self.out;
        prepare_folder(out)?;
        let settings_path = set_up_folder(out, include_str!("../../config/demo.toml"))?;
        let settings = Settings::load(settings_path)?;

        let days: Vec<Day> = feed::simulate(ASSETS, DAYS, SEED).collect();
        let (history, live_days) = days.split_at(DAYS - LIVE_DAYS);
        store::write_bars(&out.join("bars/simulated.parquet"), history.iter().cloned())?;
        print(format_args!(
            "This market is simulated: {ASSETS} stocks over {DAYS} trading days. Its results say nothing about real ones.\n"
        ))?;

        let results = out.join("results");
        let summary = replay::replay(&settings, &results).await?;
        let page = report::write_report(&results)?;
        print(format_args!(
            "Backtest, {}\n",
            report::summary_text(&summary)
        ))?;

        run_daemon(&settings, live_days, out).await?;
        print(format_args!(
            "The settings, tables, ledger and order files are in {}, and the report is {}",
            out.display(),
            page.display()
        ))
    }
}

/// Removes what an earlier demo wrote, and nothing else, and marks the folder as the demo's.
fn prepare_folder(folder: &Path) -> Result<()> {
    let marker = folder.join(MARKER);
    if marker.exists() {
        for name in ["inbox", "outbox", "state", SETTINGS_FILE] {
            remove_if_present(&folder.join(name))?;
        }
    } else if has_entries(folder) {
        return Err(Error::in_file(
            folder,
            "holds files that are not the demo's; choose another --out",
        ));
    }
    store::write_file(
        &marker,
        b"The next demo replaces the settings, inbox, outbox and state here.\n",
    )
}

fn remove_if_present(path: &Path) -> Result<()> {
    if path.is_dir() {
        std::fs::remove_dir_all(path).cannot("remove", path)?;
    } else if path.exists() {
        std::fs::remove_file(path).cannot("remove", path)?;
    }
    Ok(())
}

fn has_entries(folder: &Path) -> bool {
    folder
        .read_dir()
        .is_ok_and(|mut entries| entries.next().is_some())
}

/// Drops each day in the inbox, has the daemon book them, and prints the last orders.
async fn run_daemon(settings: &Settings, days: &[Day], folder: &Path) -> Result<()> {
    for day in days {
        let path = folder.join(format!("inbox/{}.csv", day.date));
        store::write_bars(&path, std::iter::once(day.clone()))?;
    }
    let outcome = daemon::run_once(settings).await?;
    if let Some(error) = outcome.error {
        return Err(error);
    }
    print(format_args!(
        "The daemon booked {LIVE_DAYS} more days from its inbox, and published {} files.",
        outcome.published.len()
    ))?;

    // A day's orders are published after its targets, so the portfolio's last file is of orders.
    let last_orders = outcome.published.iter().rfind(|path| {
        path.parent()
            .is_some_and(|parent| parent.ends_with(PORTFOLIO_SHOWN))
    });
    last_orders.map_or(Ok(()), |path| print_largest_orders(path))
}

/// The columns of an order file that the demo shows.
#[derive(Deserialize)]
struct PublishedOrder {
    symbol: String,
    side: String,
    quantity: f64,
    reference_price: f64,
    expected_cost: f64,
}

impl PublishedOrder {
    fn value(&self) -> f64 {
        self.quantity * self.reference_price
    }
}

fn print_largest_orders(path: &Path) -> Result<()> {
    let mut reader = csv::Reader::from_path(path).cannot("read", path)?;
    let orders: Result<Vec<PublishedOrder>, _> = reader.deserialize().collect();
    let mut orders = orders.cannot("read", path)?;
    orders.sort_by(|left, right| right.value().total_cmp(&left.value()));

    let header = ["Symbol", "Side", "Shares", "Price", "Expected cost"];
    let rows = orders.iter().take(ORDERS_SHOWN).map(|order| {
        [
            order.symbol.clone(),
            order.side.clone(),
            order.quantity.to_string(),
            format!("{:.2}", order.reference_price),
            format!("{:.2}", order.expected_cost),
        ]
    });
    print(format_args!(
        "The largest of the {} orders in {}:\n{}",
        orders.len(),
        path.display(),
        report::text_table(header, rows)
    ))
}
