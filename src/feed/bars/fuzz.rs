//! Damaged files, made by seeded mutation, must give bars or an error: never a panic or a hang.

use std::path::Path;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::BarFile;
use super::tests::{LAYOUTS, gzip, rows_of, utf16_le};
use crate::brokers::{Accounts, read_fills};
use crate::error::Result;
use crate::feed::{self, Membership, ReadSettings};
use crate::market::TableKind;

/// Sound files of the kinds other than bars.
const OTHER_TABLES: [&str; 8] = [
    "date,fill_id,order_id,symbol,side,quantity,price,type\n2024-01-31,1,p-20240130-A,A,buy,5,10,fill\n2024-01-31,1,,A,buy,5,10,bust",
    r#"<FlexQueryResponse><Trade symbol="A" tradeDate="20240131" quantity="-5" tradePrice="1" ibCommission="-1"/></FlexQueryResponse>"#,
    r#"[{"id": "1", "symbol": "A", "transaction_time": "2024-01-31T15:00:00Z", "side": "buy", "qty": "5", "price": "1"}]"#,
    "date,symbol,type,value\n2024-01-31,A,split,2:1\n2024-02-01,A,merge,0.5 B + 3\n2024-02-01,C,rename,D\n2024-02-01,E,delist,",
    "ticker,start_date,end_date\nA,2024-01-31,\nB,1/13/20,9999-12-31",
    "symbol,sector,lot,max_weight\nA,Energy,100,5%",
    "date,symbol,step,value,rate\n2024-01-31,A,1,0.01,0.05",
    "factor,one,two\none,1,0.5\ntwo,0.5,1",
];
/// Pieces of text that mean something to the reader.
#[rustfmt::skip]
const FRAGMENTS: [&str; 24] = [
    ",", ";", "\n", "\r", "\"", "'", ":", ".", "-", "/", "(", " ", "\0", "é", "年", "e9",
    "99999999999999999999", "Z", "%", "date", "Ticker", "close", "#", "\u{feff}",
];

struct FuzzCounts {
    tried: u64,
    read_as_bars: u64,
}

/// One of the sound files, with up to four short stretches replaced.
fn mutate(random: &mut ChaCha8Rng, sound_files: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = sound_files[random.random_range(0..sound_files.len())].clone();
    for _ in 0..random.random_range(1..5) {
        let start = random.random_range(0..=bytes.len());
        let length = random.random_range(0..3_usize).pow(3);
        let end = bytes.len().min(start + length);
        let other = &sound_files[random.random_range(0..sound_files.len())];
        let replacement = match random.random_range(0..8) {
            0 => Vec::new(),
            1 | 2 => (start..end).map(|_| random.random()).collect(),
            3 => {
                let tail = &other[random.random_range(0..other.len())..];
                tail.iter().copied().take(40).collect()
            }
            4 => vec![random.random_range(b'0'..=b'9')],
            _ => FRAGMENTS[random.random_range(0..FRAGMENTS.len())].into(),
        };
        bytes.splice(start..end, replacement);
    }
    bytes
}

/// Reads the file as bars. If the full reader can, the bars must be sound, and the fast path must agree.
fn check_bars(path: &Path, settings: &ReadSettings) -> Result<()> {
    let mut file = BarFile::open(path, settings)?;
    for (_, bar) in rows_of(&mut file)? {
        assert_eq!(bar.fault(), None);
    }
    // These must not panic either.
    file.describe();
    file.warnings();
    Ok(())
}

/// Gives the file to every reader, and says whether it was read as bars.
fn read_every_way(path: &Path) -> bool {
    let settings = &ReadSettings::default();
    let bars = check_bars(path, settings);
    let is_bars = bars.is_ok();
    let portfolios = crate::testing::settings("portfolio.p.policy = 'equal'")
        .values
        .portfolio;
    let accounts = Accounts {
        portfolios: &portfolios,
        default_portfolio: None,
    };
    let errors = [
        bars.err(),
        read_fills(path, accounts, settings).err(),
        crate::brokers::read_positions(path, accounts, settings).err(),
        feed::read_corporate_actions(path, settings).err(),
        Membership::read(path, settings).err(),
        feed::read_profiles(path, settings).err(),
        feed::read_rates(path, settings).err(),
        feed::read_calendar_dates(path, settings).err(),
        feed::read_point_in_time_tables(path, TableKind::Returns, settings).err(),
        feed::read_point_in_time_tables(path, TableKind::Covariance, settings).err(),
    ];
    for error in errors.iter().flatten() {
        assert!(error.is_bad_input(), "{error}");
    }
    is_bars
}

fn simulated_file(path: &Path, assets: usize, days: usize) -> Vec<u8> {
    crate::store::write_bars(path, feed::simulate(assets, days, 1)).unwrap();
    std::fs::read(path).unwrap()
}

fn sound_files(folder: &Path) -> Vec<Vec<u8>> {
    let texts = LAYOUTS.iter().chain(&OTHER_TABLES);
    let mut files: Vec<Vec<u8>> = texts.map(|text| text.as_bytes().to_vec()).collect();
    files.push(simulated_file(&folder.join("sound.parquet"), 2, 3));
    // The fast path takes only dates and symbols that have come before, so one file must repeat them.
    files.push(simulated_file(&folder.join("sound.csv"), 3, 4));
    files.push(gzip(LAYOUTS[0].as_bytes()));
    files.push(utf16_le(LAYOUTS[2]));
    files
}

/// Tries one damaged file for each seed from `first_seed` on, while `goes_on` with the count so far.
fn fuzz(first_seed: u64, goes_on: impl Fn(u64) -> bool) -> FuzzCounts {
    let folder = tempfile::tempdir().unwrap();
    let sound_files = sound_files(folder.path());
    let path = folder.path().join("KO.parquet");
    let mut counts = FuzzCounts {
        tried: 0,
        read_as_bars: 0,
    };
    while goes_on(counts.tried) {
        let seed = first_seed + counts.tried;
        let damaged = mutate(&mut ChaCha8Rng::seed_from_u64(seed), &sound_files);
        std::fs::write(&path, damaged).unwrap();
        match std::panic::catch_unwind(|| read_every_way(&path)) {
            Ok(true) => counts.read_as_bars += 1,
            Ok(false) => {}
            Err(_) => panic!("seed {seed}"),
        }
        counts.tried += 1;
    }
    counts
}

#[test]
fn damaged_files_give_bars_or_an_error() {
    let counts = fuzz(0, |tried| tried < 1000);
    let read = counts.read_as_bars;
    assert!(read > 50, "only {read} files were read");
    assert!(read < counts.tried / 2, "{read} files were read");
}

#[test]
#[ignore = "runs for REBALANCERD_FUZZ_SECONDS"]
fn damaged_files_give_bars_or_an_error_for_a_long_time() {
    let seconds =
        std::env::var("REBALANCERD_FUZZ_SECONDS").map_or(5, |seconds| seconds.parse().unwrap());
    let began = Instant::now();
    let counts = fuzz(1 << 32, |_| began.elapsed() < Duration::from_secs(seconds));
    println!(
        "{} files in {:.0} s, of which {} were read as bars",
        counts.tried,
        began.elapsed().as_secs_f64(),
        counts.read_as_bars
    );
    assert!(counts.read_as_bars > 0);
}
