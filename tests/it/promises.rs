//! Whatever a release offered to programs is still there.
//!
//! `tests/fixtures/released.txt` lists it, one item a line. The test writes today's list to
//! `target/tmp/offered.txt`; at a release, add its new lines to the fixture.

use std::collections::BTreeSet;
use std::path::Path;

use jiff::civil::{Date, date};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use rebalancerd::{Bar, Day, Engine, Error, Record, Settings};
use serde_json::Value;

use crate::desk::{Desk, fixture};
use crate::running::Running;

/// Every policy on its defaults, in edition 1.
const SETTINGS: &str = "
forecast.window = 60
daemon.listen = '127.0.0.1:0'
[portfolio]
equal = { policy = 'equal' }
fixed = { policy = 'fixed', weights = { SIM001 = 1 } }
heuristic = {}
mean_variance = { policy = 'mean_variance' }
min_variance = { policy = 'min_variance' }
mpo = { policy = 'mpo' }
ranked = { policy = 'ranked' }
risk_parity = { policy = 'risk_parity' }
";

const ROUTES: [(&str, &str); 9] = [
    ("GET", "/"),
    ("GET", "/metrics"),
    ("GET", "/healthz"),
    ("GET", "/readyz"),
    ("GET", "/v1/status"),
    ("GET", "/v1/portfolios/mpo/targets"),
    ("GET", "/v1/portfolios/mpo/orders"),
    ("POST", "/v1/bars"),
    ("POST", "/v1/fills"),
];

type Items = BTreeSet<String>;

#[test]
fn every_released_command_flag_setting_column_route_and_metric_is_still_offered() {
    let desk = Desk::new(SETTINGS);
    let days = desk.simulate(6, 64, 1);
    desk.deliver("bars", &days[..61]);
    desk.run("run --once");
    desk.deliver("inbox", &days[61..]);
    desk.run("run --once");
    desk.run("export --out live");

    let mut offered = Items::new();
    add_commands(&desk, &mut offered);
    add_columns(&desk, &mut offered);
    add_summary(desk.summary("live"), &mut offered);
    let daemon = Running::start(&desk);
    add_routes(&daemon, &mut offered);
    add_metrics(&daemon, &mut offered);
    let list: String = offered.iter().map(|item| item.clone() + "\n").collect();
    std::fs::write(
        Path::new(env!("CARGO_TARGET_TMPDIR")).join("offered.txt"),
        list,
    )
    .unwrap();

    let released = std::fs::read_to_string(fixture("released.txt")).unwrap();
    let lost: Vec<&str> = released
        .lines()
        .filter(|item| !offered.contains(*item))
        .collect();
    assert!(
        lost.is_empty(),
        "these were released, and are gone or changed: {lost:#?}"
    );
}

/// The indented lines under a heading of `--help`.
fn help_section<'a>(help: &'a str, heading: &str) -> impl Iterator<Item = &'a str> {
    let lines = help
        .lines()
        .skip_while(move |line| *line != heading)
        .skip(1);
    lines
        .take_while(|line| line.is_empty() || line.starts_with(' '))
        .map(str::trim)
}

fn add_commands(desk: &Desk, items: &mut Items) {
    let help = desk.run("--help");
    let commands = help_section(&help, "Commands:").filter_map(|line| line.split(' ').next());
    for command in commands.filter(|name| !["", "help"].contains(name)) {
        items.insert(format!("command {command}"));
        let help = desk.run(&format!("{command} -h"));
        for line in help_section(&help, "Options:").filter(|line| line.starts_with('-')) {
            let flag = line.split("  ").next().unwrap();
            items.insert(format!("flag {command} {flag}"));
        }
        for (position, line) in help_section(&help, "Arguments:").enumerate() {
            if line.starts_with(['<', '[']) {
                items.insert(format!(
                    "argument {command} {position} {}",
                    line.split(' ').next().unwrap()
                ));
            }
        }
    }
}

fn add_columns(desk: &Desk, items: &mut Items) {
    for table in desk
        .list("live")
        .iter()
        .filter_map(|name| name.strip_suffix(".parquet"))
    {
        let file = std::fs::File::open(desk.path(&format!("live/{table}.parquet"))).unwrap();
        let reader = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
        for (position, field) in reader.schema().fields().iter().enumerate() {
            items.insert(format!(
                "column {table} {position} {} {}",
                field.name(),
                field.data_type()
            ));
        }
    }
    for name in desk
        .list("outbox/mpo")
        .iter()
        .filter(|name| name.ends_with(".csv"))
    {
        let (_, kind) = name.split_once('.').unwrap();
        let text = desk.read(&format!("outbox/mpo/{name}"));
        for (position, column) in text.lines().next().unwrap().split(',').enumerate() {
            items.insert(format!("column {kind} {position} {column}"));
        }
    }
}

