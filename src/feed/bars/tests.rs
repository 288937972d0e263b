use std::io::Write;

use super::*;

/// Each holds KO at 1040.5 with a volume of 1200 on 2024-01-31, and at 1041.25 on the day after.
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

/// The rows in order of date, and the warnings.
type Read = (Vec<(Date, Bar)>, Vec<String>);

fn read_as(name: &str, content: &[u8], settings: &str) -> Result<Read> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    let mut file = BarFile::open(
        &folder.path().join(name),
        &toml::from_str(settings).unwrap(),
    )?;
    let mut rows = file.by_ref().collect::<Result<Vec<_>>>()?;
    rows.sort_by_key(|&(date, _)| date);
    Ok((rows, file.warnings()))
}

fn closes(name: &str, content: &[u8], settings: &str) -> String {
    let describe =
        |(date, bar): &(Date, Bar)| format!("{date} {} {}", bar.symbol, bar.close.unwrap());
    read_as(name, content, settings)
        .unwrap()
        .0
        .iter()
        .map(describe)
        .collect::<Vec<_>>()
        .join(", ")
}

pub(super) fn gzip(content: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_layout_in_every_encoding_gives_the_same_bars() {
    for text in LAYOUTS {
        let bare = text.trim_start_matches('\u{feff}');
        let encodings = [
            text.as_bytes().to_vec(),
            gzip(text.as_bytes()),
            encoding_rs::GBK.encode(bare).0.into_owned(),
            format!("\u{feff}{bare}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
            bare.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        ];
        for content in encodings {
            assert_eq!(
                closes("daily_KO.csv", &content, ""),
                "2024-01-31 KO 1040.5, 2024-02-01 KO 1041.25",
                "{text}"
            );
            assert_eq!(
                read_as("KO.csv", &content, "").unwrap().0[0].1.volume,
                Some(1200.0),
                "{text}"
            );
        }
    }
}

#[test]
fn a_matrix_may_have_tickers_that_look_like_columns_and_a_day_may_be_a_file() {
    let matrix = "date,C,LOW,NA,V,SYM\n2024-01-31,1,2,3,,5";
    assert_eq!(
        closes("m.csv", matrix.as_bytes(), ""),
        "2024-01-31 C 1, 2024-01-31 LOW 2, 2024-01-31 NA 3, 2024-01-31 SYM 5"
    );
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
        let message = read_as("prices.csv", content, "").unwrap_err().to_string();
        assert!(
            message.contains(&format!("data.read.{}", setting.split(' ').next().unwrap())),
            "{message}"
        );
        assert_eq!(closes("prices.csv", content, setting), expected);
        assert_eq!(
            closes(
                "prices.csv",
                content,
                &format!("files.'pri*' = {{ {setting} }}")
            ),
            expected
        );
    }
}

#[test]
fn one_late_row_settles_the_order_of_day_and_month() {
    let text = format!(
        "date,symbol,close\n{}01/13/2024,A,1",
        "01/02/2024,A,1\n".repeat(500)
    );
    assert!(closes("bars.csv", text.as_bytes(), "").starts_with("2024-01-02"));
    // Midnights in Shanghai, of a Monday and a Tuesday.
    assert!(
        closes("A.csv", b"timestamp,close\n1706457600,1\n1706544000,2", "")
            .starts_with("2024-01-29")
    );
}

#[test]
fn what_is_not_daily_bars_is_refused_with_its_line_or_called_out() {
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
        let error = read_as("A.csv", text.as_bytes(), "").unwrap_err();
        assert!(
            error.is_bad_input() && error.to_string().contains(words),
            "{text}: {error}"
        );
    }
    let weekly: String = [5, 12, 19, 26]
        .map(|day| format!("\n2024-01-{day:02},1"))
        .concat();
    assert!(
        read_as("A.csv", format!("date,close{weekly}").as_bytes(), "")
            .unwrap()
            .1[0]
            .contains("weekly")
    );
}

#[test]
fn a_file_beyond_a_limit_is_refused() {
    let row = format!("2024-01-31,A,1,{}\n", "x".repeat(1 << 20));
    let cases = [
        (
            [
                gzip(b"date,symbol,close,note\n"),
                gzip(row.as_bytes()).repeat(70),
            ]
            .concat(),
            "expands beyond",
        ),
        (
            format!("date,symbol,close\n2024-01-31,\"{}", "x".repeat(17 << 20)).into_bytes(),
            "quote",
        ),
        (
            format!("date{}", ",x".repeat(100_001)).into_bytes(),
            "limit is 100000",
        ),
        (
            (0..=200_000)
                .fold("date,symbol,close".to_owned(), |text, id| {
                    text + &format!("\n2024-01-31,{id},1")
                })
                .into_bytes(),
            "limit of 200000",
        ),
    ];
    for (content, words) in cases {
        let message = read_as("A.csv", &content, "").unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn the_short_cut_reads_what_the_full_reader_does() {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut pick = |usual: String, odd: &[&str]| {
        if random.random_bool(0.97) {
            usual
        } else {
            odd[random.random_range(0..odd.len())].into()
        }
    };
    let mut text = "date,note,symbol,close,split\n".to_owned();
    for row in 0..30_000 {
        let date = pick(
            format!("2024-01-{:02}", 1 + row / 1000),
            &["\"2024-02-01\"", " 2024-02-02", "20240203"],
        );
        let (note, symbol) = (
            pick("x".into(), &["\"a,b\"", "", "\"\n\""]),
            pick(format!("S{}", row % 1000), &["'S1", "\"S,2\"", "S3 "]),
        );
        let close = pick(
            format!("{}.{}", row % 97, row % 1013),
            &["", "null", "1e3", "-1", "5.", "$2", "1234567890.1234567"],
        );
        text += &format!(
            "{date},{note},{symbol},{close},{}{}",
            pick("1".into(), &["0", "2:1", ""]),
            pick("\n".into(), &["\r\n", "\r", "\n\n", ",\n"])
        );
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bars.csv");
    let open = |text: &str| {
        std::fs::write(&path, text)
            .map(|()| BarFile::open(&path, &ReadSettings::default()).unwrap())
            .unwrap()
    };
    let (full, mut quick) = (open(&text).collect::<Result<Vec<_>>>().unwrap(), Vec::new());
    open(&text)
        .read_while(|date, bar| {
            quick.push((date, bar));
            true
        })
        .unwrap();
    assert!(full.len() == 30_000 && full == quick);
    text += "2024-01-30,x,S1,1.2.3,1\n";
    assert_eq!(
        open(&text).read_all().unwrap_err().to_string(),
        open(&text).find_map(Result::err).unwrap().to_string()
    );
}
