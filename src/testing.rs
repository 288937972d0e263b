//! What the unit tests share.

use std::path::PathBuf;

use jiff::ToSpan;
use jiff::civil::{Date, date};

use crate::engine::{Engine, Record};
use crate::market::Day;
use crate::prices::Bar;
use crate::settings::Settings;

/// A file of real data, which only ignored tests may use.
pub(crate) fn real(name: &str) -> PathBuf {
    let folder = std::env::var_os("REBALANCERD_TEST_DATA")
        .expect("set REBALANCERD_TEST_DATA: see docs/development.md");
    PathBuf::from(folder).join(name)
}

/// Property tests try the same cases on every run.
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

/// From the text of a settings file, which need not name any bars.
pub(crate) fn settings(text: &str) -> Settings {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("settings.toml");
    std::fs::write(&path, format!("data.bars = ['none']\n{text}")).unwrap();
    Settings::load(path).unwrap()
}

pub(crate) fn engine(text: &str) -> Engine {
    settings(text).engine().unwrap()
}

/// The date of the `index`th of the days that [`run`] makes.
pub(crate) fn day(index: usize) -> Date {
    date(2024, 1, 1) + (index as i64).days()
}

/// The records of consecutive days, with the first decision on the first.
pub(crate) fn run(settings: &str, days: impl IntoIterator<Item = Vec<Bar>>) -> Vec<Record> {
    let mut engine = engine(&format!("data.start = {}\n{settings}", day(0)));
    days.into_iter()
        .enumerate()
        .map(|(index, bars)| engine.step(&Day::new(day(index), bars)).unwrap())
        .collect()
}

/// The kinds of a record's events.
pub(crate) fn kinds(record: &Record) -> Vec<&'static str> {
    record.rows.events.iter().map(|event| event.kind).collect()
}

#[track_caller]
pub(crate) fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}
