//! A user's folder, with settings and bars, and the commands run in it.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use arrow_cast::display::array_value_to_string;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

pub type Row = BTreeMap<String, String>;

/// Short windows, so that a few months of bars hold several refits.
pub const SETTINGS: &str = "
forecast = { window = 60, refit_every = 15 }
daemon = { listen = '127.0.0.1:0', settle_seconds = 0.05, unfinished_seconds = 0.3 }
portfolio.core = { policy = 'heuristic', max_weight = 0.2 }
portfolio.even = { policy = 'equal', rebalance = 'weekly', cash = 1e9 }
portfolio.planned = { policy = 'mpo', calibrate = false, risk = 'pca', factors = 3, max_turnover = 0.3 }
";

pub struct Desk {
    folder: tempfile::TempDir,
}

/// A file of real data, which only ignored tests may use.
pub fn real(name: &str) -> PathBuf {
    let folder = std::env::var_os("REBALANCERD_TEST_DATA")
        .expect("set REBALANCERD_TEST_DATA: see docs/development.md");
    Path::new(&folder).join(name)
}

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

impl Desk {
    pub fn empty() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
        }
    }

    /// The history is the folder `bars`, unless the settings name another.
    pub fn new(settings: &str) -> Self {
        let desk = Self::empty();
        let bars = if settings.contains("data.bars") {
            ""
        } else {
            "data.bars = ['bars']"
        };
        desk.write("rebalancerd.toml", format!("{bars}\n{settings}"));
        desk
    }

    /// A copy of a folder of `tests/fixtures`.
    pub fn of_fixture(name: &str) -> Self {
        let desk = Self::empty();
        desk.copy_in(&fixture(name), "");
        desk
    }

    /// The files of `tests/fixtures/scenarios`, under one of its settings.
    pub fn of_scenario(name: &str) -> Self {
        let desk = Self::of_fixture("scenarios");
        desk.write("rebalancerd.toml", desk.read(&format!("{name}.toml")));
        desk
    }

    fn copy_in(&self, source: &Path, prefix: &str) {
        for entry in fs::read_dir(source).unwrap().map(Result::unwrap) {
            let name = format!("{prefix}{}", entry.file_name().display());
            if entry.path().is_dir() {
                self.copy_in(&entry.path(), &format!("{name}/"));
            } else {
                self.write(&name, fs::read(entry.path()).unwrap());
            }
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// The names in a folder, in order.
    pub fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(name)).into_iter().flatten();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// The binary, with arguments that are separated by spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rebalancerd"));
        command
            .current_dir(self.folder.path())
            .args(arguments.split_whitespace());
        command
    }

    /// Runs a command that must succeed, and gives its standard output.
    #[track_caller]
    pub fn run(&self, arguments: &str) -> String {
        let output = self.command(arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{arguments}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs a command that must exit with `code`, and say each of `words`.
    #[track_caller]
    pub fn fail(&self, arguments: &str, code: i32, words: &[&str]) {
        let output = self.command(arguments).output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{arguments}: {message}");
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{arguments}: {message} lacks one of {words:?}"
        );
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        read_parquet(&self.path(&format!("{name}.parquet")))
    }

    pub fn summary(&self, folder: &str) -> serde_json::Value {
        serde_json::from_str(&self.read(&format!("{folder}/summary.json"))).unwrap()
    }

    /// Asserts that two folders hold the same tables, byte for byte.
    #[track_caller]
    pub fn assert_same_tables(&self, one: &str, other: &str) {
        // A daemon saves its problems in its state folder, and not in an export.
        let [of_one, of_other] = [one, other].map(|folder| {
            let mut names = self.list(folder);
            names.retain(|name| name != "problems");
            names
        });
        assert_eq!(of_one, of_other);
        assert!(!self.table(&format!("{one}/fills")).is_empty());
        for name in self
            .list(one)
            .iter()
            .filter(|name| name.ends_with(".parquet"))
        {
            let [a, b] = [one, other].map(|folder| fs::read(self.path(folder).join(name)).unwrap());
            assert!(a == b, "{name} differs");
        }
    }

    /// Simulated days, each as its date and the text of a CSV file.
    pub fn simulate(&self, assets: usize, days: usize, seed: u64) -> Vec<(String, String)> {
        self.run(&format!(
            "simulate --assets {assets} --days {days} --seed {seed} --out simulated.parquet"
        ));
        days_of(&self.path("simulated.parquet"))
    }

    /// Puts each day in a file of its own.
    pub fn deliver(&self, folder: &str, days: &[(String, String)]) {
        for (date, text) in days {
            self.write(&format!("{folder}/{date}.csv.part"), text);
            fs::rename(
                self.path(&format!("{folder}/{date}.csv.part")),
                self.path(&format!("{folder}/{date}.csv")),
            )
            .unwrap();
        }
    }
}

pub fn read_parquet(path: &Path) -> Vec<Row> {
    let reader = ParquetRecordBatchReaderBuilder::try_new(fs::File::open(path).unwrap())
        .unwrap()
        .build()
        .unwrap();
    let mut rows = Vec::new();
    for batch in reader.map(Result::unwrap) {
        for row in 0..batch.num_rows() {
            let cells = batch.schema_ref().fields().iter().zip(batch.columns());
            rows.push(
                cells
                    .map(|(field, column)| {
                        (
                            field.name().clone(),
                            array_value_to_string(column, row).unwrap(),
                        )
                    })
                    .collect(),
            );
        }
    }
    rows
}

/// The days of a Parquet file of bars, each as its date and the text of a CSV file.
pub fn days_of(path: &Path) -> Vec<(String, String)> {
    let line =
        |cells: Vec<&String>| cells.into_iter().cloned().collect::<Vec<_>>().join(",") + "\n";
    let day = |rows: &[Row]| {
        let body: String = rows
            .iter()
            .map(|row| line(row.values().collect()))
            .collect();
        (
            rows[0]["date"].clone(),
            line(rows[0].keys().collect()) + &body,
        )
    };
    read_parquet(path)
        .chunk_by(|a, b| a["date"] == b["date"])
        .map(day)
        .collect()
}

pub fn number(row: &Row, column: &str) -> f64 {
    row[column].parse().unwrap()
}
