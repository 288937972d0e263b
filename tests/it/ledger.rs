//! The ledger: changes of settings, `verify`, `explain`, backups and damage.

use crate::daemon::started;
use crate::desk::Desk;
use crate::running::Running;

pub fn edit(desk: &Desk, statement: &str) {
    rusqlite::Connection::open(desk.path("state/ledger.sqlite"))
        .unwrap()
        .execute_batch(statement)
        .unwrap();
}

#[test]
fn a_change_of_settings_holds_from_the_next_day_and_still_verifies() {
    let (desk, days) = started();
    desk.deliver("inbox", &days[..2]);
    desk.run("run --once");
    let changes =
        "costs.half_spread_bps = 50\nportfolio.new = { policy = 'mpo', risk = 'sample' }\n";
    desk.write(
        "rebalancerd.toml",
        desk.read("rebalancerd.toml")
            .replace("portfolio.even", "# ")
            + changes,
    );
    desk.run("run --once");
    desk.deliver("inbox", &days[2..5]);
    desk.run("run --once");
    desk.run("export --out live");
    let events = desk.table("live/events");
    let changed: Vec<_> = events
        .iter()
        .filter(|event| event["kind"] == "settings_changed")
        .collect();
    assert_eq!((changed.len(), &changed[0]["date"]), (1, &days[2].0));
    assert!(changed[0]["detail"].contains("costs.half_spread_bps was 5.0, and is 50.0"));
    let orders = desk.table("live/orders");
    assert_eq!(
        orders
            .iter()
            .find(|order| order["portfolio"] == "new")
            .unwrap()["date"],
        days[2].0
    );
    assert!(desk.run("verify").contains("of 66 days"));
}

#[test]
fn verify_finds_a_row_that_was_changed_removed_or_added() {
    for (statement, words) in [
        (
            "UPDATE daily SET nav = nav + 1e-6 WHERE portfolio = 'core'",
            "daily has",
        ),
        ("DELETE FROM orders WHERE rowid = 1", "orders has"),
        (
            "INSERT INTO events (date, kind, detail) VALUES ('1999-01-01', 'split', '')",
            "no input",
        ),
        // A recomputation accepts other words, so that an event can be reworded.
        ("UPDATE events SET detail = 'other words'", "checksum"),
        ("UPDATE inputs SET content = substr(content, 2)", "damaged"),
    ] {
        let (desk, _) = started();
        desk.run("verify");
        edit(&desk, statement);
        desk.fail("verify", 1, &[words]);
    }
}

#[test]
fn explain_traces_a_trade_and_saves_its_problem() {
    let (desk, days) = started();
    desk.deliver("inbox", &days[..2]);
    desk.run("run --once");
    let (date, close) = (
        &days[0].0,
        days[0].1.lines().nth(1).unwrap().split(',').nth(1).unwrap(),
    );
    let printed = desk.run(&format!("explain {date} SIM001 --out why"));
    for words in [
        &format!("closed at {}", close.trim_end_matches(".0")),
        "the model expects a return of",
        "of NAV at the decision, and the target",
        "max_weight = 0.2",
        "The order core-",
        "shares were filled at",
    ] {
        assert!(printed.contains(words), "{words} is not in {printed}");
    }
    desk.run("export --out live");
    let solved: serde_json::Value =
        serde_json::from_str(&desk.run(&format!("solve why/problems/planned-{date}.json")))
            .unwrap();
    assert!(
        (solved["objective"].as_f64().unwrap()
            - crate::desk::number(&desk.table("live/solves")[1], "objective"))
        .abs()
            < 1e-9
    );
    desk.fail("explain 2001-01-01 SIM001", 2, &["not a booked day"]);
    desk.fail(&format!("explain {date} NONE"), 2, &["no bar"]);
}

