use std::path::{Path, PathBuf};

use super::{init, print};
use crate::error::{Context, Error, Result};
use crate::market::Day;
use crate::settings::Settings;
use crate::{daemon, feed, replay, report, store};

const ASSETS: usize = 100;
const DAYS: usize = 1500;
const SEED: u64 = 1;
/// The last days, which go through the inbox.
const LIVE_DAYS: usize = 5;
const ORDERS_SHOWN: usize = 10;
/// Marks a folder as the demo's, and so as safe to write again.
const MARKER: &str = ".rebalancerd-demo";

/// Backtest on a simulated market, then pass its last days through the daemon
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rebalancerd demo --out /tmp/demo")]
pub(super) struct Demo {
    /// The folder to work in: new, empty or an earlier demo's
    #[arg(long, value_name = "DIR", default_value = "demo")]
    out: PathBuf,
}

impl Demo {
    pub async fn run(self) -> Result<()> {
        let out = &self.out;
        clear(out)?;
        let settings = Settings::load(init::lay_out(out, include_str!("../../config/demo.toml"))?)?;
        let days: Vec<Day> = feed::simulate(ASSETS, DAYS, SEED).collect();
        let (history, live) = days.split_at(DAYS - LIVE_DAYS);
        store::write_bars(&out.join("bars/simulated.parquet"), history.iter().cloned())?;
        print(format_args!(
            "This market is simulated: {ASSETS} stocks over {DAYS} trading days. Its results say nothing about real ones.\n"
        ))?;

        let summary = replay::replay(&settings, &out.join("results")).await?;
        let page = report::write_report(&out.join("results"))?;
        print(format_args!("Backtest, {}\n", report::summary(&summary)))?;

        for day in live {
            store::write_bars(
                &out.join(format!("inbox/{}.csv", day.date)),
                std::iter::once(day.clone()),
            )?;
        }
        let (published, trouble) = daemon::run_once(&settings).await?;
        trouble.map_or(Ok(()), Err)?;
        print(format_args!(
            "The daemon booked {LIVE_DAYS} more days from its inbox, and published {} files.",
            published.len()
        ))?;
        if let Some(newest) = published.iter().rfind(|path| {
            path.parent()
                .is_some_and(|folder| folder.ends_with("heuristic"))
        }) {
            show_orders(newest)?;
        }
        print(format_args!(
            "The settings, tables, ledger and order files are in {}, and the report is {}",
            out.display(),
            page.display()
        ))
    }
}

/// Removes what an earlier demo wrote, and nothing else.
fn clear(folder: &Path) -> Result<()> {
    if folder.join(MARKER).exists() {
        for name in ["inbox", "outbox", "state", init::SETTINGS_FILE] {
            let path = folder.join(name);
            match path.metadata() {
                Ok(found) if found.is_dir() => {
                    std::fs::remove_dir_all(&path).cannot("remove", &path)?
                }
                Ok(_) => std::fs::remove_file(&path).cannot("remove", &path)?,
                Err(_) => {}
            }
        }
    } else if folder
        .read_dir()
        .is_ok_and(|mut entries| entries.next().is_some())
    {
        return Err(Error::in_file(
            folder,
            "holds files that are not the demo's; choose another --out",
        ));
    }
    store::write_file(
        &folder.join(MARKER),
        b"The next demo replaces the settings, inbox, outbox and state here.\n",
    )
}

fn show_orders(path: &Path) -> Result<()> {
    let mut reader = csv::Reader::from_path(path).cannot("read", path)?;
    let orders = reader.deserialize::<(String, String, String, String, String, f64, f64, f64)>();
    let mut orders = orders.collect::<Result<Vec<_>, _>>().cannot("read", path)?;
    let count = orders.len();
    orders.sort_by(|a, b| (b.5 * b.6).total_cmp(&(a.5 * a.6)));
    let rows =
        orders
            .into_iter()
            .take(ORDERS_SHOWN)
            .map(|(.., symbol, side, quantity, price, cost)| {
                vec![
                    symbol,
                    side,
                    quantity.to_string(),
                    format!("{price:.2}"),
                    format!("{cost:.2}"),
                ]
            });
    let header = ["Symbol", "Side", "Shares", "Price", "Expected cost"]
        .map(String::from)
        .into();
    print(format_args!(
        "The largest of the {count} orders in {}:\n{}",
        path.display(),
        report::table(header, rows)
    ))
}
