//! The periods in a year, where the settings do not give them, and the built-in calendars.

use jiff::civil::{Date, date};
use jiff::{Span, ToSpan};

use crate::desk::Desk;

const EQUAL: &str = "data.start = 2021-03-01
data.cash_rate_annual = 0.03
portfolio.p.policy = 'equal'";

/// Days of bars from Monday 1 March 2021, one `step` apart.
fn days(step: Span, count: usize) -> Vec<(String, String)> {
    let dates = date(2021, 3, 1).series(step).take(count);
    dates.map(day).collect()
}

fn weekdays(count: usize) -> Vec<(String, String)> {
    let dates = date(2021, 3, 1).series(1.day());
    let weekdays = dates.filter(|date| date.weekday().to_monday_one_offset() <= 5);
    weekdays.take(count).map(day).collect()
}

fn day(date: Date) -> (String, String) {
    let close = 100 + i32::from(date.day());
    let text = format!("date,symbol,close,volume\n{date},A,{close},1e7\n");
    (date.to_string(), text)
}

fn desk(settings: &str, days: &[(String, String)]) -> Desk {
    let desk = Desk::new(&format!("{settings}\n{EQUAL}"));
    desk.deliver("bars", days);
    desk
}

/// The value in the summary that `command` writes.
fn periods(desk: &Desk, command: &str) -> f64 {
    desk.run(&format!("{command} --out out"));
    desk.summary("out")["periods_per_year"].as_f64().unwrap()
}

#[test]
fn a_year_has_as_many_periods_as_the_bars_show() {
    let cases = [
        (weekdays(12), 252.0),
        (days(1.day(), 12), 365.0),
        (days(1.week(), 12), 52.0),
        (days(1.month(), 12), 12.0),
        (days(3.months(), 6), 4.0),
        (days(1.year(), 3), 1.0),
    ];
    for (days, expected) in cases {
        assert_eq!(periods(&desk("", &days), "replay"), expected);
    }
}

#[test]
fn a_calendar_gives_its_own_count_only_if_that_is_far_from_252() {
    let cases = [
        ("XNYS", 252.0),
        ("XPAR", 252.0),
        ("XSHG", 243.0),
        ("24/7", 365.0),
    ];
    for (calendar, expected) in cases {
        let desk = desk(&format!("data.calendar = '{calendar}'"), &weekdays(4));
        assert_eq!(periods(&desk, "replay"), expected, "{calendar}");
    }
}

#[test]
fn a_value_that_is_set_is_used() {
    let desk = desk("data.periods_per_year = 250", &days(1.month(), 4));
    assert_eq!(periods(&desk, "replay"), 250.0);
}

#[test]
fn later_bars_change_the_value_of_the_figures_but_not_that_of_the_decisions() {
    let desk = desk("", &days(1.week(), 10));
    desk.deliver("bars", &days(1.day(), 110)[70..]);
    assert!(desk.run("check").contains("Periods a year: 52,"));
    // The 49 steps take 109 days.
    assert!((periods(&desk, "replay") - 49.0 * 365.25 / 109.0).abs() < 0.05);
}

#[test]
fn the_summary_has_the_value_among_its_settings() {
    let desk = desk("", &days(1.month(), 4));
    desk.run("replay --out out");
    assert_eq!(
        desk.summary("out")["settings"]["data"]["periods_per_year"],
        12.0
    );
}

#[test]
fn a_sweep_takes_the_value_of_the_bars() {
    let desk = desk("sweep.grid.trade_fraction = [0.5, 1]", &days(1.month(), 12));
    assert_eq!(periods(&desk, "sweep"), 12.0);
}

#[test]
fn the_daemon_keeps_the_value_without_its_history() {
    let days = days(1.week(), 12);
    let desk = desk("", &days[..10]);
    desk.run("run --once");
    std::fs::remove_dir_all(desk.path("bars")).unwrap();
    desk.deliver("inbox", &days[10..]);
    desk.run("run --once");
    assert_eq!(periods(&desk, "export"), 52.0);

    desk.deliver("bars", &days);
    desk.run("replay --out replayed");
    desk.assert_same_tables("out", "replayed");
}

#[test]
fn check_gives_the_value_and_that_of_a_ledger_that_differs() {
    let desk = desk("", &days(1.month(), 4));
    desk.run("run --once --set data.periods_per_year=252");
    let line = "Periods a year: 12, as data.periods_per_year is not set; the daemon keeps its ledger's 252";
    assert!(desk.run("check").contains(line));
}

#[test]
fn each_exchange_is_closed_on_a_holiday_of_its_own() {
    let holidays = [
        ("XNSE", date(2024, 8, 15)),
        ("XBOM", date(2024, 1, 26)),
        ("XTKS", date(2024, 7, 15)),
        ("XHKG", date(2024, 10, 1)),
        ("XTSE", date(2024, 7, 1)),
        ("XASX", date(2024, 4, 25)),
        ("XPAR", date(2024, 5, 1)),
        ("XAMS", date(2024, 5, 1)),
        ("XBRU", date(2024, 5, 1)),
        ("XLIS", date(2024, 5, 1)),
        ("XDUB", date(2024, 5, 6)),
        ("XMIL", date(2024, 8, 15)),
        ("XOSL", date(2024, 5, 17)),
    ];
    for (exchange, holiday) in holidays {
        let days = [day(holiday - 1.week()), day(holiday)];
        let desk = desk(&format!("data.calendar = '{exchange}'"), &days);
        desk.run("replay --out out");
        assert_eq!(
            desk.summary("out")["events"]["holiday_bars"],
            1,
            "{exchange}"
        );
    }
}
