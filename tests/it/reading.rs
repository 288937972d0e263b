//! Reading users' files: filters, units, names, permanent ids and grouped warnings.

use crate::desk::Desk;

const EQUAL: &str = "data.start = 2024-01-01\nportfolio.p.policy = 'equal'";

/// What a command that must succeed logs.
fn log_of(desk: &Desk, arguments: &str) -> String {
    let output = desk.command(arguments).output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.success(), "{arguments}: {log}");
    log
}

/// The canonical CSV that the folder `bars` gives.
fn imported(desk: &Desk) -> String {
    desk.run("import bars -c rebalancerd.toml --out out.csv");
    desk.read("out.csv")
}

fn import_one(settings: &str, content: impl AsRef<[u8]>) -> String {
    let desk = Desk::new(settings);
    desk.write("bars/prices.csv", content);
    imported(&desk)
}

/// A file for each day, in which A is listed in two series.
fn write_series(desk: &Desk, folder: &str, days: std::ops::RangeInclusive<u8>) {
    for day in days {
        let rows =
            ["A,EQ,10", "A,N1,900", "B,RR,20"].map(|row| format!("2024-01-{day:02},{row}\n"));
        desk.write(
            &format!("{folder}/{day}.csv"),
            format!("date,symbol,SERIES,close\n{}", rows.concat()),
        );
    }
}

/// Enough days for the fast path, with the given rows on each.
fn many_days(header: &str, rows: &[&str]) -> String {
    let mut text = format!("date,{header}\n");
    let dates = jiff::civil::date(2024, 1, 1).series(jiff::Span::new().days(1));
    for date in dates.take(400) {
        text.extend(rows.iter().map(|row| format!("{date},{row}\n")));
    }
    text
}

#[test]
fn rows_left_out_are_reported_once_by_every_driver() {
    for command in [
        "replay --out out",
        "import bars -c rebalancerd.toml --out out.csv",
        "run --once",
    ] {
        let desk = Desk::new(&format!(
            "{EQUAL}\ndata.read.keep = {{ series = ['EQ', 'RR'] }}"
        ));
        write_series(&desk, "bars", 1..=5);
        let log = log_of(&desk, command);
        assert_eq!(log.matches("data.read.keep").count(), 1, "{log}");
        assert!(
            log.contains("5 files (") && log.contains("5 rows are left out"),
            "{log}"
        );
    }
}

#[test]
fn the_inbox_groups_its_warnings() {
    let desk = Desk::new(&format!("{EQUAL}\ndata.read.keep.series = 'EQ'"));
    write_series(&desk, "bars", 1..=2);
    desk.run("run --once");
    write_series(&desk, "inbox", 3..=5);
    let log = log_of(&desk, "run --once");
    assert_eq!(log.matches("6 rows are left out").count(), 1, "{log}");
}

#[test]
fn the_fast_path_filters_and_reads_ids() {
    let rows = [
        "A,EQ,US01,10",
        "A,N1,US09,900",
        "B,EQ,,20",
        "C,EQ,US03,30",
        "D,EQ,US04,40",
    ];
    let settings = "data.read.keep = { series = ['eq'], symbol = ['A', 'B', 'C'] }";
    assert_eq!(
        import_one(settings, many_days("symbol,series,isin,close", &rows)),
        many_days(
            "symbol,close,permanent_id",
            &["A,10,US01", "B,20,", "C,30,US03"]
        )
    );
}

#[test]
fn parquet_keeps_ids_and_is_filtered() {
    let desk = Desk::new("");
    let rows = ["A,10,US01", "B,20,", "C,30,US03"];
    desk.write("in.csv", many_days("symbol,close,Composite FIGI", &rows));
    desk.run("import in.csv --out all.parquet");
    desk.run("import all.parquet --out out.csv --set data.read.keep.permanent_id=US03");
    assert_eq!(
        desk.read("out.csv"),
        many_days("symbol,close,permanent_id", &rows[2..])
    );
}

#[test]
fn a_filter_may_list_numbers() {
    let text = "date,symbol,shrcd,close\n2024-01-31,A,10.0,1\n2024-01-31,B,73,2\n";
    let written = import_one("data.read.keep.shrcd = [10, 11]", text);
    assert_eq!(written, "date,symbol,close\n2024-01-31,A,1\n");
}

#[test]
fn a_filter_on_a_column_that_a_file_lacks_is_refused() {
    let desk = Desk::new("data.read.keep.board = ['main']");
    write_series(&desk, "bars", 1..=1);
    let words = ["1.csv", "no column named board", "data.read.keep"];
    desk.fail("import bars -c rebalancerd.toml --out out.csv", 2, &words);
}

#[test]
fn a_filter_for_some_files_replaces_the_general_one() {
    let desk = Desk::new("data.read.keep.series = ['RR']\ndata.read.files.'C.csv'.keep = {}");
    write_series(&desk, "bars", 1..=1);
    desk.write("bars/C.csv", "date,close\n2024-01-01,3\n");
    assert!(imported(&desk).ends_with("split\n2024-01-01,B,20,,\n2024-01-01,C,3,,\n"));
}

#[test]
fn rows_that_a_column_tells_apart_need_a_filter() {
    let desk = Desk::new(EQUAL);
    write_series(&desk, "bars", 1..=5);
    for command in ["replay --out out", "check", "import bars --out out.csv"] {
        desk.fail(
            command,
            2,
            &["1.csv, line 3", "data.read.keep = { \"SERIES\""],
        );
    }
}

