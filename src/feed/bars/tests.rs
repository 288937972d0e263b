//! Tests of reading files of bars.

use std::io::Write;

use tempfile::TempDir;

use super::*;
use crate::prices::Bar;

/// Each file holds KO at 1040.5 with a volume of 1200 on 2024-01-31, and at 1041.25 on the day after.
pub(super) const LAYOUTS: [&str; 17] = [
    "date,symbol,close,volume\n2024-01-31,KO,1040.5,1200\n2024-02-01,KO,1041.25,1300",
    "\u{feff}\"Date\",\"Price\",\"Vol.\"\r\n\"02/01/2024\",\"1,041.25\",\"1.3K\"\r\n\"01/31/2024\",\"1,040.50\",\"1.2K\"\r\n",
    "Datum;Schlusskurs;Stuecke;Volumen\r31.01.2024;1.040,5;1.200;1.248.600\r01.02.2024;1.041,25;1.300;1.353.625\r",
    "Prices, as of today\nExported: 2024-02-02\n\nTicker\tTrade Date\tClose (USD)\tVolume\n'KO\t31-JAN-2024\t$1040.50\t1200\n'KO\t01-FEB-2024\t$1041.25\tnull\n\nSource: a vendor\n",
    "<TICKER>|<DATE>|<TIME>|<CLOSE>|<VOL>\nKO|20240131|000000|1040.5|1200\nKO|20240201|000000|1041.25|1300",
    "date  close volume\n2024-01-31  1040.5 1200\n2024-02-01 1041.25 1300",
    "Price,Close,Volume\nTicker,KO,KO\nDate,,\n2024-01-31,1040.5,1200\n2024-02-01,1041.25,1300",
    "Ticker,KO,\nPrice,Close,Volume\nDate,,\n2024-01-31,1040.5,1200\n2024-02-01,1041.25,1300",
    ",KO.Close,KO.Volume\n2024-01-31,1040.5,1200\n2024-02-01,1041.25,1300",
    "date,\"('Close', 'KO')\",\"('Volume', 'KO')\"\n2024-01-31,1040.5,1200\n2024-02-01,1041.25,1300",
    "t,o,h,l,c,v\n1706677200000,1,1,1,1040.5,1200\n1706763600000,1,1,1,1041.25,1300",
    "ts_code,trade_date,close,vol,amount\nKO,20240131,1040.5,12,1248.6\nKO,20240201,1041.25,13,1353.6",
    "日期,收盘价,成交量,成交金额\n2024-01-31,1040.5,12,1248600\n2024-02-01,1041.25,13,1353625",
    "date,PRC,VOL\n20240131,-1040.5,1200\n20240201,1041.25,1300",
    "SYMBOL,SERIES,CLOSE,LAST,PREVCLOSE,TOTTRDQTY,TIMESTAMP,\nKO,EQ,1040.5,1,1,1200,31-JAN-2024,\nKO,N1,7,7,7,7,31-JAN-2024,\nKO,EQ,1041.25,1,1,1,01-FEB-2024,",
    "sep=,\ndate,close,volume\n,USD,shares\n2024-01-31,1040.5,1200\n# a remark\ndate,close,volume\n2024-02-01,1041.25,1300\nTotal,,2500",
    "index,date,close,volume\n0,2024-01-31 00:00:00+11:00,1040.5,1200\n1,2024-02-01 00:00:00+11:00,1041.25,1300",
];

/// What a file gave.
#[derive(Debug)]
struct FileReading {
    /// In order of date.
    bars: Vec<(Date, Bar)>,
    warnings: Vec<String>,
}

/// The file lasts as long as `folder`.
fn open_in(folder: &TempDir, name: &str, content: &[u8], settings: &str) -> Result<BarFile> {
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    BarFile::open(&path, &toml::from_str(settings).unwrap())
}

fn read(name: &str, content: &[u8], settings: &str) -> Result<FileReading> {
    let folder = tempfile::tempdir().unwrap();
    let mut file = open_in(&folder, name, content, settings)?;
    let mut bars = rows_of(&mut file)?;
    bars.sort_by_key(|&(date, _)| date);
    let warnings = file.warnings();
    Ok(FileReading { bars, warnings })
}

