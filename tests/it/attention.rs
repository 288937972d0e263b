//! What `status` says needs attention, and that its commands, run by a shell, resolve it; and the
//! story that `explain` tells.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::story::{Story, date};

/// A daemon on reported fills that has just ordered 50 of A and 50 of B, both at 10.
fn ordered(more_settings: &str) -> Story {
    let settings = format!("{more_settings}\nportfolio.p.policy = 'equal'");
    Story::reported(&settings, "symbol,close", "A,10 B,10")
}

/// The items, but for the late data that any day of 2024 is followed by.
pub fn attention(story: &Story) -> Vec<Value> {
    let status: Value = serde_json::from_str(&story.desk.run("status --json")).unwrap();
    let mut items = status["attention"].as_array().unwrap().clone();
    items.retain(|item| item["kind"] != "late_data");
    items
}

pub fn kinds(story: &Story) -> Vec<Value> {
    let items = attention(story);
    items.iter().map(|item| item["kind"].clone()).collect()
}

fn first_message(story: &Story) -> String {
    attention(story)[0]["message"].as_str().unwrap().into()
}

/// Gives the first item's first command to a shell.
#[track_caller]
pub fn obey(story: &Story) {
    let items = attention(story);
    let line = items[0]["commands"][0].as_str().unwrap();
    let folder = Path::new(env!("CARGO_BIN_EXE_rebalancerd"))
        .parent()
        .unwrap();
    let output = Command::new("/bin/sh")
        .args(["-c", line])
        .env("PATH", folder)
        .current_dir(story.desk.path(""))
        .output()
        .unwrap();
    assert!(output.status.success(), "{line}: {output:?}");
}

fn with_held_fill() -> Story {
    let story = ordered("");
    story.report(1, "it's$a,A,buy,50,20,fill b,B,buy,50,10,fill");
    story.close(1, "A,10 B,10");
    story
}

fn with_break(positions: &str) -> Story {
    let story = ordered("");
    story.report(1, "a,A,buy,50,10,fill b,B,buy,50,10,fill");
    let text = format!("symbol,shares\n{positions}\n");
    story.desk.write("inbox/positions/held.csv", text);
    story.close(1, "A,10 B,10");
    story
}

/// The bars of day 1 are a hundred times too high.
fn with_held_day() -> Story {
    let story = ordered("data.holds.min_members = 2");
    story.deliver(1, "A,1000 B,1000");
    story.desk.command("run --once").output().unwrap();
    story
}

#[test]
fn a_quiet_desk_needs_no_attention() {
    assert!(attention(&ordered("")).is_empty());
}

#[test]
fn a_held_day_is_the_first_thing_that_status_prints() {
    let printed = with_held_day().desk.run("status");
    let lines: Vec<&str> = printed.lines().collect();
    assert!(lines[0].starts_with("Held day: 2024-01-09"), "{printed}");
    assert_eq!(lines[1].trim(), "rebalancerd approve 2024-01-09 --bars");
}

#[test]
fn the_command_of_a_held_day_books_it() {
    let story = with_held_day();
    obey(&story);
    story.book();
    assert_eq!(story.daily("nav").len(), 2);
}

#[test]
fn a_stopped_daemon_says_what_a_day_waits_for() {
    let story = ordered("");
    story.close(1, "A,10");
    assert_eq!(kinds(&story), ["waiting_day"]);
    assert!(first_message(&story).contains("not B"));
}

#[test]
fn the_command_of_held_orders_publishes_them() {
    let story = ordered("portfolio.p.approval = 'always'");
    assert_eq!(kinds(&story), ["held_orders"]);
    obey(&story);
    story.book();
    assert!(story.desk.path("outbox/p/2024-01-08.orders.csv").exists());
}

#[test]
fn the_command_of_a_held_fill_books_it_whatever_its_key() {
    let story = with_held_fill();
    assert_eq!(kinds(&story), ["held_fill"]);
    obey(&story);
    story.close(2, "A,10 B,10");
    assert_eq!(story.shares()[0], "50 A");
}

#[test]
fn a_held_fill_says_where_its_correction_goes() {
    assert!(first_message(&with_held_fill()).contains("inbox/fills/p"));
}