#[test]
fn partitions_give_their_columns() {
    let expected = "date,symbol,close,dividend,split\n2024-01-02,A,1,,\n2024-01-02,BRK/B,2,,\n";
    for files in [
        [
            ("symbol=A", "date,close\n2024-01-02,1"),
            ("symbol=BRK%2FB", "date,close\n2024-01-02,2"),
        ],
        [
            ("dt=2024-01-02%2000%3A00%3A00/ticker=A", "close\n1"),
            ("dt=2024-01-02%2000%3A00%3A00/ticker=BRK%2FB", "close\n2"),
        ],
        [
            ("year=2024/month=1/day=2/batch=1", "symbol,close\nA,1"),
            ("year=2024/month=1/day=2/batch=2", "symbol,close\nBRK/B,2"),
        ],
        [
            (
                "sector=__HIVE_DEFAULT_PARTITION__/day=7",
                "date,A\n2024-01-02,1",
            ),
            ("sector=7/symbol=Z", "date,symbol,close\n2024-01-02,BRK/B,2"),
        ],
    ] {
        let desk = Desk::new("");
        desk.write("bars/_SUCCESS", "");
        desk.write("bars/_temporary/0/data_0.csv", "unfinished");
        for (folder, text) in files {
            desk.write(&format!("bars/{folder}/data_0.csv"), text);
        }
        assert_eq!(imported(&desk), expected, "{files:?}");
    }
}

#[test]
fn a_partition_without_a_symbol_is_refused() {
    for (folder, words) in [
        ("symbol=__HIVE_DEFAULT_PARTITION__", "the symbol is empty"),
        ("year=2024", "no column named symbol"),
    ] {
        let desk = Desk::new("");
        desk.write(
            &format!("bars/{folder}/data_0.csv"),
            "date,close\n2024-01-02,1",
        );
        desk.fail("import bars --out out.csv", 2, &[words]);
    }
}

#[test]
fn volume_in_money_is_divided_by_the_close() {
    let text = many_days("symbol,close,volume", &["A,4,100", "B,5,0"]);
    assert_eq!(
        import_one("data.read.volume_unit = 'money'", text),
        many_days("symbol,close,volume", &["A,4,25", "B,5,0"])
    );
}

#[test]
fn all_and_data_are_tickers_in_every_layout() {
    for text in [
        "symbol,date,close\nALL,2024-01-31,1\nDATA,2024-01-31,2\n",
        "date,ALL,DATA\n2024-01-31,1,2\n",
        ",DATA,ALL\n2024-01-31,2,1\n",
        "Price,Close,Close\nTicker,ALL,DATA\nDate,,\n2024-01-31,1,2\n",
    ] {
        let expected = "date,symbol,close\n2024-01-31,ALL,1\n2024-01-31,DATA,2\n";
        assert_eq!(import_one("", text), expected, "{text}");
    }
}

#[test]
fn a_metastock_header_is_read() {
    let text = "<TICKER>,<PER>,<DTYYYYMMDD>,<CLOSE>,<VOL>,<OPENINT>\nA,D,20240131,1,5,0\n";
    assert_eq!(
        import_one("", text),
        "date,symbol,close,volume\n2024-01-31,A,1,5\n"
    );
}

#[test]
fn a_few_chinese_words_are_read_as_the_setting_says() {
    for name in ["茅台", "平安银行", "万科", "中国石油", "浦发银行", "五粮液"] {
        let text = format!("date,symbol,close\n2024-01-31,{name},1\n");
        assert_eq!(
            import_one(
                "data.read.encoding = 'gbk'",
                encoding_rs::GBK.encode(&text).0
            ),
            text
        );
    }
}

#[test]
fn a_windows_path_in_double_quotes_gets_a_hint() {
    for path in [r"C:\Users\me", r"C:\new\bars", r"data\bars", r"C:\bars\"] {
        let desk = Desk::new(&format!("data.bars = [\"{path}\"]\n{EQUAL}"));
        desk.fail("check", 2, &["line 2", "single quotes"]);
    }
}

#[test]
fn an_escaped_tab_is_still_a_separator() {
    let written = import_one(
        r#"data.read.separator = "\t""#,
        "date\tsymbol\tclose\n2024-01-31\tA\t1\n",
    );
    assert_eq!(written, "date,symbol,close\n2024-01-31,A,1\n");
}

#[test]
fn placeholders_are_no_ids() {
    for id in [
        "",
        "N/A",
        "-1",
        "0",
        "000000000",
        "XX0000000000",
        "999999999",
        "unknown",
        "3.78E+10",
    ] {
        let written = import_one(
            "",
            format!("date,symbol,cusip,close\n2024-01-31,A,{id},1\n"),
        );
        assert_eq!(
            written, "date,symbol,close,permanent_id\n2024-01-31,A,1,\n",
            "{id}"
        );
    }
}

#[test]
fn an_id_that_is_the_only_identifier_is_the_symbol() {
    let written = import_one("", "date,permno,cusip,close\n2024-01-31,10107,59491810,1\n");
    assert_eq!(written, "date,symbol,close\n2024-01-31,10107,1\n");
}

#[test]
fn the_daemon_follows_an_id_from_the_history_to_the_inbox() {
    let desk = Desk::new(EQUAL);
    let day = |day, symbol| {
        format!(
            "date,symbol,isin,close\n2024-01-0{day},{symbol},US01,10\n2024-01-0{day},Z,US02,5\n"
        )
    };
    desk.write("bars/2.csv", day(2, "OLD"));
    desk.write("bars/3.csv", day(3, "OLD"));
    desk.run("run --once");
    desk.write("inbox/4.csv", day(4, "NEW"));
    desk.run("run --once");
    desk.run("export --out live");
    let events = desk.table("live/events");
    assert!(
        events.iter().any(|event| event["kind"] == "renamed"),
        "{events:?}"
    );
}
