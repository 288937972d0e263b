//! Who may read what the command writes.

use std::fs::Permissions;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::Command;

use crate::story::{Story, days};

fn new_desk() -> Story {
    let desk = Story::desk("portfolio.p.policy = 'equal'");
    desk.write("bars/first.csv", &days("symbol,close", &["A,10"])[0]);
    Story { desk }
}

/// Runs the program under a umask that hides nothing.
fn run_openly(story: &Story, arguments: &str) {
    let status = Command::new("/bin/sh")
        .args(["-c", &format!("umask 0 && exec \"$0\" {arguments}")])
        .arg(env!("CARGO_BIN_EXE_rebalancerd"))
        .current_dir(story.desk.path(""))
        .status();
    assert!(status.unwrap().success());
}

fn mode(story: &Story, name: &str) -> u32 {
    story.desk.path(name).metadata().unwrap().mode() & 0o777
}

fn set_mode(story: &Story, name: &str, mode: u32) {
    std::fs::set_permissions(story.desk.path(name), Permissions::from_mode(mode)).unwrap();
}

#[test]
fn folders_are_the_owners_and_no_file_is_for_other_users() {
    let story = new_desk();
    run_openly(&story, "run --once");
    run_openly(&story, "export --out live");
    for folder in ["state", "inbox", "outbox", "outbox/p", "live"] {
        assert_eq!(mode(&story, folder), 0o700, "{folder}");
    }
    for file in [
        "state/ledger.sqlite",
        "outbox/p/2024-01-08.orders.csv",
        "live/summary.json",
    ] {
        assert_eq!(mode(&story, file) & 0o007, 0, "{file}");
    }
}

#[test]
fn an_outbox_that_is_shared_with_a_group_stays_so() {
    let story = new_desk();
    std::fs::create_dir(story.desk.path("outbox")).unwrap();
    set_mode(&story, "outbox", 0o2770);
    run_openly(&story, "run --once");
    let names = ["outbox/p", "outbox/p/2024-01-08.orders.csv", "state"];
    assert_eq!(names.map(|name| mode(&story, name)), [0o770, 0o660, 0o700]);
}

#[test]
fn a_ledger_that_all_could_read_is_closed_to_them() {
    let story = new_desk();
    story.book();
    set_mode(&story, "state/ledger.sqlite", 0o644);
    story.book();
    assert_eq!(mode(&story, "state/ledger.sqlite"), 0o640);
}
