//! The commands `import` and `check`.

use crate::desk::{Desk, SETTINGS};

#[test]
fn an_import_sorts_merges_and_says_what_it_left_out() {
    let desk = Desk::new("");
    desk.write(
        "in/KO.csv",
        "Date,Close,Volume\n2024-02-01,2,20\n2024-01-31,1,10\n2024-01-30,null,null",
    );
    desk.write("in/wide.csv", "date;PEP\n31.01.2024;3,5");
    assert!(
        desk.run("import in/KO.csv --out one.csv")
            .contains("2 bars of KO")
    );
    assert_eq!(
        desk.read("one.csv"),
        "date,symbol,close,volume\n2024-01-31,KO,1,10\n2024-02-01,KO,2,20\n"
    );
    desk.fail(
        "import in --out both.csv",
        0,
        &["1 rows have no positive close"],
    );
    assert_eq!(
        desk.read("both.csv").lines().nth(2),
        Some("2024-01-31,PEP,3.5,,,")
    );

    desk.write("in/bad.csv", "date,symbol,close\n2024-01-31,A,x");
    desk.fail("import in --out one.csv", 2, &["bad.csv, line 2"]);
    desk.fail(
        "import one.csv --out one.csv",
        2,
        &["both read and written"],
    );
    assert_eq!(desk.read("one.csv").lines().count(), 3);
}

#[test]
fn check_says_how_files_were_read_and_what_looks_wrong() {
    let desk = Desk::new(
        "data.start = 2024-01-08\ndata.symbols = ['A', 'B', 'C', 'TYPO']\nportfolio.p.policy = 'equal'",
    );
    let rows = "08;A;1,5;1 08;B;5;1 09;A;15;1 09;B;5;0 10;A;1,5;1 10;C;2;1 11;A;1,5;1 11;B;5;1";
    desk.write(
        "bars/all.csv",
        rows.split(' ')
            .fold("date;symbol;close;volume".to_owned(), |text, row| {
                format!("{text}\n2024-01-{row}")
            }),
    );
    let printed = desk.run("check");
    for words in [
        "decimal comma",
        "8 bars of 3 symbols on 4 trading days",
        "Jumps that did not last: 1\n  2024-01-10 A",
        "Rows with zero volume: 1\n  2024-01-09 B",
        "Gaps: 1\n  2024-01-11 B",
        "Late starts: 1\n  2024-01-10 C",
        "Early ends: 1\n  2024-01-10 C",
        "TYPO in data.symbols",
        "3 of 3 symbols have no dividends",
    ] {
        assert!(printed.contains(words), "{words} is not in {printed}");
    }
    assert!(
        !printed.contains("date_order") && !printed.contains("Left in cash"),
        "{printed}"
    );
    desk.write(
        "bars/more.csv",
        "date,symbol,close,adj_close\n01/15/2024,D,5,4\n",
    );
    let printed =
        desk.run("check --set portfolio.p.max_weight=0.1 --set data.symbols=['A','B','C','D']");
    for words in [
        "3 of 4 symbols have no dividends",
        "set data.read.date_order",
        "0.800000 stays in cash",
    ] {
        assert!(printed.contains(words), "{words} is not in {printed}");
    }
    desk.fail(
        "check --set portfolio.p.policy=heuristic",
        2,
        &["too short"],
    );
}

#[test]
fn settings_may_be_saved_as_windows_saves_them() {
    let desk = Desk::new(SETTINGS);
    desk.run("simulate --assets 5 --days 70 --out bars/all.parquet");
    desk.run("replay --out plain");
    let text = format!("# Café\n{}", desk.read("rebalancerd.toml")).replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    for content in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.chars().map(|sign| sign as u8).collect(),
    ] {
        desk.write("rebalancerd.toml", content);
        desk.run("replay --out saved");
        desk.assert_same_tables("plain", "saved");
    }
}
