//! The daemon: its inbox, outbox, metrics and restarts.

use crate::desk::{Desk, SETTINGS, number};
use crate::running::Running;

/// A desk that is booked up to its first decision, and the days that follow.
pub fn started() -> (Desk, Vec<(String, String)>) {
    let desk = Desk::new(SETTINGS);
    let mut days = desk.simulate(9, 70, 5);
    desk.deliver("bars", &days[..=60]);
    desk.run("run --once");
    (desk, days.split_off(61))
}

fn order_files(desk: &Desk) -> usize {
    desk.list("outbox/core")
        .iter()
        .filter(|name| name.ends_with(".orders.csv"))
        .count()
}

#[test]
fn metrics_match_the_ledger_straight_after_a_restart() {
    let (desk, days) = started();
    let daemon = Running::start(&desk);
    desk.deliver("inbox", &days[..3]);
    daemon.wait_until_booked(&days[2].0);
    assert!(daemon.terminate().success());

    let daemon = Running::start(&desk);
    desk.run("export --out live");
    let own = |table| {
        desk.table(table)
            .into_iter()
            .filter(|row| row["portfolio"] == "core")
            .collect::<Vec<_>>()
    };
    let daily = own("live/daily");
    let metric = |name| {
        daemon
            .metric(&format!("{name}{{portfolio=\"core\"}}"))
            .unwrap()
    };
    assert_eq!(metric("nav"), number(&daily[3], "nav"));
    assert_eq!(metric("turnover_ratio"), number(&daily[3], "turnover"));
    assert_eq!(
        metric("costs_total"),
        daily
            .iter()
            .map(|row| number(row, "cost_total"))
            .sum::<f64>()
    );
    assert_eq!(metric("orders_total"), own("live/orders").len() as f64);
    assert_eq!(daemon.get("/healthz").0, 200);
    desk.fail("run --once", 1, &["another rebalancerd is running"]);
}

#[test]
fn a_partial_day_waits_for_the_rest_or_for_a_later_day() {
    let (desk, days) = started();
    let lines: Vec<&str> = days[0].1.lines().collect();
    desk.write("inbox/first.csv", lines[..4].join("\n"));
    desk.run("run --once");
    assert_eq!(order_files(&desk), 1);
    desk.write(
        "inbox/rest.csv",
        [&lines[..1], &lines[4..]].concat().join("\n"),
    );
    desk.run("run --once");
    assert_eq!(order_files(&desk), 2);

    desk.write(
        "inbox/few.csv",
        days[1].1.lines().take(3).collect::<Vec<_>>().join("\n"),
    );
    desk.deliver("inbox", &days[2..3]);
    desk.run("run --once");
    assert_eq!(
        (order_files(&desk), desk.list("inbox")),
        (
            4,
            vec![
                "done".into(),
                "fills".into(),
                "positions".into(),
                "signals".into(),
                "targets".into(),
                "views".into()
            ]
        )
    );
}

#[test]
fn an_order_file_that_was_taken_is_not_written_again() {
    let (desk, days) = started();
    std::fs::remove_dir_all(desk.path("outbox/core")).unwrap();
    desk.deliver("inbox", &days[..1]);
    desk.run("run --once");
    desk.deliver("inbox", &days[..1]);
    assert_eq!(desk.run("run --once"), "");
    assert_eq!(
        desk.list("outbox/core"),
        ["orders", "targets"].map(|kind| format!("{}.{kind}.csv", days[0].0))
    );
}

#[test]
fn a_bad_file_moves_aside_with_its_reason_and_the_good_ones_are_booked() {
    let (desk, days) = started();
    desk.write("inbox/bad.csv", "date,symbol,close\n2015-04-01,A,ten\n");
    desk.write("inbox/later.csv.tmp", "date,sym");
    desk.deliver("inbox", &days[..1]);
    desk.fail("run --once", 2, &["bad.csv, line 2", "close", "ten"]);
    assert!(
        desk.read("inbox/rejected/bad.csv.reason.txt")
            .contains("line 2")
    );
    assert_eq!(
        desk.list("inbox"),
        [
            "done",
            "fills",
            "later.csv.tmp",
            "positions",
            "rejected",
            "signals",
            "targets",
            "views"
        ]
    );
    assert_eq!(order_files(&desk), 2);
}

#[test]
fn bad_settings_leave_the_ledger_untouched() {
    let (desk, days) = started();
    desk.deliver("inbox", &days[..1]);
    let before = std::fs::read(desk.path("state/ledger.sqlite")).unwrap();
    desk.fail("run --once --set costs.impakt=1", 2, &["impakt"]);
    desk.fail("run --once --set costs.impact=high", 2, &["number"]);
    desk.fail("run --once --set data.assets=gone.csv", 2, &["gone.csv"]);
    desk.fail(
        "run --once --set forecast.window=50",
        2,
        &["forecast.window", "60"],
    );
    assert!(before == std::fs::read(desk.path("state/ledger.sqlite")).unwrap());
    assert_eq!(order_files(&desk), 1);
}
