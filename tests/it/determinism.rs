//! The same inputs give the same bytes, however they are run.

use crate::desk::{Desk, SETTINGS};
use crate::running::Running;

/// A desk whose `bars` end on the first decision, and whose `replayed` covers every day.
fn replayed() -> (Desk, Vec<(String, String)>) {
    let desk = Desk::new(SETTINGS);
    let mut days = desk.simulate(20, 95, 11);
    desk.deliver("bars", &days[..=60]);
    desk.run("replay --out replayed --set data.bars=simulated.parquet");
    (desk, days.split_off(61))
}

#[test]
fn the_daemon_fed_day_by_day_equals_the_replay() {
    let (desk, days) = replayed();
    let daemon = Running::start(&desk);
    for day in days.chunks(1) {
        desk.deliver("inbox", day);
        daemon.wait_until_booked(&day[0].0);
    }
    desk.run("export --out live");
    desk.assert_same_tables("replayed", "live");
    assert_eq!(desk.summary("replayed")["portfolios"], desk.summary("live")["portfolios"]);
}

#[test]
fn a_restart_on_every_day_equals_the_replay() {
    let (desk, days) = replayed();
    for day in days.chunks(1) {
        desk.deliver("inbox", day);
        desk.run("run --once");
    }
    desk.run("export --out live");
    desk.assert_same_tables("replayed", "live");
}

#[test]
fn one_thread_equals_many() {
    let desk = Desk::new(&format!("data.bars = 'simulated.parquet'\n{SETTINGS}"));
    desk.simulate(150, 80, 12);
    desk.run("replay --out one --threads 1");
    desk.run("replay --out many --threads 7");
    desk.assert_same_tables("one", "many");
}

#[test]
fn later_bars_change_no_earlier_row() {
    let (desk, days) = replayed();
    let (kept, last) = (&days[..20], &days[19].0);
    desk.deliver("bars", kept);
    desk.run("replay --out removed");
    desk.deliver("bars", &desk.simulate(25, 95, 99)[81..]);
    desk.run("replay --out changed");
    assert_ne!(desk.table("changed/daily"), desk.table("replayed/daily"));
    for name in desk.list("removed").iter().filter_map(|name| name.strip_suffix(".parquet")) {
        for folder in ["replayed", "changed"] {
            let mut rows = desk.table(&format!("{folder}/{name}"));
            rows.retain(|row| row["date"] <= *last);
            assert!(rows == desk.table(&format!("removed/{name}")), "{folder}/{name} differs");
        }
    }
}