#[test]
fn the_command_of_an_unreported_order_places_it_again() {
    let story = ordered("execution.pending_days = 1");
    story.report(1, "b,B,buy,50,10,fill");
    story.close(1, "A,10 B,10");
    assert_eq!(kinds(&story), ["unreported_order"]);
    obey(&story);
    story.close(2, "A,10 B,10");
    assert_eq!(story.orders().last().unwrap(), "01-10 buy 50 A");
}

#[test]
fn the_command_of_a_break_gives_the_book_the_brokers_shares() {
    let story = with_break("A,45\nB,50");
    obey(&story);
    story.close(2, "A,10 B,10");
    assert_eq!(story.shares(), ["45 A", "50 B"]);
}

#[test]
fn a_command_that_is_queued_is_not_offered_again() {
    let story = with_break("A,45\nB,50");
    obey(&story);
    assert_eq!(attention(&story)[0]["commands"], Value::Array(Vec::new()));
}

#[test]
fn the_command_lifts_a_break_in_a_symbol_that_has_no_bars_and_looks_like_code() {
    let story = with_break("A,50\nB,50\n-x';$(y),5");
    assert_eq!(kinds(&story), ["position_break"]);
    obey(&story);
    story.close(2, "A,10 B,10");
    assert!(attention(&story).is_empty());
}

#[test]
fn a_command_names_the_settings_file_that_status_was_given() {
    let story = ordered("portfolio.p.approval = 'always'");
    story
        .desk
        .write("other.toml", story.desk.read("rebalancerd.toml"));
    let printed = story.desk.run("status -c other.toml");
    assert!(printed.contains("approve 2024-01-08 --orders --portfolio p --config other.toml\n"));
}

#[test]
fn withheld_orders_name_their_limit() {
    let story = ordered("portfolio.p.limits.max_order_value = 100");
    assert_eq!(kinds(&story), ["orders_withheld"]);
    assert!(first_message(&story).contains("max_order_value"));
}

#[test]
fn an_event_needs_attention_until_the_next_day() {
    let story = ordered("");
    story.report(1, "a,A,buy,50,10,fill b,B,buy,50,10,fill c,Z,buy,5,10,fill");
    story.close(1, "A,10 B,10");
    assert!(kinds(&story).contains(&"fills_unexplained".into()));
    story.close(2, "A,10 B,10");
    assert!(!kinds(&story).contains(&"fills_unexplained".into()));
}

#[test]
fn a_rejected_file_is_named() {
    let story = ordered("");
    story.desk.write("inbox/fills/junk.csv", "junk\n1\n");
    story.desk.fail("run --once", 2, &[]);
    assert!(first_message(&story).contains("delete inbox/fills/rejected/junk.csv"));
}

#[test]
fn the_most_urgent_comes_first() {
    let story = with_held_fill();
    story.desk.run("pause --symbol B");
    story.close(2, "A,10 B,10");
    story.close(3, "A,10");
    assert_eq!(kinds(&story), ["held_fill", "waiting_day", "paused"]);
}

#[test]
fn explain_follows_an_order_to_a_fill_that_is_reported_late() {
    let story = ordered("");
    story.close(1, "A,10 B,10");
    story.report(1, "a,A,buy,50,10.1,fill");
    story.close(2, "A,10 B,10");
    let printed = story.desk.run(&format!("explain {} A", date(0)));
    for sentence in [
        "The weight was 0.00% of NAV at the decision, and the target 50.00%.",
        "The order p-20240108-A was to buy 50 shares, worth 500.00 at 10.",
        "On 2024-01-10, 50 shares were filled at 10.1.",
        "added 5.00: 5.00 in all, against 0.00 expected.",
    ] {
        assert!(printed.contains(sentence), "{sentence} is not in {printed}");
    }
}

#[test]
fn explain_gives_the_verdict_on_a_bar() {
    let story = ordered("");
    story.close(1, "A,1000 B,10");
    let printed = story.desk.run(&format!("explain {} A", date(1)));
    assert!(printed.contains("Event suspect_price of A"), "{printed}");
}
