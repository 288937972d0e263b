//! The machine that the daemon runs on: its folder, and its commands, whose writes may fail.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use jiff::civil::Date;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::chance::{Chance, Fault};
use super::guard::Guard;
use super::market::SYMBOLS;
use super::stand_in::{KEY_ID, KEY_SECRET};
use crate::engine::State;
use crate::error::Result;
use crate::sabotage::{self, WriteFault};
use crate::store::Ledger;

pub(super) const PORTFOLIO: &str = "core";
pub(super) const OPENING_CASH: f64 = 1e6;
pub(super) const PENDING_DAYS: usize = 2;
pub(super) const LEDGER: &str = "state/ledger.sqlite";
const SETTINGS_FILE: &str = "rebalancerd.toml";
const CALENDAR: &str =
    "time_zone = 'UTC'\nclose_time = '16:00'\nweekend = ['saturday', 'sunday']\n";
/// A folder in memory, where a sync costs nothing.
const MEMORY_FOLDER: &str = "/dev/shm";
const WRITE_FAULTS: [(Fault, f64); 2] = [(Fault::Kill, 0.35), (Fault::FailedWrite, 0.15)];
/// A run that books and publishes a day has about this many fault points.
const WRITES_OF_A_RUN: usize = 40;
const WRITES_OF_A_COMMAND: usize = 12;

pub(super) struct Machine {
    pub removed_guard: Option<Guard>,
    folder: TempDir,
    runtime: Runtime,
    broker_url: Option<String>,
    deliveries: u64,
    /// Each delivery is a second younger than the last, so that their order does not rest on the clock.
    first_delivery: SystemTime,
}

/// How a command ended.
pub(super) enum Ending {
    /// It ran to its end, and printed this or gave this error.
    Finished(Result<String>),
    /// A write failed, and the command must be given again.
    Interrupted,
}

impl Machine {
    pub fn new(needs_approval: bool, removed_guard: Option<Guard>) -> Self {
        let folder = tempfile::tempdir_in(MEMORY_FOLDER).or_else(|_| tempfile::tempdir());
        let mut runtime = tokio::runtime::Builder::new_current_thread();
        let machine = Self {
            removed_guard,
            folder: folder.unwrap(),
            runtime: runtime.enable_all().build().unwrap(),
            broker_url: None,
            deliveries: 0,
            first_delivery: SystemTime::now() - Duration::from_secs(86_400),
        };
        machine.write("calendar.toml", CALENDAR);
        machine.write(SETTINGS_FILE, &settings(needs_approval, removed_guard));
        machine
    }

    /// Has the daemon send its orders to the stand-in at `url`.
    pub fn connect(&mut self, url: String) {
        self.write(
            "calendar.toml",
            &CALENDAR.replace("UTC", "America/New_York"),
        );
        self.write("alpaca.key", &format!("{KEY_ID}\n{KEY_SECRET}\n"));
        let settings = fs::read_to_string(self.path(SETTINGS_FILE)).unwrap();
        let connection = format!(
            "broker = {{ format = 'alpaca', send = true, key_file = 'alpaca.key', url = '{url}' }}
            [daemon]
            fetch.retries = 0
            network = {{ retry_seconds = 0, requests_per_minute = 100000, wait_seconds = 0 }}
            "
        );
        self.write(SETTINGS_FILE, &(settings + &connection));
        self.broker_url = Some(url);
    }

    /// Has the daemon download its bars and actions from that stand-in too.
    pub fn download_from(&self, url: &str, first_day: Date) {
        let source = format!(
            "data.symbols = {SYMBOLS:?}
            data.source = {{ vendor = 'alpaca', key_file = 'alpaca.key', url = '{url}', start = {first_day} }}"
        );
        self.edit_settings("data.bars = ['history.csv']", &source);
    }

    pub fn edit_settings(&self, from: &str, to: &str) {
        let settings = fs::read_to_string(self.path(SETTINGS_FILE)).unwrap();
        self.write(SETTINGS_FILE, &settings.replace(from, to));
    }

