//! Ledgers of earlier formats and of earlier revisions of the engine, and the revision itself.

use std::fmt::Write;

use ring::digest::{Context, SHA256};

use crate::desk::{Desk, fixture};
use crate::ledger::edit;
use crate::story::{Story, date};

const STORED_LEDGERS: [&str; 3] = ["ledger-1", "ledger-2", "ledger-3"];
const LEDGER: &str = "state/ledger.sqlite";

/// The fixture's README says what its ledger holds.
fn stored_ledger(name: &str) -> Desk {
    let desk = Desk::of_fixture(name);
    let compressed = std::fs::read(desk.path("ledger.sqlite.zst")).unwrap();
    desk.write(LEDGER, zstd::decode_all(&compressed[..]).unwrap());
    desk
}

fn query(desk: &Desk, query: &str) -> i64 {
    let connection = rusqlite::Connection::open(desk.path(LEDGER)).unwrap();
    connection.query_row(query, [], |row| row.get(0)).unwrap()
}

fn book_next_day(desk: &Desk) -> String {
    desk.write("inbox/next.csv", desk.read("next.csv"));
    desk.run("run --once")
}

/// Makes the ledger look as it will to the next revision of the engine.
pub fn age(desk: &Desk) {
    edit(
        desk,
        "UPDATE days SET revision = 0; DELETE FROM checkpoints WHERE name LIKE '%revision%'",
    );
}

#[track_caller]
pub fn verify_and_audit(desk: &Desk) {
    desk.run("verify");
    age(desk);
    desk.run("verify");
}

#[test]
fn a_stored_ledger_is_read_whole_and_left_as_it_is() {
    for name in STORED_LEDGERS {
        let desk = stored_ledger(name);
        let before = std::fs::read(desk.path(LEDGER)).unwrap();
        desk.run("verify");
        desk.run("status");
        desk.run("export --out live");
        assert!(
            std::fs::read(desk.path(LEDGER)).unwrap() == before,
            "{name}"
        );
        for table in desk
            .list("live")
            .iter()
            .filter_map(|name| name.strip_suffix(".parquet"))
        {
            let exported = desk.table(&format!("live/{table}")).len() as i64;
            assert_eq!(
                exported,
                query(&desk, &format!("SELECT count(*) FROM {table}")),
                "{name}"
            );
        }
    }
}

#[test]
fn a_stored_ledger_books_its_next_day_and_keeps_its_old_ones() {
    for name in STORED_LEDGERS {
        let desk = stored_ledger(name);
        desk.run("export --out before");
        assert!(book_next_day(&desk).contains("orders.csv"), "{name}");
        desk.run("verify");
        desk.run("export --out after");
        for table in ["daily", "weights", "orders", "fills", "events"] {
            let before = desk.table(&format!("before/{table}"));
            assert!(
                desk.table(&format!("after/{table}")).starts_with(&before),
                "{name}: {table}"
            );
        }
    }
}

#[test]
fn a_checkpoint_that_has_lost_a_part_is_refused() {
    for part in [
        "windows",
        "window changes",
        "recent weeks",
        "recent weeks changes",
    ] {
        let desk = stored_ledger("ledger-3");
        edit(
            &desk,
            &format!("DELETE FROM checkpoints WHERE name = '{part}'"),
        );
        desk.fail("run --once", 1, &["a part of its checkpoint is missing"]);
    }
}

#[test]
fn verify_says_how_many_days_had_each_check() {
    let desk = stored_ledger("ledger-1");
    desk.run("run --once");
    age(&desk);
    let printed = desk.run("verify");
    assert!(
        printed.contains("Audited: 65 days") && printed.contains("booked 0 days"),
        "{printed}"
    );
    book_next_day(&desk);
    let printed = desk.run("verify");
    assert!(
        printed.contains("Audited: 65 days") && printed.contains("of 1 days"),
        "{printed}"
    );
}

#[test]
fn a_change_to_a_day_of_an_earlier_revision_is_caught() {
    let harms = [
        (
            "UPDATE daily SET cash = cash + 0.01 WHERE rowid = 15",
            "the cash of",
        ),
        (
            "UPDATE daily SET nav = nav + 0.01 WHERE rowid = 15",
            "the NAV of",
        ),
        (
            "UPDATE weights SET shares = shares + 1 WHERE rowid = 60",
            "the position of",
        ),
        ("DELETE FROM fills", "the position of"),
        (
            "UPDATE orders SET quantity = quantity + 1 WHERE rowid = 1",
            "checksum",
        ),
        (
            "UPDATE settings SET json = replace(json, '1.8', '1.9')",
            "checksum",
        ),
        (
            "DELETE FROM inputs WHERE rowid = 3; DELETE FROM days WHERE rowid = 3",
            "checksum",
        ),
    ];
    for (statement, words) in harms {
        let desk = stored_ledger("ledger-1");
        desk.run("run --once");
        age(&desk);
        edit(&desk, statement);
        desk.fail("verify", 1, &[words]);
    }
}

