//! What `check`, the summary and the report say of doubtful data.

use jiff::ToSpan;
use jiff::civil::{Date, date};
use serde_json::Value;

use crate::desk::Desk;
use crate::story::{Story, days};

const FRICTIONLESS: &str = "
data.start = 2024-01-03
costs = { half_spread_bps = 0, impact = 0 }
execution = { cash_buffer = 0, lot = 0 }
portfolio.p = { policy = 'equal', rebalance = 'never', cash = 1000 }
";
const DAYS: usize = 40;
const SPLIT_DAY: usize = 30;

fn day(index: usize) -> Date {
    date(2024, 1, 1) + (index as i64).days()
}

/// Flat prices for each symbol, which split in its ratio on 2024-01-31.
fn splitting(ratios: &[(&str, f64)]) -> Desk {
    let mut text = String::from("date,symbol,open,high,low,close,volume\n");
    for index in 0..DAYS {
        for &(symbol, ratio) in ratios {
            let shares = if index < SPLIT_DAY { 1.0 } else { ratio };
            let price = 60.0 / shares;
            let prices = format!("{price},{},{},{price}", 1.01 * price, 0.99 * price);
            text += &format!("{},{symbol},{prices},{}\n", day(index), 1e6 * shares);
        }
    }
    let desk = Desk::new(FRICTIONLESS);
    desk.write("bars/all.csv", text);
    desk
}

/// One flat stock, with bars on these days.
fn trading_on(indices: impl Iterator<Item = usize>) -> Desk {
    let mut text = String::from("date,symbol,close\n");
    for index in indices {
        text += &format!("{},A,10\n", day(index));
    }
    let desk = Desk::new(FRICTIONLESS);
    desk.write("bars/all.csv", text);
    desk
}

fn replay(desk: &Desk, flags: &str) -> Value {
    desk.run(&format!("replay --out out {flags}"));
    desk.summary("out")
}

fn doubts(summary: &Value, field: &str) -> Vec<Value> {
    let list = summary["doubts"].as_array().unwrap();
    list.iter().map(|doubt| doubt[field].clone()).collect()
}

#[test]
fn check_lists_every_bad_file_of_every_kind() {
    let desk = splitting(&[("A", 1.0)]);
    desk.write("bars/first.csv", "0,QA\n1,QB\n");
    desk.write("bars/second.csv", "date,symbol,close\n2024-01-02,B,ten\n");
    desk.write(
        "actions.csv",
        "date,symbol,type,value\n2024-01-02,A,gift,1\n",
    );
    desk.write("members.csv", "nothing\n1\n");
    desk.fail(
        "check --set data.actions=actions.csv --set data.membership=members.csv \
         --set portfolio.p.holdings=held.csv --set data.calendar=days.csv",
        2,
        &[
            "6 faults",
            "first.csv",
            "second.csv",
            "actions.csv",
            "members.csv",
            "held.csv",
            "days.csv",
        ],
    );
}

#[test]
fn check_suggests_the_same_splits_whether_it_warns_or_infers() {
    let desk = splitting(&[("A", 2.0), ("B", 1.0)]);
    for mode in ["warn", "infer"] {
        let printed = desk.run(&format!(
            "check --suggest-actions {mode}.csv --set data.undeclared_splits={mode}"
        ));
        assert!(
            printed.contains("Undeclared splits: 1\n  2024-01-31 A"),
            "{printed}"
        );
        assert_eq!(
            desk.read(&format!("{mode}.csv")),
            "date,symbol,type,value,note\n2024-01-31,A,split,2,\
             \"2-for-1 split: the price moves -50.00%, on 1.0 times the usual value traded\"\n"
        );
    }
}

