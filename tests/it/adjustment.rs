//! Whether prices include their actions: what decides it, and what happens where nothing does.

use crate::desk::{Desk, number};
use crate::story::{Story, date};

/// The portfolio keeps 100 shares of A and 1,000 in cash. The first decision is on the first day.
pub const HOLDER: &str = "
portfolio.p.policy = 'fixed'
portfolio.p.rebalance = 'never'
portfolio.p.weights = { A = 1 }
portfolio.p.limits.restricted = ['A']
portfolio.p.holdings = 'holdings.csv'
";
pub const HOLDINGS: (&str, &str) = ("holdings.csv", "symbol,shares\nA,100\n");

/// A file with a row of the stock A for each day.
pub fn file_of(header: &str, first_day: usize, rows: &[String]) -> String {
    let lines = (first_day..)
        .zip(rows)
        .map(|(day, row)| format!("{},A,{row}\n", date(day)));
    format!("date,symbol,{header}\n") + &lines.collect::<String>()
}

pub fn holder(settings: &str, header: &str, rows: &[String]) -> Desk {
    let desk = Story::desk(&format!("{settings}\n{HOLDER}"));
    desk.write(HOLDINGS.0, HOLDINGS.1);
    desk.write("bars/history.csv", file_of(header, 0, rows));
    desk
}

/// The last NAV of a command that writes its tables to `out`, less the opening cash.
#[track_caller]
pub fn value_after(desk: &Desk, command: &str) -> f64 {
    desk.run(&format!("{command} --out out"));
    let nav = number(desk.table("out/daily").last().unwrap(), "nav");
    ((nav - 1000.0) * 1e6).round() / 1e6
}

/// Closes that go up and down by 2 around `level`.
fn wavering(level: f64, day: usize) -> f64 {
    level + [0.0, 2.0, 0.0, -2.0][day % 4]
}

/// On day 10 the close falls by 2 as it always does, which shows nothing of a dividend of 1.
fn with_unclear_dividend(days: usize) -> Vec<String> {
    let row = |day| format!("{},{}", wavering(100.0, day) + 1e-5, u8::from(day == 9));
    (0..days).map(row).collect()
}

#[test]
fn a_dividend_that_may_be_in_the_prices_stops_a_backtest_until_the_setting_decides() {
    let desk = holder("", "close,dividend", &with_unclear_dividend(13));
    desk.fail("replay --out out", 2, &[&date(9), "A", "data.prices"]);
    assert_eq!(
        value_after(&desk, "replay --set data.prices=raw"),
        10_100.001
    );
    assert_eq!(
        value_after(&desk, "replay --set data.prices.A=adjusted"),
        10_000.001
    );
}

#[test]
fn nothing_is_asked_about_a_stock_that_nobody_holds() {
    let desk = holder("", "close,dividend", &with_unclear_dividend(13));
    desk.write(HOLDINGS.0, "symbol,shares\nB,100\n");
    let other = file_of("close", 0, &vec!["50".into(); 13]).replace(",A,", ",B,");
    desk.write("bars/other.csv", other);
    assert_eq!(
        value_after(
            &desk,
            "replay --set portfolio.p.weights={B=1} --set portfolio.p.limits.restricted=['B']"
        ),
        5000.0
    );
}

#[test]
fn dividends_for_each_old_share_are_brought_to_split_adjusted_prices() {
    // The closes are adjusted for a 4-for-1 split on day 25. A share of today got 1 each time.
    let row = |day: usize| {
        let paid = (day / 10) as f64;
        let dividend = match day {
            10 | 20 => 4.0,
            30 => 1.0,
            _ => 0.0,
        };
        format!(
            "{},{dividend},{}",
            100.0 - paid,
            if day == 25 { 4 } else { 1 }
        )
    };
    let desk = holder(
        "",
        "close,dividend,split",
        &(0..35).map(row).collect::<Vec<_>>(),
    );
    assert_eq!(value_after(&desk, "replay"), 10_000.0);
    assert_eq!(desk.summary("out")["events"]["split_in_prices"], 1);
}

#[test]
fn days_that_are_added_to_an_adjusted_download_are_paid_their_dividends() {
    // The download ended on day 14, and is adjusted for the dividend of day 10. That of day 20 came later.
    let row = |day: usize| {
        let close = match day {
            0..10 => wavering(101.0, day) * 100.0 / 101.3,
            10..20 => wavering(100.0, day),
            _ => wavering(99.0, day),
        };
        format!("{close},{},0", u8::from(day == 10 || day == 20))
    };
    let rows: Vec<String> = (0..25).map(row).collect();
    let header = "Close,Dividends,Stock Splits";
    assert_eq!(value_after(&holder("", header, &rows), "replay"), 10_000.0);

    let live = holder("", header, &rows[..15]);
    live.run("run --once");
    live.write("inbox/later.csv", file_of(header, 15, &rows[15..]));
    live.run("run --once");
    assert_eq!(value_after(&live, "export"), 10_000.0);
}

/// The history is raw, but no later dividend of 3 moves the price.
fn daemon_after_change_of_vendor(dividends: usize) -> Desk {
    let row = |day: usize| {
        let is_paying = day >= 10 && day.is_multiple_of(5);
        format!(
            "{},{}",
            100.0 + 0.01 * (day % 2) as f64,
            if is_paying { 3 } else { 0 }
        )
    };
    let rows: Vec<String> = (0..5 * dividends + 8).map(row).collect();
    let desk = holder("", "close,dividend", &rows[..5]);
    desk.run("run --once");
    desk.write("inbox/later.csv", file_of("close,dividend", 5, &rows[5..]));
    desk.run("run --once");
    desk
}

