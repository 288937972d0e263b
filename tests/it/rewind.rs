//! Taking days back, and ledgers that are older than their outbox.

use std::fs;
use std::process::Stdio;
use std::time::Instant;

use crate::ledger::edit;
use crate::revisions::age;
use crate::running::{Running, wait_for};
use crate::story::Story;

const SETTINGS: &str = "portfolio.p.policy = 'equal'\ndaemon.listen = '127.0.0.1:0'\n";
const RIGHT: &str = "A,11 B,9";
const WRONG: &str = "A,9 B,11";
const REWIND: &str = "rewind --to 2024-01-08";
const ORDERS: &str = "outbox/p/2024-01-09.orders.csv";
const LEDGER: &str = "state/ledger.sqlite";

/// A book whose first orders have filled, with the fills waiting for the second day's bars.
fn filled(settings: &str) -> Story {
    let story = Story::reported(
        &format!("{SETTINGS}{settings}"),
        "symbol,close",
        "A,10 B,10",
    );
    story.report(1, "1,A,buy,50,10,fill 2,B,buy,50,10,fill");
    story
}

fn booked(closes: &str) -> Story {
    let story = filled("");
    story.close(1, closes);
    story
}

fn take_orders(story: &Story) {
    fs::remove_file(story.desk.path(ORDERS)).unwrap();
}

fn has_orders(story: &Story) -> bool {
    story.desk.path(ORDERS).exists()
}

fn copy_back(story: &Story) {
    for name in story.desk.list("state") {
        if name.starts_with("ledger.sqlite") {
            fs::remove_file(story.desk.path("state").join(name)).unwrap();
        }
    }
    fs::copy(story.desk.path("copy.sqlite"), story.desk.path(LEDGER)).unwrap();
}

fn remove_journal(story: &Story) {
    fs::remove_dir_all(story.desk.path("outbox/.journal")).unwrap();
}

fn count(story: &Story, rows: &str) -> i64 {
    let connection = rusqlite::Connection::open(story.desk.path(LEDGER)).unwrap();
    let query = format!("SELECT count(*) FROM {rows}");
    connection.query_row(&query, [], |row| row.get(0)).unwrap()
}

#[track_caller]
fn assert_same_export(story: &Story, twin: &Story) {
    for name in twin.desk.list("live") {
        if let Some(table) = name.strip_suffix(".parquet") {
            assert_eq!(story.table(table), twin.table(table), "{table}");
        }
    }
    story.desk.run("verify");
}

#[test]
fn the_right_file_gives_the_export_and_orders_of_a_daemon_that_never_saw_the_wrong_one() {
    let story = booked(WRONG);
    story.desk.run(REWIND);
    story.close(1, RIGHT);
    let twin = booked(RIGHT);
    assert_same_export(&story, &twin);
    assert_eq!(story.desk.read(ORDERS), twin.desk.read(ORDERS));
}

#[test]
fn rewind_says_what_it_did_and_what_to_deliver() {
    let printed = booked(WRONG).desk.run(REWIND);
    let manual = include_str!("../../docs/taking-back.md");
    assert!(
        manual.contains(&format!("{REWIND}\n{printed}```")),
        "{printed}"
    );
}

#[test]
fn the_status_is_that_of_the_day_gone_back_to() {
    let story = Story::reported(SETTINGS, "symbol,close", "A,10 B,10");
    story.desk.write("inbox/junk.csv", "junk");
    story.desk.fail("run --once", 2, &["junk.csv"]);
    let before = story.desk.run("status");
    story.close(1, WRONG);
    story.desk.run(REWIND);
    assert_eq!(story.desk.run("status"), before);
}

#[test]
fn unbooked_days_are_kept_for_audit() {
    let story = booked(WRONG);
    story.desk.run(REWIND);
    assert_eq!(count(&story, "unbooked_days"), 1);
    assert_eq!(count(&story, "unbooked_rows WHERE table_name = 'fills'"), 2);
}

#[test]
fn a_command_lands_on_the_day_that_first_took_it() {
    let story = booked(WRONG);
    story.desk.run("adjust --deposit 500");
    story.close(2, RIGHT);
    story.desk.run(REWIND);
    story.close(1, RIGHT);
    story.close(2, RIGHT);
    assert_eq!(story.daily("nav"), [1000.0, 1000.0, 1500.0]);
}

#[test]
fn a_fill_that_is_sent_again_replaces_the_queued_one() {
    let story = booked(RIGHT);
    story.desk.run(REWIND);
    story.report(1, "1,A,buy,40,10,fill");
    story.close(1, RIGHT);
    assert_eq!(story.shares(), ["40 A", "50 B"]);
}