#[test]
fn suggested_actions_read_back_and_leave_no_doubt() {
    let desk = splitting(&[
        ("=1+1", 2.0),
        ("000001", 1.5),
        ("MAR1", 1.0 / 3.0),
        ("O'", 4.0),
        ("NA", 2.0),
        ("B", 1.0),
        ("C", 1.0),
        ("D", 1.0),
        ("E", 1.0),
        ("F", 1.0),
    ]);
    desk.run("check --suggest-actions splits.csv");
    let summary = replay(&desk, "--set data.actions=splits.csv");
    assert_eq!(summary["doubts"], serde_json::json!([]));
    let nav = summary["portfolios"]["p"]["final_nav"].as_f64().unwrap();
    assert!((nav - 1000.0).abs() < 0.01, "{nav}");
}

#[test]
fn a_suggested_symbol_stays_text_in_a_spreadsheet() {
    let desk = splitting(&[("=1+1", 2.0), ("000001", 2.0), ("MAR1", 2.0), ("Q03", 2.0)]);
    desk.run("check --suggest-actions splits.csv");
    let text = desk.read("splits.csv");
    let rows = text.lines().skip(1);
    let symbols: Vec<&str> = rows.map(|row| row.split(',').nth(1).unwrap()).collect();
    assert_eq!(symbols, ["'000001", "'=1+1", "'MAR1", "Q03"]);
}

#[test]
fn a_split_of_lone_closes_is_suggested_for_the_day_of_its_gap() {
    let desk = Desk::new(FRICTIONLESS);
    let mut text = String::from("date,symbol,close\n");
    for index in 0..DAYS {
        let close = if index < SPLIT_DAY { 100.0 } else { 10.0 };
        text += &format!("{},A,{}\n", day(index), close * [1.0, 1.01][index % 2]);
    }
    desk.write("bars/all.csv", text);
    desk.run("check --suggest-actions splits.csv");
    let written = desk.read("splits.csv");
    assert!(written.contains("\n2024-01-31,A,split,10,"), "{written}");
}

#[test]
fn a_split_that_is_declared_two_days_off_is_not_suggested() {
    let desk = splitting(&[("A", 2.0), ("B", 1.0)]);
    desk.write(
        "actions.csv",
        "date,symbol,type,value\n2024-02-02,A,split,2\n",
    );
    for mode in ["warn", "infer"] {
        desk.run(&format!(
            "check --suggest-actions {mode}.csv --set data.actions=actions.csv --set data.undeclared_splits={mode}"
        ));
        assert_eq!(
            desk.read(&format!("{mode}.csv")),
            "date,symbol,type,value,note\n"
        );
    }
}

#[test]
fn a_file_of_no_suggestions_reads_back() {
    let desk = splitting(&[("A", 1.0)]);
    desk.run("check --suggest-actions splits.csv");
    assert!(doubts(&replay(&desk, "--set data.actions=splits.csv"), "kind").is_empty());
}

#[test]
fn suggestions_overwrite_no_file() {
    let desk = splitting(&[("A", 2.0)]);
    desk.write("mine.csv", "mine");
    desk.fail(
        "check --suggest-actions mine.csv",
        2,
        &["mine.csv", "exists already"],
    );
    assert_eq!(desk.read("mine.csv"), "mine");
}

#[test]
fn doubts_come_largest_first_without_the_table_of_events() {
    let desk = splitting(&[("A", 1.5), ("B", 4.0), ("C", 2.0), ("D", 1.0)]);
    let summary = replay(&desk, "--set output.tables=['daily']");
    assert_eq!(doubts(&summary, "symbol"), ["B", "C", "A"]);
}

#[test]
fn a_warning_names_the_symbol_the_ratio_and_the_effect() {
    let printed = splitting(&[("A", 2.0), ("B", 1.0)]).run("replay --out out");
    for words in ["2024-01-31 A, undeclared split, 25.00% of NAV", "2-for-1"] {
        assert!(printed.contains(words), "{words} is not in {printed}");
    }
}

#[test]
fn the_warnings_count_the_doubts_that_they_do_not_name() {
    let symbols: Vec<String> = (0..20).map(|index| format!("S{index}")).collect();
    let mut ratios: Vec<(&str, f64)> = symbols.iter().map(|name| (name.as_str(), 1.0)).collect();
    for (_, ratio) in &mut ratios[..7] {
        *ratio = 2.0;
    }
    let printed = splitting(&ratios).run("replay --out out");
    assert_eq!(printed.matches("of NAV").count(), 5);
    assert!(
        printed.contains("More doubts about the data: 2 (undeclared split 2)"),
        "{printed}"
    );
}