#[test]
fn a_daemon_holds_a_dividend_that_it_has_come_to_doubt_and_books_it_once_it_is_told() {
    let desk = daemon_after_change_of_vendor(2);
    let status = desk.run("status");
    assert!(
        status.contains("Unclear prices") && status.contains("data.prices"),
        "{status}"
    );
    assert_eq!(value_after(&desk, "export"), 10_301.0);

    desk.write(
        "inbox/next.csv",
        file_of("close,dividend", 18, &["100,0".into()]),
    );
    desk.run("run --once --set data.prices=raw");
    assert_eq!(value_after(&desk, "export"), 10_600.0);
    assert!(!desk.run("status").contains("Unclear prices"));
    desk.run("verify");
}

#[test]
fn a_daemon_keeps_weighing_until_the_evidence_decides() {
    let [sooner, later] = [8, 12].map(daemon_after_change_of_vendor);
    assert!(!sooner.run("status").contains("Unclear prices"));
    assert_eq!(
        value_after(&later, "export"),
        value_after(&sooner, "export")
    );
}

/// Closes that halve on day 10.
fn halving() -> Vec<String> {
    (0..14)
        .map(|day| {
            (if day < 10 {
                100.0 + 0.1 * (day % 2) as f64
            } else {
                50.0
            })
            .to_string()
        })
        .collect()
}

#[test]
fn a_gap_in_closes_alone_is_a_split_or_a_crash_as_the_setting_says() {
    let desk = holder("", "close", &halving());
    desk.fail("replay --out out", 2, &["A", "2-for-1", "data.prices"]);
    assert_eq!(value_after(&desk, "replay --set data.prices=raw"), 10_000.0);
    assert_eq!(
        value_after(&desk, "replay --set data.prices=split_adjusted"),
        5000.0
    );
    assert_eq!(
        value_after(&holder("", "adj_close", &halving()), "replay"),
        5000.0
    );
    let with_column: Vec<String> = halving().iter().map(|close| format!("{close},1")).collect();
    assert_eq!(
        value_after(&holder("", "close,split", &with_column), "replay"),
        5000.0
    );
}

#[test]
fn a_paper_daemon_locks_a_stock_whose_gap_is_unclear_until_an_action_decides() {
    let rows = halving();
    let desk = holder("data.actions = 'actions.csv'", "close", &rows[..5]);
    desk.write("actions.csv", "date,symbol,type,value\n");
    desk.run("run --once");
    desk.write("inbox/later.csv", file_of("close", 5, &rows[5..13]));
    desk.run("run --once");
    assert!(desk.run("status").contains("Unconfirmed split"));

    desk.write(
        "actions.csv",
        format!("date,symbol,type,value\n{},A,split,2\n", date(10)),
    );
    desk.write("inbox/last.csv", file_of("close", 13, &rows[13..]));
    desk.run("run --once");
    assert_eq!(value_after(&desk, "export"), 10_000.0);
    assert!(!desk.run("status").contains("Unconfirmed split"));
}

#[test]
fn a_wrong_close_that_is_taken_back_is_no_split() {
    let row = |day: usize| {
        let close = if day == 10 { 150.0 } else { 100.0 };
        format!("{close},{close},1000000")
    };
    let desk = holder(
        "",
        "open,close,volume",
        &(0..14).map(row).collect::<Vec<_>>(),
    );
    assert_eq!(value_after(&desk, "replay"), 10_000.0);
}

#[test]
fn a_previous_close_or_a_total_return_shows_the_actions_of_raw_closes() {
    // A dividend of 2 on day 4, and three new shares for ten on day 7.
    let closes = [
        130.0, 132.0, 131.0, 132.0, 130.0, 131.0, 130.0, 100.0, 101.0,
    ];
    let previous = [
        130.0, 130.0, 132.0, 131.0, 130.0, 130.0, 131.0, 100.0, 100.0,
    ];
    let pairs = || closes.iter().zip(previous);
    let with_previous: Vec<String> = pairs()
        .map(|(close, last)| format!("{close},{last}"))
        .collect();
    let mut with_returns: Vec<String> = pairs()
        .map(|(close, last)| format!("-{close},{}", close / last - 1.0))
        .collect();
    with_returns[0] = "130,C".into();
    for (header, rows) in [
        ("close,pre_close", with_previous),
        ("PRC,RET", with_returns),
    ] {
        let desk = holder("", header, &rows);
        assert_eq!(
            value_after(&desk, "replay"),
            130.0 * 101.0 + 200.0,
            "{header}"
        );
        desk.run("import bars --out imported.csv");
        assert_eq!(
            value_after(&desk, "replay --set data.bars=imported.csv"),
            13_330.0,
            "{header}"
        );
    }
}

#[test]
fn the_previous_closes_of_sampled_bars_imply_nothing() {
    let rows: Vec<String> = (0..12)
        .map(|day| format!("{},{}", 100 - 2 * day, 101 - 2 * day))
        .collect();
    assert_eq!(
        value_after(&holder("", "close,pre_close", &rows), "replay"),
        7800.0
    );
}
