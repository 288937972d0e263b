//! Damaged files, made by seeded mutation, must give bars or an error: never a panic or a hang.

use std::path::Path;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::BarFile;
use super::tests::{LAYOUTS, gzip};
use crate::feed::{
    Membership, ReadSettings, read_dates, read_notices, read_profiles, read_rates, read_sheets,
};
use crate::market::TableKind;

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
const SPLINTERS: [&str; 24] = [
    ",",
    ";",
    "\n",
    "\r",
    "\"",
    "'",
    ":",
    ".",
    "-",
    "/",
    "(",
    " ",
    "\0",
    "é",
    "年",
    "e9",
    "99999999999999999999",
    "Z",
    "%",
    "date",
    "Ticker",
    "close",
    "#",
    "\u{feff}",
];

fn mutate(random: &mut ChaCha8Rng, seeds: &[Vec<u8>]) -> Vec<u8> {
    let mut bytes = seeds[random.random_range(0..seeds.len())].clone();
    for _ in 0..random.random_range(1..5) {
        let from = random.random_range(0..=bytes.len());
        let to = bytes
            .len()
            .min(from + random.random_range(0..3_usize).pow(3));
        let other = &seeds[random.random_range(0..seeds.len())];
        let graft = match random.random_range(0..8) {
            0 => Vec::new(),
            1 | 2 => bytes[from..to].iter().map(|_| random.random()).collect(),
            3 => other[random.random_range(0..other.len())..]
                .iter()
                .copied()
                .take(40)
                .collect(),
            4 => vec![random.random_range(b'0'..=b'9')],
            _ => SPLINTERS[random.random_range(0..SPLINTERS.len())].into(),
        };
        bytes.splice(from..to, graft);
    }
    bytes
}

/// Whether the file was read as bars.
fn read_every_way(path: &Path) -> bool {
    let settings = &ReadSettings::default();
    let bars = BarFile::open(path, settings).and_then(|mut file| {
        let rows = file.by_ref().collect::<Result<Vec<_>, _>>()?;
        rows.iter()
            .for_each(|(_, bar)| assert_eq!(bar.fault(), None));
        Ok((rows, file.describe(), file.warnings()))
    });
    let mut quick = Vec::new();
    let by_short_cut = BarFile::open(path, settings).and_then(|file| {
        BarFile {
            cadence: super::Cadence::ended(),
            ..file
        }
        .read_while(|date, bar| {
            quick.push((date, bar));
            true
        })
    });
    if let Ok((rows, ..)) = &bars {
        assert!(by_short_cut.is_ok() && quick == *rows);
    }
    let others = [
        crate::feed::read_fills(path, settings).err(),
        crate::feed::read_positions(path, settings).err(),
        read_notices(path, settings).err(),
        Membership::read(path, settings).err(),
        read_profiles(path, settings).err(),
        read_rates(path, settings).err(),
        read_dates(path, settings).err(),
        read_sheets(path, TableKind::Returns, settings).err(),
        read_sheets(path, TableKind::Covariance, settings).err(),
    ];
    assert!(
        others
            .iter()
            .flatten()
            .chain(bars.as_ref().err())
            .all(|error| error.is_bad_input())
    );
    bars.is_ok()
}

/// Gives the files tried, and how many were read as bars.
fn fuzz(first_seed: u64, goes_on: impl Fn(u64) -> bool) -> (u64, u64) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("KO.parquet");
    crate::store::write_bars(&path, crate::feed::simulate(2, 3, 1)).unwrap();
    // The short cut takes only dates and symbols that have come before.
    let grid = folder.path().join("grid.csv");
    crate::store::write_bars(&grid, crate::feed::simulate(3, 4, 1)).unwrap();
    let mut seeds: Vec<Vec<u8>> = LAYOUTS
        .iter()
        .chain(&OTHER_TABLES)
        .map(|text| text.as_bytes().to_vec())
        .collect();
    seeds.extend([
        std::fs::read(&path).unwrap(),
        std::fs::read(&grid).unwrap(),
        gzip(&seeds[0]),
        LAYOUTS[2]
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
    ]);
    let (mut tried, mut read) = (0, 0);
    while goes_on(tried) {
        std::fs::write(
            &path,
            mutate(&mut ChaCha8Rng::seed_from_u64(first_seed + tried), &seeds),
        )
        .unwrap();
        let outcome = std::panic::catch_unwind(|| read_every_way(&path));
        read += u64::from(outcome.unwrap_or_else(|_| panic!("seed {}", first_seed + tried)));
        tried += 1;
    }
    (tried, read)
}

#[test]
fn damaged_files_give_bars_or_an_error() {
    let (tried, read) = fuzz(0, |tried| tried < 1000);
    assert!(read > 50 && read < tried / 2, "{read} of {tried} were read");
}

#[test]
#[ignore = "runs for REBALANCERD_FUZZ_SECONDS"]
fn damaged_files_give_bars_or_an_error_for_a_long_time() {
    let seconds =
        std::env::var("REBALANCERD_FUZZ_SECONDS").map_or(5, |seconds| seconds.parse().unwrap());
    let began = Instant::now();
    let (tried, read) = fuzz(1 << 32, |_| began.elapsed() < Duration::from_secs(seconds));
    println!(
        "{tried} files in {:.0} s, of which {read} were read as bars",
        began.elapsed().as_secs_f64()
    );
    assert!(read > 0);
}