#[test]
fn the_report_lists_a_doubt_with_its_symbol_as_text() {
    let desk = splitting(&[("<b>A", 2.0), ("B", 1.0)]);
    desk.run("replay --out out");
    let row = "<td>2024-01-31</td><td>&lt;b&gt;A</td><td>undeclared split</td><td>25.00%</td>";
    assert!(desk.read("out/report.html").contains(row));
}

#[test]
fn a_hole_is_named_by_both_its_ends_with_or_without_a_calendar() {
    let desk = trading_on((0..10).chain(40..50));
    for flags in ["", "--set data.calendar=24/7"] {
        let warnings = replay(&desk, flags)["warnings"].to_string();
        assert!(
            warnings.contains("between 2024-01-10 and 2024-02-10"),
            "{warnings}"
        );
    }
}

#[test]
fn a_hole_in_the_warm_up_is_a_doubt_in_replay_and_export() {
    let desk = trading_on((0..10).chain(40..50));
    let start = "--set data.start=2024-02-15";
    desk.run(&format!("run --once {start}"));
    desk.run(&format!("export --out live {start}"));
    let replayed = replay(&desk, start);
    assert_eq!(doubts(&replayed, "kind"), ["hole"]);
    assert_eq!(desk.summary("live")["doubts"], replayed["doubts"]);
}

#[test]
fn monthly_bars_have_no_holes() {
    let desk = trading_on((0..12).map(|month| 30 * month));
    assert!(doubts(&replay(&desk, ""), "kind").is_empty());
}

#[test]
fn only_a_delisting_by_silence_is_a_doubt_in_replay_and_export() {
    let settings = Story::holding("A = 0.5, B = 0.25")
        + "data.delist_after_days = 2\ndata.actions = 'actions.csv'\n";
    let actions = "date,symbol,type,value\n2024-01-10,B,delist,10\n";
    let all = "A,10 B,10 C,10 D,10";
    let rest = "C,10 D,10";
    let files = days("symbol,close", &[all, all, rest, rest, rest]);
    let desk = Story::tell(&settings, &[("actions.csv", actions)], &files).desk;
    let replayed = desk.summary("replayed");
    assert_eq!(doubts(&replayed, "symbol"), ["A"]);
    assert_eq!(doubts(&replayed, "nav_effect"), [0.5]);
    assert_eq!(desk.summary("live")["doubts"], replayed["doubts"]);
}

/// Over a year of one stock at 10, with a further column whose cell on each day `cell` gives.
fn long_history(heading: &str, cell: impl Fn(usize) -> f64) -> Desk {
    let mut text = format!("date,symbol,close,{heading}\n");
    for index in 0..400 {
        text += &format!("{},A,10,{}\n", day(index), cell(index));
    }
    let desk = Desk::new(FRICTIONLESS);
    desk.write("bars/all.csv", text);
    desk
}

#[test]
fn a_backtest_without_any_dividend_says_so() {
    let warns = |desk: &Desk, flags| {
        let warnings = replay(desk, flags)["warnings"].to_string();
        warnings.contains("No dividend was booked")
    };
    let without = long_history("volume", |_| 1e6);
    assert!(warns(&without, ""));
    assert!(!warns(&without, "--set data.prices=adjusted"));
    let paying = long_history("dividend", |index| if index == 200 { 0.01 } else { 0.0 });
    assert!(!warns(&paying, ""));
}

#[test]
fn a_verdict_that_has_been_set_right_is_listed_and_gives_no_warning() {
    let adj_close = |index| if index == 200 { 9.05 } else { 9.000_01 };
    let summary = replay(&long_history("adj_close", adj_close), "");
    assert_eq!(summary["doubts"][0]["kind"], "late_action");
    let warnings = summary["warnings"].to_string();
    assert!(!warnings.contains("late action"), "{warnings}");
}