/// Each bar's date, symbol and close.
fn closes(name: &str, content: &[u8], settings: &str) -> String {
    let mut parts = Vec::new();
    for (date, bar) in read(name, content, settings).unwrap().bars {
        parts.push(format!("{date} {} {}", bar.symbol, bar.close.unwrap()));
    }
    parts.join(", ")
}

#[track_caller]
fn assert_refused(content: &[u8], words: &str) {
    let error = read("A.csv", content, "").unwrap_err();
    assert!(error.is_bad_input(), "{error}");
    assert!(error.to_string().contains(words), "{words}: {error}");
}

pub(super) fn rows_of(file: &mut BarFile) -> Result<Vec<(Date, Bar)>> {
    let mut bars = Vec::new();
    file.for_each_bar(|_, date, bar| {
        bars.push((date, bar));
        Ok(())
    })?;
    Ok(bars)
}

pub(super) fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

pub(super) fn utf16_le(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

#[test]
fn every_layout_in_every_encoding_gives_the_same_bars() {
    for text in LAYOUTS {
        let unmarked = text.trim_start_matches('\u{feff}');
        let encodings = [
            text.as_bytes().to_vec(),
            gzip(text.as_bytes()),
            utf16_le(&format!("\u{feff}{unmarked}")),
            format!("\u{feff}{unmarked}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect(),
        ];
        for content in encodings {
            assert_eq!(
                closes("daily_KO.csv", &content, ""),
                "2024-01-31 KO 1040.5, 2024-02-01 KO 1041.25",
                "{text}"
            );
            let (_, first_bar) = &read("KO.csv", &content, "").unwrap().bars[0];
            assert_eq!(first_bar.volume, Some(1200.0), "{text}");
        }
    }
}

#[test]
fn a_matrix_may_have_tickers_that_look_like_columns() {
    assert_eq!(
        closes("m.csv", b"date,C,LOW,NA,V,SYM\n2024-01-31,1,2,3,,5", ""),
        "2024-01-31 C 1, 2024-01-31 LOW 2, 2024-01-31 NA 3, 2024-01-31 SYM 5"
    );
}

#[test]
fn a_file_of_one_day_may_have_the_date_in_its_name() {
    assert_eq!(
        closes("eod_20240131.csv", b"symbol,close\nSYM,1\n000001,2", ""),
        "2024-01-31 SYM 1, 2024-01-31 000001 2"
    );
}

#[test]
fn an_ambiguity_names_the_setting_that_ends_it() {
    let cases: [(&[u8], &str, &str); 8] = [
        (
            b"date,symbol,close\n01/02/2024,A,1",
            "date_order = 'dmy'",
            "2024-02-01 A 1",
        ),
        (
            b"date;symbol;close\n2024-01-31;A;1.234",
            "decimal = ','",
            "2024-01-31 A 1234",
        ),
        (
            b"date,symbol,close\n2024-01-31,A,\"1,234\"",
            "decimal = '.'",
            "2024-01-31 A 1234",
        ),
        (
            b"date,symbol,close\n2024-01-30T16:00:00Z,A,1",
            "time_zone = 'Asia/Shanghai'",
            "2024-01-31 A 1",
        ),
        (
            b"date,close\n2024-01-31,1",
            "symbol = 'A'",
            "2024-01-31 A 1",
        ),
        (
            b"date,symbol,settle\n2024-01-31,A,1",
            "columns.close = 'Settle'",
            "2024-01-31 A 1",
        ),
        (
            b"date,symbol,close,close\n2024-01-31,A,1,2",
            "columns.close = 'close'",
            "2024-01-31 A 1",
        ),
        (
            "日期,代码,收盘,成交量\n2024-01-31,A,1,5".as_bytes(),
            "volume_unit = 100",
            "2024-01-31 A 1",
        ),
    ];
    for (content, setting, expected) in cases {
        let (key, _) = setting.split_once(' ').unwrap();
        let message = read("prices.csv", content, "").unwrap_err().to_string();
        assert!(message.contains(&format!("data.read.{key}")), "{message}");
        assert_eq!(closes("prices.csv", content, setting), expected);
        let setting_for_file = format!("files.'pri*' = {{ {setting} }}");
        assert_eq!(closes("prices.csv", content, &setting_for_file), expected);
    }
}

#[test]
fn one_late_row_decides_the_order_of_day_and_month() {
    let ambiguous_rows = "01/02/2024,A,1\n".repeat(500);
    let text = format!("date,symbol,close\n{ambiguous_rows}01/13/2024,A,1");
    assert!(closes("bars.csv", text.as_bytes(), "").starts_with("2024-01-02"));
}

#[test]
fn instants_in_utc_get_the_dates_that_keep_them_off_the_weekend() {
    // These are midnights in Shanghai, of a Monday and a Tuesday.
    let content = b"timestamp,close\n1706457600,1\n1706544000,2";
    assert!(closes("A.csv", content, "").starts_with("2024-01-29"));
}

#[test]
fn what_is_not_daily_bars_is_refused_with_its_line() {
    let cases = [
        ("", "is empty"),
        ("{\"Error Message\": \"no such symbol\"}", "JSON"),
        ("2024-01-31,A,1\n2024-02-01,A,2", "no header"),
        ("date,X,Y\n2024-01-31,0.1,-0.2", "not prices"),
        ("date,open,volume\n2024-01-31,1,2", "no column named close"),
        (
            "date,symbol,close\r\n\r\n2024-01-31,A,1\r\n2024-02-01,A,x\r\n",
            "line 4: close is \"x\"",
        ),
        (
            "date,symbol,close\n2024-01-31,A,1\n2024-02-0",
            "line 3: has 1 cells",
        ),
        ("date,symbol,close\n2024-01-31,A,1,5", "line 2: has 4 cells"),
        (
            "date,symbol,close\nnot a row\n2024-01-30,A,1\nnot a row\n2024-01-31,A,1",
            "line 4",
        ),
        (
            "date,symbol,close\n2024-01-31,A,1.5\n2024-02-01,A,\"1,5\"",
            "line 3",
        ),
        (
            "date,close\n2024-01-31 09:30,1\n2024-01-31 09:31,1\n2024-01-31 09:32,1",
            "intraday",
        ),
    ];
    for (text, words) in cases {
        assert_refused(text.as_bytes(), words);
    }
}

#[test]
fn weekly_bars_get_a_note() {
    let content = b"date,close\n2024-01-05,1\n2024-01-12,1\n2024-01-19,1\n2024-01-26,1";
    let warnings = read("A.csv", content, "").unwrap().warnings;
    assert!(warnings[0].contains("weekly"));
}

#[test]
fn a_file_that_expands_too_far_is_refused() {
    let row = format!("2024-01-31,A,1,{}\n", "x".repeat(1 << 20));
    let mut content = gzip(b"date,symbol,close,note\n");
    content.extend(gzip(row.as_bytes()).repeat(70));
    assert_refused(&content, "expands beyond");
}

#[test]
fn a_row_that_is_too_long_is_refused() {
    let text = format!("date,symbol,close\n2024-01-31,\"{}", "x".repeat(17 << 20));
    assert_refused(text.as_bytes(), "quote");
}

#[test]
fn a_file_with_too_many_columns_is_refused() {
    let text = format!("date{}", ",x".repeat(100_001));
    assert_refused(text.as_bytes(), "limit is 100000");
}

#[test]
fn a_file_with_too_many_symbols_is_refused() {
    let mut text = "date,symbol,close".to_owned();
    for number in 0..=200_000 {
        text += &format!("\n2024-01-31,{number},1");
    }
    assert_refused(text.as_bytes(), "limit of 200000");
}

#[test]
fn text_in_a_legacy_encoding_is_read_with_the_setting() {
    for text in LAYOUTS {
        let unmarked = text.trim_start_matches('\u{feff}');
        let gbk = encoding_rs::GBK.encode(unmarked).0.into_owned();
        for (content, setting) in [
            (gbk, "encoding = 'gbk'"),
            (utf16_le(unmarked), "encoding = 'utf-16le'"),
        ] {
            assert_eq!(
                closes("daily_KO.csv", &content, setting),
                "2024-01-31 KO 1040.5, 2024-02-01 KO 1041.25"
            );
        }
        assert_refused(&utf16_le(unmarked), "data.read.encoding");
    }
}