#[test]
fn a_posting_that_was_changed_is_caught_by_recomputation_and_by_audit() {
    let story = Story::reported(&Story::holding("A = 1"), "symbol,close,split", "A,10,1");
    story.report(1, "a,A,buy,100,10,fill");
    story.close(1, "A,10,1");
    story.close(2, "A,5,2");
    let split = "FROM postings WHERE kind = 'split' AND symbol = 'A' AND shares_removed = 100";
    let added = format!("SELECT CAST(shares_added AS INTEGER) {split}");
    assert_eq!(query(&story.desk, &added), 200);

    edit(&story.desk, "UPDATE postings SET shares_added = 201");
    story.desk.fail("verify", 1, &["the postings differ"]);
    age(&story.desk);
    story.desk.fail("verify", 1, &["the position of p in A"]);
}

/// Format 1 has no checksums, so only the audit can find this.
#[test]
fn cash_that_was_changed_before_the_migration_is_caught() {
    let desk = stored_ledger("ledger-1");
    edit(
        &desk,
        "UPDATE daily SET cash = cash + 0.01 WHERE rowid = 15",
    );
    desk.run("run --once");
    age(&desk);
    desk.fail("verify", 1, &["the cash of"]);
}

#[test]
fn a_ledger_of_a_later_revision_is_refused() {
    let desk = stored_ledger("ledger-2");
    edit(&desk, "UPDATE days SET revision = 9999");
    desk.fail("run --once", 1, &["revision 9999", "newer version"]);
    desk.fail("verify", 1, &["revision 9999", "newer version"]);
}

#[test]
fn explain_saves_the_problems_of_an_earlier_revisions_day() {
    let desk = stored_ledger("ledger-1");
    desk.run("run --once");
    age(&desk);
    assert!(
        desk.run("explain 2015-03-30 --out why")
            .contains("planned-2015-03-30.json")
    );
}

#[test]
fn the_audit_follows_an_operators_corrections() {
    let story = Story::reported("portfolio.p.policy = 'equal'", "symbol,close", "A,10");
    story.desk.run("run --once");
    let corrections = [
        "--deposit 500",
        "--withdraw 20",
        "--correct-cash 3",
        "--symbol A --shares 7 --price 9.5",
        "--symbol A --shares 2",
    ];
    for correction in corrections {
        story.desk.run(&format!("adjust {correction}"));
    }
    story.desk.write(
        "inbox/1.csv",
        format!("date,symbol,close\n{},A,11", date(1)),
    );
    story.desk.run("run --once");
    age(&story.desk);
    assert!(story.desk.run("verify").contains("Audited: 2 days"));
}

/// A digest of every row of every table, whatever the files' layout.
fn digest_of_tables(desk: &Desk) -> String {
    let mut hasher = Context::new(&SHA256);
    for table in desk
        .list("live")
        .iter()
        .filter_map(|name| name.strip_suffix(".parquet"))
    {
        hasher.update(format!("{:?}", desk.table(&format!("live/{table}"))).as_bytes());
    }
    hasher.finish().as_ref()[..8]
        .iter()
        .fold(String::new(), |mut hex, byte| {
            write!(hex, "{byte:02x}").unwrap();
            hex
        })
}

/// The scenario's results are those that this revision is on record for, and the next can audit them.
fn check_scenario(name: &str) {
    let desk = Desk::of_scenario(name);
    desk.run("run --once");
    desk.run("export --out live");
    let revision = query(&desk, "SELECT max(revision) FROM days");
    let found = format!("revision {revision} {name} {}", digest_of_tables(&desk));
    let recorded = std::fs::read_to_string(fixture("scenarios/digests.txt")).unwrap();
    assert!(
        recorded.lines().any(|line| line == found),
        "tests/fixtures/scenarios/digests.txt lacks \"{found}\". If results are meant to change, \
         raise REVISION in src/engine/mod.rs, and give the file the new revision's lines."
    );
    age(&desk);
    assert!(desk.run("verify").contains("Audited: 110 days"));
}

#[test]
fn the_results_of_the_policies_change_only_with_the_revision() {
    check_scenario("policies");
}

#[test]
fn the_results_of_the_optimiser_change_only_with_the_revision() {
    check_scenario("plans");
}

#[test]
fn the_results_of_views_change_only_with_the_revision() {
    check_scenario("views");
}
