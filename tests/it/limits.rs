//! Inputs that are too large to read, and rows of totals.

use std::fs::File;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use parquet::arrow::ArrowWriter;

use crate::desk::Desk;
use crate::story::Story;

/// Nine such batches are just beyond 64 MiB.
const BATCHES: usize = 9;

fn million_equal_closes() -> RecordBatch {
    let closes: ArrayRef = Arc::new(Float64Array::from(vec![1.0; 1_000_000]));
    RecordBatch::try_from_iter([("close", closes)]).unwrap()
}

fn compressed() -> IpcWriteOptions {
    let options = IpcWriteOptions::default();
    options
        .try_with_compression(Some(CompressionType::ZSTD))
        .unwrap()
}

#[track_caller]
fn assert_refused(name: &str, write: impl FnOnce(File, RecordBatch)) {
    let desk = Desk::new(&format!(
        "data.bars = '{name}'\nportfolio.p.policy = 'equal'"
    ));
    write(
        File::create(desk.path(name)).unwrap(),
        million_equal_closes(),
    );
    desk.fail("check", 2, &[name, "expands beyond the limit of 64 MiB"]);
}

#[test]
fn a_small_parquet_file_of_many_rows_is_refused() {
    assert_refused("huge.parquet", |file, batch| {
        let mut writer = ArrowWriter::try_new(file, batch.schema(), None).unwrap();
        (0..BATCHES).for_each(|_| writer.write(&batch).unwrap());
        writer.close().unwrap();
    });
}

#[test]
fn a_small_arrow_file_of_many_rows_is_refused() {
    assert_refused("huge.arrow", |file, batch| {
        let mut writer =
            FileWriter::try_new_with_options(file, &batch.schema(), compressed()).unwrap();
        (0..BATCHES).for_each(|_| writer.write(&batch).unwrap());
        writer.finish().unwrap();
    });
}

#[test]
fn a_small_arrow_stream_of_many_rows_is_refused() {
    assert_refused("huge.arrow", |file, batch| {
        let mut writer =
            StreamWriter::try_new_with_options(file, &batch.schema(), compressed()).unwrap();
        (0..BATCHES).for_each(|_| writer.write(&batch).unwrap());
        writer.finish().unwrap();
    });
}

#[test]
fn simulate_refuses_too_many_symbols() {
    let command = "simulate --assets 200001 --days 1 --out bars.csv";
    Desk::new("").fail(command, 2, &["at most 200000 symbols"]);
}

#[test]
fn simulate_refuses_too_many_bars() {
    let command = "simulate --assets 100000 --days 100000 --out bars.csv";
    Desk::new("").fail(command, 2, &["10000000000 bars"]);
}

/// The shares that a book opens with, from rows of holdings.
fn opening_shares(rows: &str) -> Vec<String> {
    let settings = "execution.fill = 'reported'\nportfolio.p.policy = 'equal'\nportfolio.p.holdings = 'held.csv'";
    let story = Story {
        desk: Story::desk(settings),
    };
    story
        .desk
        .write("held.csv", format!("symbol,shares\n{rows}"));
    let bars = ["ALL", "SUM", "TOT", "TOTAL"].map(|symbol| format!("2024-01-08,{symbol},10\n"));
    story.desk.write(
        "bars/first.csv",
        format!("date,symbol,close\n{}", bars.concat()),
    );
    story.book();
    let mut shares = story.shares();
    shares.retain(|line| !line.starts_with("0 "));
    shares
}

#[test]
fn a_total_is_no_holding() {
    for label in ["Total", "TOTAL", "Account Total"] {
        let shares = opening_shares(&format!("ALL,1\nTOT,2\n{label},3\n"));
        assert_eq!(shares, ["1 ALL", "2 TOT"], "{label}");
    }
}

#[test]
fn a_ticker_that_looks_like_a_total_is_held() {
    let shares = opening_shares("ALL,1\nSUM,1\nTOTAL,7\n");
    assert_eq!(shares, ["1 ALL", "1 SUM", "7 TOTAL"]);
}

#[test]
fn a_subtotal_among_fills_is_passed_over_with_a_warning() {
    let story = Story::reported("portfolio.p.policy = 'equal'", "symbol,close", "A,10 B,10");
    story.desk.write(
        "inbox/fills/day.csv",
        "date,symbol,side,quantity,price\n2024-01-09,A,buy,50,10\nSubtotal,,,50,\n2024-01-09,B,buy,50,10\n",
    );
    story.deliver(1, "A,10 B,10");
    story
        .desk
        .fail("run --once", 0, &["1 rows are notes, totals", "Subtotal"]);
    story.book();
    assert_eq!(story.shares(), ["50 A", "50 B"]);
}