/// Each setting with its default, and the keys of the summary itself.
fn add_summary(mut summary: Value, items: &mut Items) {
    for (key, value) in leaves("", &summary["settings"].take()) {
        items.insert(format!("setting {key} = {value}"));
    }
    add_keys("summary", summary, items);
}

/// Of the portfolios in a document, one stands for all.
fn add_keys(document_name: &str, mut document: Value, items: &mut Items) {
    if let Some(portfolios) = document
        .get_mut("portfolios")
        .and_then(Value::as_object_mut)
    {
        portfolios.retain(|name, _| name == "mpo");
    }
    for (key, _) in leaves("", &document) {
        // Counts by year or by kind of event depend on the results.
        if !key.contains("events.") && !key.contains(".20") {
            items.insert(format!("key {document_name} {key}"));
        }
    }
}

/// Each value that is not a table of further values, with its dotted key.
fn leaves(key: &str, value: &Value) -> Vec<(String, Value)> {
    let Some(fields) = value.as_object().filter(|fields| !fields.is_empty()) else {
        return vec![(key.trim_start_matches('.').into(), value.clone())];
    };
    fields
        .iter()
        .flat_map(|(name, inner)| leaves(&format!("{key}.{name}"), inner))
        .collect()
}

fn add_routes(daemon: &Running, items: &mut Items) {
    for (method, route) in ROUTES {
        let (status, body) = daemon.send(&format!(
            "{method} {route} HTTP/1.0\r\nContent-Length: 0\r\n\r\n"
        ));
        items.insert(format!("route {method} {route} {status}"));
        if let Ok(document) = serde_json::from_str(&body) {
            add_keys(route, document, items);
        }
    }
}

/// Each metric's type and labels, and each kind of event that is counted.
fn add_metrics(daemon: &Running, items: &mut Items) {
    let (_, text) = daemon.get("/metrics");
    for line in text.lines().filter(|line| !line.starts_with("# HELP")) {
        if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
            items.insert(format!("metric {name_and_type}"));
        } else if let Some((name, rest)) = line.split_once('{') {
            let (labels, _) = rest.split_once('}').unwrap();
            for (label, value) in labels.split(',').filter_map(|pair| pair.split_once('=')) {
                items.insert(format!("label {name} {label}"));
                if label == "kind" {
                    items.insert(format!("event {value}"));
                }
            }
        }
    }
}

/// This stops compiling if a released item of the Rust crate loses its name, signature or traits.
#[test]
fn a_program_written_against_the_released_crate_still_works() {
    fn is_shareable_data<T: Clone + std::fmt::Debug + Send + Sync>() {}
    fn is_comparable<T: PartialEq>() {}
    fn is_stored<T: serde::Serialize + serde::de::DeserializeOwned>() {}
    fn is_error<T: std::error::Error + Send + Sync + 'static>() {}
    fn is_shareable<T: std::fmt::Debug + Send + Sync + std::panic::UnwindSafe>() {}
    is_shareable_data::<(Bar, Day, Record, Settings)>();
    is_comparable::<(Bar, Day, Record)>();
    is_stored::<(Bar, Day)>();
    is_error::<Error>();
    let _: fn() -> std::process::ExitCode = rebalancerd::main;
    is_shareable::<(Engine, Settings, Record, Day, Bar)>();

    let desk =
        Desk::new("data.start = 2024-01-02\nportfolio.p = { policy = 'equal', cash = 10_000 }");
    let settings: Result<Settings, Error> = Settings::load(desk.path("rebalancerd.toml"));
    let mut engine: Engine = settings.unwrap().engine().unwrap();
    let today: Date = date(2024, 1, 2);
    let mut bar = Bar::new("A", 100.0);
    bar.open = Some(99.0);
    bar.high = Some(101.0);
    bar.low = Some(98.0);
    bar.close = Some(100.0);
    bar.volume = Some(1e6);
    bar.adj_close = None;
    bar.dividend = Some(0.0);
    bar.split = Some(1.0);
    let day = Day::new(today, vec![bar]);
    let record: Record = engine.step(&day).unwrap();
    assert_eq!(record.nav("p"), Some(10_000.0));
    assert_eq!(
        record.orders("p").collect::<Vec<(&str, f64)>>(),
        [("A", 99.0)]
    );
    assert!(engine.step(&day).unwrap_err().is_bad_input());
}