#[test]
fn a_change_of_settings_is_taken_back() {
    let story = filled("");
    story.deliver(1, RIGHT);
    story.desk.run("run --once --set execution.cash_buffer=0.2");
    story.desk.run(REWIND);
    story.close(1, RIGHT);
    assert_same_export(&story, &booked(RIGHT));
    assert_eq!(
        count(&story, "documents WHERE json LIKE '%\"cash_buffer\":0.2%'"),
        0
    );
}

#[test]
fn orders_that_were_never_approved_are_retracted_again() {
    let held = || {
        Story::reported(
            &format!("{SETTINGS}portfolio.p.approval = 'always'"),
            "symbol,close",
            "A,10 B,10",
        )
    };
    let story = held();
    story.close(1, WRONG);
    story.desk.run(REWIND);
    story.close(1, RIGHT);
    let twin = held();
    twin.close(1, RIGHT);
    assert_same_export(&story, &twin);
}

#[test]
fn taken_orders_stop_the_rewind_before_it_changes_anything() {
    let story = booked(WRONG);
    take_orders(&story);
    story
        .desk
        .fail(REWIND, 2, &["--orders-sent", "--orders-not-sent"]);
    assert_eq!(count(&story, "days"), 2);
}

#[test]
fn sent_orders_stand_and_are_not_published_again() {
    for has_journal in [true, false] {
        let story = booked(WRONG);
        let sent = story.orders();
        take_orders(&story);
        if !has_journal {
            remove_journal(&story);
        }
        story.desk.run(&format!("{REWIND} --orders-sent"));
        story.close(1, RIGHT);
        assert_eq!(story.orders(), sent);
        assert!(!has_orders(&story));
        story.desk.run("verify");
    }
}

#[test]
fn orders_that_were_not_sent_make_way_for_new_ones() {
    let story = booked(WRONG);
    take_orders(&story);
    story.desk.run(&format!("{REWIND} --orders-not-sent"));
    story.close(1, RIGHT);
    assert_eq!(story.desk.read(ORDERS), booked(RIGHT).desk.read(ORDERS));
}

#[test]
fn orders_that_a_fill_names_cannot_be_declared_unsent() {
    let story = booked(WRONG);
    let fill = "date,order_id,symbol,side,quantity,price\n2024-01-10,p-20240109-B,B,sell,1,11";
    story.desk.write("inbox/fills/later.csv", fill);
    story.close(2, WRONG);
    story
        .desk
        .fail(&format!("{REWIND} --orders-not-sent"), 2, &["by their ids"]);
}

#[test]
fn orders_are_withdrawn_from_an_outbox_without_a_journal() {
    let story = booked(WRONG);
    remove_journal(&story);
    story.desk.run(REWIND);
    assert!(!has_orders(&story));
    story.close(1, RIGHT);
    assert_eq!(story.desk.read(ORDERS), booked(RIGHT).desk.read(ORDERS));
}

#[test]
fn rewind_needs_the_daemon_stopped() {
    let story = booked(WRONG);
    let _daemon = Running::start(&story.desk);
    story.desk.fail(REWIND, 1, &["stop it"]);
}

#[test]
fn rewind_stops_at_the_first_decision() {
    let words = ["first decision, on 2024-01-08"];
    booked(WRONG).desk.fail("rewind --to 2024-01-05", 2, &words);
}

#[test]
fn days_of_an_earlier_revision_stay() {
    let story = booked(WRONG);
    age(&story.desk);
    story
        .desk
        .fail(REWIND, 2, &["earlier revision", "2024-01-09"]);
}

#[test]
fn rewind_can_go_back_to_the_last_day_of_an_earlier_revision() {
    let story = filled("");
    age(&story.desk);
    story.close(1, WRONG);
    story.desk.run(REWIND);
    story.close(1, RIGHT);
    assert_same_export(&story, &booked(RIGHT));
}

#[test]
fn a_rewind_that_is_killed_can_be_run_again() {
    let twin = booked(RIGHT);
    let timed = booked(WRONG);
    let began = Instant::now();
    timed.desk.run(REWIND);
    let usual = began.elapsed();
    for tenths in 1..10 {
        let story = booked(WRONG);
        let mut child = story
            .desk
            .command(REWIND)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(usual * tenths / 10);
        child.kill().unwrap();
        child.wait().unwrap();
        story.desk.run(REWIND);
        story.close(1, RIGHT);
        assert_same_export(&story, &twin);
        assert_eq!(story.desk.read(ORDERS), twin.desk.read(ORDERS));
    }
}