    /// Whether the error is the broker's or the network's.
    pub fn is_brokers_failure(&self, error: &crate::Error) -> bool {
        self.broker_url
            .as_ref()
            .is_some_and(|url| error.to_string().contains(url))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    /// Drops a file in `folder`, under a name that no other has.
    pub fn deliver(&mut self, folder: &str, stem: &str, text: &str) {
        self.deliveries += 1;
        let name = format!("{folder}/{stem}-{:04}.csv", self.deliveries);
        fs::create_dir_all(self.path(folder)).unwrap();
        let mut file = File::create(self.path(&name)).unwrap();
        file.write_all(text.as_bytes()).unwrap();
        let time = self.first_delivery + Duration::from_secs(self.deliveries);
        file.set_modified(time).unwrap();
    }

    /// Runs a command that only reads.
    pub fn query(&self, line: &str) -> Result<String> {
        let mut words: Vec<String> = line.split(' ').map(String::from).collect();
        if !line.contains("--config") {
            words.push(format!("--config={}", self.path(SETTINGS_FILE).display()));
        }
        self.runtime.block_on(crate::cli::in_process::run(words))
    }

    /// Runs a command, which may be killed or meet a write that fails.
    pub fn attempt(&self, line: &str, chance: &mut Chance) -> Ending {
        let fault = chance.draw(&WRITE_FAULTS);
        let is_run = line.starts_with("rebalancerd run");
        let writes = if is_run {
            WRITES_OF_A_RUN
        } else {
            WRITES_OF_A_COMMAND
        };
        let writes_before = chance.among(0..writes) as u32;
        let write_fault = fault.map(|fault| WriteFault {
            writes_before,
            is_fatal: fault == Fault::Kill,
        });
        let (result, has_failed) = sabotage::with_write_fault(write_fault, || self.query(line));

        chance.tell(self.shorten(&format!("$ {line}")));
        if let Some(fault) = fault
            && has_failed
        {
            chance.count(fault, format_args!("after {writes_before} writes"));
            // A process that outlives a failed write, and says that all is well, is believed.
            if fault == Fault::Kill || result.is_err() {
                if self.removed_guard == Some(Guard::Staging) {
                    self.forget_staging();
                }
                return Ending::Interrupted;
            }
        }
        match &result {
            Ok(output) if output.is_empty() => {}
            Ok(output) => chance.tell(self.shorten(output.trim())),
            Err(error) => chance.tell(self.shorten(&format!("error: {error}"))),
        }
        Ending::Finished(result)
    }

    /// Deletes the outbox's journal of what it has published.
    pub fn lose_journal(&self) {
        fs::remove_dir_all(self.path("outbox/.journal")).ok();
        fs::remove_file(self.path("outbox/.published")).ok();
    }

    fn forget_staging(&self) {
        if !self.path(LEDGER).exists() {
            return;
        }
        let ledger = rusqlite::Connection::open(self.path(LEDGER)).unwrap();
        let statement = "UPDATE unpublished SET staged = 0 WHERE staged = 1";
        if ledger.execute(statement, []).unwrap() > 0 {
            self.lose_journal();
        }
    }

    pub fn engine_state(&self) -> Result<State> {
        Ledger::open_to_read(&self.path("state"))?.engine_state()
    }

    /// What the daemon made of each stock, for the end of the story.
    pub fn events(&self) -> Vec<String> {
        let query = "SELECT concat_ws(' ', 'event', date, symbol, kind, detail) FROM events WHERE symbol IS NOT NULL AND kind != 'approved'";
        let read = || -> rusqlite::Result<Vec<String>> {
            let ledger = rusqlite::Connection::open(self.path(LEDGER))?;
            let mut statement = ledger.prepare(query)?;
            statement.query_map([], |row| row.get(0))?.collect()
        };
        read().unwrap_or_else(|cause| vec![format!("the ledger's events cannot be read: {cause}")])
    }

    /// Takes the folder's name and the broker's port, which differ from run to run, out of a line of the story.
    pub fn shorten(&self, text: &str) -> String {
        let text = text.replace(&format!("{}/", self.folder.path().display()), "");
        match &self.broker_url {
            Some(url) => text.replace(url, ""),
            None => text,
        }
    }
}

/// The files in a folder and in those below it, in order of name. Hidden ones are left out.
pub(super) fn files_under(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let entry = entry.unwrap();
        if entry.file_name().to_string_lossy().starts_with('.') {
            continue;
        }
        if entry.file_type().unwrap().is_dir() {
            files.extend(files_under(&entry.path()));
        } else {
            files.push(entry.path());
        }
    }
    files.sort();
    files
}

fn settings(needs_approval: bool, removed_guard: Option<Guard>) -> String {
    let approval = if needs_approval {
        "always"
    } else {
        "large_sales"
    };
    let removal = match removed_guard {
        Some(Guard::DayHold) => "data.holds.min_members = 1000",
        Some(Guard::FillHold) => "execution.max_fill_deviation = 0",
        Some(Guard::OrderHold) => "data.holds.lone_move = 0",
        _ => "",
    };
    let pending_days = match removed_guard {
        Some(Guard::UnreportedLock) => 250,
        _ => PENDING_DAYS,
    };
    format!(
        "data.bars = ['history.csv']
        data.actions = 'actions.csv'
        data.calendar = 'calendar.toml'
        data.prices = 'raw'
        data.periods_per_year = 252
        costs.short_fee_annual = 0
        execution.fill = 'reported'
        execution.pending_days = {pending_days}
        {removal}

        [portfolio.{PORTFOLIO}]
        policy = 'equal'
        cash = {OPENING_CASH}
        approval = '{approval}'
        "
    )
}