#[test]
fn a_restore_catches_up_without_sending_any_order_again() {
    let (desk, days) = started();
    let daemon = Running::start(&desk);
    desk.run("backup --out backups/one.sqlite");
    desk.fail("backup --out backups/one.sqlite", 2, &["exists already"]);
    desk.deliver("inbox", &days[..3]);
    daemon.wait_until_booked(&days[2].0);
    desk.fail("restore backups/one.sqlite", 1, &["another rebalancerd"]);
    desk.run("export --out before");
    drop(daemon);

    std::fs::remove_dir_all(desk.path("outbox/core")).unwrap();
    desk.write("junk", "no ledger");
    desk.fail("restore junk", 2, &["nothing was changed"]);
    assert!(
        desk.run("restore backups/one.sqlite")
            .contains("replaced-1")
    );
    desk.deliver("inbox", &days[..3]);
    assert_eq!(desk.run("run --once"), "");
    desk.run("export --out after");
    desk.assert_same_tables("before", "after");
    desk.deliver("inbox", &days[3..4]);
    desk.run("run --once");
    assert_eq!(desk.list("outbox/core").len(), 2);
}

#[test]
fn a_damaged_newer_or_missing_ledger_is_refused_and_left_as_it_is() {
    let (desk, days) = started();
    let (path, files) = (desk.path("state/ledger.sqlite"), desk.list("outbox/core"));
    let good = std::fs::read(&path).unwrap();
    desk.deliver("inbox", &days[..1]);
    let harms: [(&dyn Fn(), &str); 5] = [
        (&|| edit(&desk, "PRAGMA user_version = 99"), "newer version"),
        (
            &|| {
                edit(
                    &desk,
                    "UPDATE checkpoints SET content = substr(content, 1, 500)",
                )
            },
            "restore a backup",
        ),
        (
            &|| desk.write("state/ledger.sqlite", &good[..good.len() / 2]),
            "restore a backup",
        ),
        (
            &|| desk.write("state/ledger.sqlite", "text"),
            "restore a backup",
        ),
        (
            &|| desk.write("state/ledger.sqlite", ""),
            "restore a backup",
        ),
    ];
    for (harm, words) in harms {
        harm();
        let harmed = std::fs::read(&path).unwrap();
        desk.fail("run --once", 1, &["ledger.sqlite", words]);
        assert!(harmed == std::fs::read(&path).unwrap() && files == desk.list("outbox/core"));
        std::fs::write(&path, &good).unwrap();
    }
    std::fs::remove_file(&path).unwrap();
    desk.fail("run --once", 2, &["would send them again"]);
    std::fs::write(&path, &good).unwrap();
    assert!(desk.run("run --once").contains(&days[0].0));
}

/// From 2,000 rows on, a day's rows of a table are stored as one value.
#[test]
fn the_packed_days_of_a_large_book_are_exported_verified_and_rewound() {
    let desk = Desk::new(
        "forecast.window = 20\nportfolio.core = { policy = 'equal', cash = 1e9 }\nexecution.lot = 0",
    );
    let days = desk.simulate(2400, 24, 1);
    desk.deliver("bars", &days[..=20]);
    desk.run("run --once");
    desk.deliver("inbox", &days[21..]);
    desk.run("run --once");
    let count = |query: &str| -> i64 {
        let ledger = rusqlite::Connection::open(desk.path("state/ledger.sqlite")).unwrap();
        ledger.query_row(query, [], |row| row.get(0)).unwrap()
    };
    assert_eq!(
        count("SELECT count(*) FROM packed_rows WHERE table_name = 'weights'"),
        4
    );

    desk.run("verify");
    desk.run("export --out live");
    desk.run(&format!(
        "replay --out replayed --set data.bars=simulated.parquet --set data.start={}",
        days[20].0
    ));
    for table in ["weights", "orders", "fills"] {
        let [live, replayed] =
            ["live", "replayed"].map(|out| desk.table(&format!("{out}/{table}")));
        assert!(live.len() > 6000 && live == replayed, "{table}");
    }

    let weights = desk.table("live/weights");
    let last_rows = weights
        .iter()
        .filter(|row| row["date"] == days[23].0)
        .count();
    desk.run(&format!("rewind --to {}", days[22].0));
    let kept = count("SELECT count(*) FROM unbooked_rows WHERE table_name = 'weights'");
    assert_eq!(kept as usize, last_rows);
    desk.run("verify");
}