#[test]
fn a_ledger_that_is_copied_back_adopts_the_orders_that_went_out() {
    let story = filled("");
    story.desk.run("backup --out copy.sqlite");
    story.close(1, WRONG);
    let sent = story.orders();
    take_orders(&story);
    copy_back(&story);
    story.report(1, "1,A,buy,50,10,fill 2,B,buy,50,10,fill");
    story.close(1, RIGHT);
    assert_eq!(story.orders(), sent);
    assert!(!has_orders(&story));
}

#[test]
fn an_outbox_without_a_journal_sends_nothing_twice() {
    let story = filled("");
    story.desk.run("backup --out copy.sqlite");
    story.close(1, RIGHT);
    take_orders(&story);
    remove_journal(&story);
    copy_back(&story);
    story.close(1, RIGHT);
    assert!(!has_orders(&story));
}

#[test]
fn a_restore_leaves_no_order_pending_that_nobody_saw() {
    let story = filled("");
    story.desk.run("backup --out copy.sqlite");
    story.deliver(1, RIGHT);
    story.close(2, RIGHT);
    let sent = story.orders();
    story.desk.run("restore copy.sqlite");
    story.report(1, "1,A,buy,50,10,fill 2,B,buy,50,10,fill");
    story.close(1, RIGHT);
    story.close(2, RIGHT);
    assert_eq!(story.orders(), sent);
    assert!(!has_orders(&story));
}

#[test]
fn a_backup_from_before_its_files_were_published_sends_none_again() {
    let story = booked(RIGHT);
    take_orders(&story);
    edit(
        &story.desk,
        "INSERT INTO unpublished (date, portfolio, name, content) VALUES ('2024-01-09', 'p', '2024-01-09.orders.csv', '')",
    );
    assert_eq!(story.desk.run("run --once"), "");
}

#[test]
fn only_the_last_day_of_a_warm_up_has_held_orders() {
    let story = Story {
        desk: Story::desk(&format!("{SETTINGS}portfolio.p.approval = 'always'")),
    };
    let bars =
        "date,symbol,close\n2024-01-08,A,10\n2024-01-08,B,10\n2024-01-09,A,11\n2024-01-09,B,9\n";
    story.desk.write("bars/all.csv", bars);
    story.book();
    assert_eq!(count(&story, "unpublished WHERE date < '2024-01-09'"), 0);
    assert_eq!(count(&story, "unpublished WHERE held = 1"), 1);
}

/// Harms the ledger of a running daemon, which must stop with these words, and publish nothing.
#[track_caller]
fn assert_stops(harm: impl FnOnce(&Story), words: &str) {
    let story = filled("");
    story.desk.run("backup --out copy.sqlite");
    let _daemon = Running::start(&story.desk);
    // A copy that lands within one of the daemon's own writes looks like that write, so those of its
    // start are left to end.
    std::thread::sleep(std::time::Duration::from_secs(1));
    harm(&story);
    story.deliver(1, RIGHT);
    let log = wait_for("the daemon to stop", || {
        Some(story.desk.read("daemon.log")).filter(|log| log.contains("restore FILE"))
    });
    assert!(log.contains(words), "{log}");
    assert!(!has_orders(&story));
}

#[test]
fn a_daemon_whose_ledger_has_vanished_stops() {
    let remove = |story: &Story| fs::remove_file(story.desk.path(LEDGER)).unwrap();
    assert_stops(remove, "has vanished");
}

#[test]
fn a_daemon_whose_ledger_is_overwritten_stops() {
    let overwrite = |story: &Story| {
        fs::copy(story.desk.path("copy.sqlite"), story.desk.path(LEDGER)).unwrap();
    };
    assert_stops(overwrite, "has been replaced");
}

const DAMAGE: [&str; 3] = [
    "UPDATE inputs SET content = substr(content, 2)",
    "UPDATE checkpoints SET content = substr(content, 2) WHERE name = 'tally'",
    "UPDATE daily SET nav = nav + 1",
];

#[test]
fn a_damaged_ledger_gives_no_backup() {
    for statement in DAMAGE {
        let story = filled("");
        edit(&story.desk, statement);
        story
            .desk
            .fail("backup --out copy.sqlite", 1, &["is damaged"]);
        assert!(!story.desk.path("copy.sqlite").exists());
    }
}

#[test]
fn a_damaged_backup_is_not_restored() {
    for statement in DAMAGE {
        let story = filled("");
        story.desk.run("backup --out copy.sqlite");
        let backup = rusqlite::Connection::open(story.desk.path("copy.sqlite")).unwrap();
        backup.execute_batch(statement).unwrap();
        story.desk.fail(
            "restore copy.sqlite",
            2,
            &["nothing was changed", "is damaged"],
        );
    }
}
