//! What the daemon holds, and what ends each hold: doubtful days, orders and fills. Also the files
//! that must not get in a real day's way, and the history of a new symbol.

use std::ops::Range;

use serde_json::Value;

use crate::desk::Desk;
use crate::running::{Running, wait_for};
use crate::story::{Story, date};

const EQUAL: &str = "portfolio.p.policy = 'equal'";
const ALWAYS: &str = "portfolio.p.policy = 'equal'\nportfolio.p.approval = 'always'";
const FILL_MODELS: [&str; 2] = ["next_open", "reported"];
const HEADER: &str = "date,symbol,close\n";
const ALL: Range<usize> = 0..12;
const TOKEN: &str = "c0ffee-5ecret-70ken";
const SERVED: &str =
    "daemon = { listen = '127.0.0.1:0', token_file = 'token', settle_seconds = 0 }";

/// A day's rows for some of the symbols S00, S01 and so on, at `scale` times their true prices.
fn rows(day: usize, symbols: Range<usize>, scale: f64) -> String {
    let row = |symbol: usize| {
        let close = 10.0 + symbol as f64 + 0.3 * ((day * (1 + symbol % 4) + symbol) % 5) as f64;
        format!("{},S{symbol:02},{:.4}\n", date(day), close * scale)
    };
    symbols.map(row).collect()
}

fn right(day: usize) -> String {
    rows(day, ALL, 1.0)
}

fn wrong(day: usize) -> String {
    rows(day, ALL, 0.6)
}

/// A daemon on twelve symbols that has booked day 0.
fn started(settings: &str) -> Story {
    let desk = Story::desk(settings);
    let more_cash = desk
        .read("rebalancerd.toml")
        .replace("cash = 1000", "cash = 100000");
    desk.write("rebalancerd.toml", more_cash);
    desk.write("token", TOKEN);
    desk.write("bars/first.csv", format!("{HEADER}{}", right(0)));
    let story = Story { desk };
    story.book();
    story
}

fn drop_file(story: &Story, name: &str, rows: &str) {
    story
        .desk
        .write(&format!("inbox/{name}.csv"), format!("{HEADER}{rows}"));
}

#[track_caller]
fn deliver(story: &Story, name: &str, rows: &str) {
    drop_file(story, name, rows);
    story.book();
}

fn days_booked(story: &Story) -> usize {
    story.table("daily").len()
}

fn has_event(story: &Story, kind: &str) -> bool {
    story
        .table("events")
        .iter()
        .any(|event| event["kind"] == kind)
}

fn has_orders_out(story: &Story, day: usize) -> bool {
    story
        .desk
        .path(&format!("outbox/p/{}.orders.csv", date(day)))
        .exists()
}

fn approve(story: &Story, day: usize, flags: &str) {
    story.desk.run(&format!("approve {} {flags}", date(day)));
}

fn change_settings(desk: &Desk, from: &str, to: &str) {
    let settings = desk.read("rebalancerd.toml");
    assert!(settings.contains(from));
    desk.write("rebalancerd.toml", settings.replace(from, to));
}

/// Asserts that the books are those of a replay of the right bars of `days`.
#[track_caller]
fn assert_equals_replay(story: &Story, days: &[usize]) {
    let bars: String = days.iter().map(|&day| right(day)).collect();
    story.desk.write("all.csv", format!("{HEADER}{bars}"));
    story
        .desk
        .run("replay --out replayed --set data.bars=all.csv");
    for table in ["daily", "weights", "orders", "fills"] {
        assert_eq!(
            story.table(table),
            story.desk.table(&format!("replayed/{table}")),
            "{table}"
        );
    }
    story.desk.run("verify");
}

fn holding_day_1() -> Story {
    let story = started(EQUAL);
    deliver(&story, "m", &wrong(1));
    story
}

#[test]
fn a_rewind_takes_back_the_hold_and_the_approval_of_a_wrong_day() {
    let story = holding_day_1();
    approve(&story, 1, "");
    story.book();
    story.desk.run(&format!("rewind --to {}", date(0)));
    deliver(&story, "m", &right(1));
    let twin = started(EQUAL);
    deliver(&twin, "m", &right(1));
    assert_eq!(story.table("events"), twin.table("events"));
    assert_eq!(story.table("daily"), twin.table("daily"));
    story.desk.run("verify");
}

#[test]
fn a_doubtful_day_holds_back_the_days_after_it() {
    let story = holding_day_1();
    deliver(&story, "next", &right(2));
    assert_eq!(days_booked(&story), 1);
    assert!(
        story
            .desk
            .run("status")
            .contains("rebalancerd approve 2024-01-09")
    );
    story.assert_event(0, "day_held", "12 of 12 bars move");
}

#[test]
fn a_later_file_replaces_a_held_day_whatever_its_name() {
    for name in ["a", "m", "z"] {
        let story = holding_day_1();
        deliver(&story, name, &right(1));
        assert_equals_replay(&story, &[0, 1]);
    }
}

#[test]
fn the_file_that_was_replaced_is_set_aside() {
    let story = holding_day_1();
    deliver(&story, "a", &right(1));
    assert_eq!(story.desk.list("inbox/set-aside"), ["m.csv"]);
    assert_eq!(story.desk.list("inbox/done"), ["a.csv"]);
}

#[test]
fn the_right_file_wins_over_a_wrong_one_that_came_with_it() {
    let story = started(EQUAL);
    drop_file(&story, "z", &wrong(1));
    deliver(&story, "a", &right(1));
    assert_equals_replay(&story, &[0, 1]);
}

#[test]
fn a_held_day_stays_held_until_all_its_doubted_bars_are_replaced() {
    let story = holding_day_1();
    deliver(&story, "a", &rows(1, 0..8, 1.0));
    assert_eq!(days_booked(&story), 1);
    deliver(&story, "b", &rows(1, 8..12, 1.0));
    assert_equals_replay(&story, &[0, 1]);
}

#[test]
fn a_correction_needs_only_the_bars_that_were_wrong() {
    let story = started(EQUAL);
    deliver(&story, "m", &(rows(1, 0..3, 100.0) + &rows(1, 3..12, 1.0)));
    assert_eq!(days_booked(&story), 1);
    deliver(&story, "a", &rows(1, 0..3, 1.0));
    assert_equals_replay(&story, &[0, 1]);
}

#[test]
fn a_download_that_repeats_replaced_bars_restates_nothing() {
    let story = holding_day_1();
    deliver(&story, "a", &right(1));
    deliver(&story, "rolling", &(wrong(1) + &right(2)));
    assert_equals_replay(&story, &[0, 1, 2]);
    assert!(!has_event(&story, "late_bar"));
}

#[test]
fn an_approved_day_is_booked_and_the_ledger_says_by_whom() {
    let story = holding_day_1();
    let mut command = story.desk.command("approve 2024-01-09 --note crash");
    assert!(
        command
            .env("SUDO_USER", "ann")
            .output()
            .unwrap()
            .status
            .success()
    );
    story.book();
    assert_eq!(days_booked(&story), 2);
    story.assert_event(0, "approved", "are approved by ann on the command line");
    story.assert_event(0, "approved", ": crash");
    story.desk.run("verify");
}

#[test]
fn an_approval_outlasts_a_download_that_repeats_the_held_bars() {
    let story = holding_day_1();
    approve(&story, 1, "");
    deliver(&story, "rolling", &(right(0) + &wrong(1)));
    assert_eq!(days_booked(&story), 2);
}

#[test]
fn an_approval_is_not_for_a_file_that_comes_after_it() {
    let story = holding_day_1();
    approve(&story, 1, "");
    deliver(&story, "a", &rows(1, ALL, 0.5));
    assert_eq!(days_booked(&story), 1);
    story.assert_event(0, "approval_unused", "no longer held");
}

#[test]
fn an_approval_that_a_kill_left_in_its_folder_does_nothing_more() {
    let story = holding_day_1();
    approve(&story, 1, "");
    let path = format!("state/approvals/{}", story.desk.list("state/approvals")[0]);
    let approval = story.desk.read(&path);
    story.book();
    let events = story.table("events");
    story.desk.write(&path, approval);
    story.book();
    assert_eq!(story.table("events"), events);
}

#[test]
fn a_skipped_day_stays_out_when_a_download_repeats_it() {
    let story = holding_day_1();
    approve(&story, 1, "--skip");
    story.book();
    deliver(&story, "rolling", &(wrong(1) + &right(2)));
    assert_equals_replay(&story, &[0, 2]);
    story.assert_event(0, "approved", "are discarded by");
}

#[test]
fn approving_a_date_of_which_nothing_is_held_says_what_is() {
    let story = holding_day_1();
    let words = ["nothing is held of 2024-01-10", "the bars of 2024-01-09"];
    story.desk.fail("approve 2024-01-10", 2, &words);
}

#[test]
fn approving_a_days_bars_does_not_approve_its_orders() {
    let story = started(ALWAYS);
    deliver(&story, "m", &wrong(1));
    approve(&story, 1, "");
    approve(&story, 1, "");
    story.book();
    assert_eq!(days_booked(&story), 2);
    story
        .desk
        .fail("approve 2024-01-09", 2, &["were held", "name its orders"]);
    story
        .desk
        .fail("approve 2024-01-09 --bars", 2, &["no bars are held"]);
    story
        .desk
        .fail("approve 2024-01-09 --bars --orders", 2, &["name one"]);
    story.book();
    assert!(!has_orders_out(&story, 1));
    approve(&story, 1, "--orders");
    story.book();
    assert!(has_orders_out(&story, 1));
    story
        .desk
        .fail("approve 2024-01-09 --orders", 2, &["no orders are held"]);
}

/// For each cause of a hold, on paper and with a broker, a daemon whose orders of day 2 are held.
fn each_with_held_orders(check: impl Fn(&Story)) {
    let changes = [
        ALWAYS,
        "portfolio.p.policy = 'equal'\ndata.symbols = ['S00', 'SS01']",
        "portfolio.p.policy = 'fixed'\nportfolio.p.weights = { S00 = 1 }",
    ];
    for fill in FILL_MODELS {
        for change in changes {
            let story = started(&format!("execution.fill = '{fill}'\n{EQUAL}"));
            if fill == "reported" {
                let fills: Vec<String> = ALL
                    .map(|symbol| {
                        let order = &story.table("orders")[symbol];
                        let price = 10 + symbol;
                        format!(
                            "f{symbol},{},buy,{},{price},fill",
                            order["symbol"], order["quantity"]
                        )
                    })
                    .collect();
                story.report(1, &fills.join(" "));
            }
            deliver(&story, "1", &right(1));
            change_settings(&story.desk, EQUAL, change);
            deliver(&story, "2", &right(2));
            story.assert_event(2, "orders_held", "");
            assert!(!has_orders_out(&story, 2), "{fill}, {change}");
            check(&story);
        }
    }
}

#[test]
fn held_orders_go_out_once_they_are_approved() {
    each_with_held_orders(|story| {
        approve(story, 2, "--portfolio p");
        story.book();
        assert!(has_orders_out(story, 2));
        story.assert_event(2, "approved", "the orders of 2024-01-10 for p");
    });
}

#[test]
fn held_orders_that_the_next_day_overtakes_are_never_traded() {
    each_with_held_orders(|story| {
        let fills = story.table("fills");
        deliver(story, "3", &right(3));
        assert_eq!(story.table("fills"), fills);
        assert!(!has_orders_out(story, 2) && !has_orders_out(story, 3));
        story
            .desk
            .fail("approve 2024-01-10", 2, &["the orders of 2024-01-11"]);
        story.desk.run("verify");
    });
}

#[test]
fn a_daemon_whose_orders_are_all_approved_equals_the_replay() {
    let story = started(ALWAYS);
    for day in 1..4 {
        approve(&story, day - 1, "");
        deliver(&story, "next", &right(day));
    }
    assert!(!story.table("fills").is_empty());
    assert_equals_replay(&story, &[0, 1, 2, 3]);
}

#[test]
fn a_broker_is_not_sent_approved_orders_that_a_later_day_has_followed() {
    let story = started(&format!("execution.fill = 'reported'\n{ALWAYS}"));
    approve(&story, 0, "");
    deliver(&story, "1", &right(1));
    assert!(!has_orders_out(&story, 0));
}

#[test]
fn held_orders_are_served_as_held_until_they_are_approved_with_the_token() {
    let story = started(&format!("{ALWAYS}\n{SERVED}"));
    let daemon = Running::start(&story.desk);
    let orders =
        || serde_json::from_str::<Value>(&daemon.get("/v1/portfolios/p/orders").1).unwrap();
    let held = orders();
    assert_eq!(held["held"], true);
    assert_eq!(held["orders"], serde_json::json!([]));

    let body = r#"{"date": "2024-01-08", "note": "seen"}"#;
    assert_eq!(daemon.post("/v1/approve", "", body).0, 401);
    assert_eq!(daemon.post("/v1/approve", TOKEN, r#"{"day": 1}"#).0, 400);
    assert_eq!(daemon.post("/v1/approve", TOKEN, body).0, 202);
    wait_for("the orders", || has_orders_out(&story, 0).then_some(()));
    assert_eq!(orders()["orders"], held["held_orders"]);
    assert_eq!(daemon.post("/v1/approve", TOKEN, body).0, 400);
}

#[test]
fn a_day_that_waits_for_its_cutoff_says_until_when() {
    let story = started(&format!(
        "{EQUAL}\n{}",
        SERVED.replace(" }", ", min_coverage = 0.5 }")
    ));
    drop_file(&story, "most", &rows(1, 0..11, 1.0));
    let daemon = Running::start(&story.desk);
    let status = wait_for("the wait", || {
        let status = daemon.get("/v1/status").1;
        status.contains("waiting_day").then_some(status)
    });
    assert!(
        status.contains("11 of 12") && status.contains("until"),
        "{status}"
    );
}

/// A daemon that has ordered 50 of A at 10, and holds their fill at 1,000.
fn holding_a_fill() -> Story {
    let story = Story::reported(EQUAL, "symbol,close", "A,10 B,10");
    story.report(1, "a,A,buy,50,1000,fill");
    story.close(1, "A,10 B,10");
    story
}

/// Sends the fill `a` of day 1 at each of `prices`, in a file each, and books `day`.
fn send_again(story: &Story, day: usize, prices: &[u32]) {
    for (index, price) in prices.iter().enumerate() {
        let text = format!(
            "date,fill_id,symbol,side,quantity,price\n{},a,A,buy,50,{price}\n",
            date(1)
        );
        story
            .desk
            .write(&format!("inbox/fills/again{index}.csv"), text);
    }
    story.close(day, "A,10 B,10");
}

fn fill_prices(story: &Story) -> Vec<String> {
    story
        .table("fills")
        .iter()
        .map(|fill| fill["price"].clone())
        .collect()
}

#[test]
fn a_held_fill_is_corrected_under_its_key_and_its_old_row_stays_harmless() {
    let story = holding_a_fill();
    send_again(&story, 2, &[1000, 2000]);
    send_again(&story, 3, &[1000, 2000, 10]);
    send_again(&story, 4, &[1000, 2000, 10]);
    assert_eq!(fill_prices(&story), ["10.0"]);
    assert!(!has_event(&story, "fill_conflict"));
    story.desk.run("verify");
}

#[test]
fn a_correction_that_comes_with_its_wrong_fill_is_booked_the_next_day() {
    let story = Story::reported(EQUAL, "symbol,close", "A,10 B,10");
    send_again(&story, 1, &[1000, 10]);
    send_again(&story, 2, &[]);
    assert_eq!(fill_prices(&story), ["10.0"]);
}

#[test]
fn a_correction_still_wins_after_a_rewind() {
    let story = holding_a_fill();
    send_again(&story, 2, &[10]);
    story.desk.run("rewind --to 2024-01-08");
    story.close(1, "A,10 B,10");
    story.close(2, "A,10 B,10");
    assert_eq!(fill_prices(&story), ["10.0"]);
}

#[test]
fn a_corrected_fill_cannot_be_corrected_again() {
    let story = holding_a_fill();
    send_again(&story, 2, &[10]);
    send_again(&story, 3, &[11]);
    assert_eq!(fill_prices(&story), ["10.0"]);
    assert!(has_event(&story, "fill_conflict"));
}

#[test]
fn an_approved_fill_is_booked_once_and_then_stands() {
    let story = Story::reported(EQUAL, "symbol,close", "A,10 B,10");
    send_again(&story, 1, &[19]);
    story.assert_event(1, "fill_held", "a:");
    story.desk.fail(
        "approve 2024-01-09 --fill b",
        2,
        &["no fill \"b\"", "the fill \"a\""],
    );
    approve(&story, 1, "--fill a --note confirmed");
    send_again(&story, 2, &[19]);
    send_again(&story, 3, &[10]);
    assert_eq!(fill_prices(&story), ["19.0"]);
    story.assert_event(1, "approved", ": confirmed");
    story.desk.run("verify");
}

#[test]
fn the_approval_of_a_fill_gives_way_to_its_correction() {
    let story = holding_a_fill();
    approve(&story, 1, "");
    send_again(&story, 2, &[10]);
    assert_eq!(fill_prices(&story), ["10.0"]);
    assert!(has_event(&story, "approval_unused"));
}

#[test]
fn another_markets_file_is_rejected_alone_or_beside_the_days_own() {
    for comes_alone in [true, false] {
        let story = started(EQUAL);
        drop_file(&story, "other", &rows(1, 20..30, 1.0));
        if !comes_alone {
            drop_file(&story, "own", &right(1));
        }
        story
            .desk
            .fail("run --once", 2, &["other.csv", "no known symbol"]);
        deliver(&story, "own", &right(1));
        assert_equals_replay(&story, &[0, 1]);
    }
}

#[test]
fn the_file_of_a_new_listing_may_come_first() {
    let story = started(EQUAL);
    deliver(&story, "new", &rows(1, 12..13, 1.0));
    deliver(&story, "own", &right(1));
    story.assert_event(1, "listed", "S12");
}

#[test]
fn a_file_in_which_every_symbol_is_renamed_is_booked() {
    let story = Story::reported(
        EQUAL,
        "symbol,isin,close",
        "A,US0378331005,10 B,US5949181045,10",
    );
    let text =
        "date,symbol,isin,close\n2024-01-09,C,US0378331005,10\n2024-01-09,D,US5949181045,10\n";
    story.desk.write("inbox/renamed.csv", text);
    story.book();
    story.assert_event(1, "renamed", "was A");
}

/// A daemon that has booked days 0 to 2, and has since been given their rows of S12.
fn given_history(settings: &str) -> Story {
    let story = started(settings);
    deliver(&story, "days", &(right(1) + &right(2)));
    let history: String = (0..3).map(|day| rows(day, 12..13, 1.0)).collect();
    deliver(&story, "history", &history);
    story
}

#[test]
fn a_history_stays_in_the_inbox_until_a_day_takes_it_in() {
    let story = given_history(EQUAL);
    assert!(story.desk.path("inbox/history.csv").exists());
    deliver(&story, "3", &rows(3, 0..13, 1.0));
    story.assert_event(3, "listed", "S12 it has 2 returns of history");
    assert!(story.desk.path("inbox/done/history.csv").exists());
    story.desk.run("verify");
}

#[test]
fn a_history_that_comes_again_is_not_late() {
    let story = given_history(EQUAL);
    deliver(&story, "3", &rows(3, 0..13, 1.0));
    deliver(&story, "again", &rows(2, 12..13, 1.0));
    assert!(!has_event(&story, "late_bar"));
}

#[test]
fn a_replay_of_a_reported_book_takes_a_history_from_the_ledger() {
    let story = given_history(&format!("execution.fill = 'reported'\n{EQUAL}"));
    deliver(&story, "3", &right(3));
    story.assert_event(3, "listed", "S12");
    assert_equals_replay(&story, &[0, 1, 2, 3]);
}

#[test]
fn a_symbol_that_is_added_to_the_universe_gets_its_history_from_the_ledger() {
    let story = started(&format!("data.symbols = ['S00', 'S01']\n{EQUAL}"));
    deliver(&story, "days", &(right(1) + &right(2)));
    change_settings(&story.desk, "'S01'", "'S01', 'S02'");
    deliver(&story, "3", &right(3));
    story.assert_event(3, "listed", "S02 it has 2 returns of history");
    story.desk.run("verify");
}

#[test]
fn the_past_of_a_renamed_symbol_is_no_history() {
    let story = Story::reported(EQUAL, "symbol,isin,close", "A,US0378331005,10");
    let text =
        "date,symbol,isin,close\n2024-01-08,C,US0378331005,10\n2024-01-09,C,US0378331005,10\n";
    story.desk.write("inbox/rolling.csv", text);
    story.book();
    story.assert_event(1, "renamed", "was A");
    assert!(!has_event(&story, "listed"));
}

#[test]
fn a_row_on_a_closed_day_waits_for_the_trading_days_before_it() {
    let story = started(&format!("data.calendar = 'XNYS'\n{EQUAL}"));
    deliver(&story, "saturday", "2024-01-13,S00,10\n");
    for day in 1..5 {
        deliver(&story, "next", &right(day));
    }
    assert_eq!(days_booked(&story), 5);
    assert!(has_event(&story, "holiday_bars"));
}

#[test]
fn a_row_in_the_future_does_not_cost_the_files_real_rows() {
    let story = started(EQUAL);
    drop_file(&story, "day", &(right(1) + "2124-01-09,S00,10\n"));
    story
        .desk
        .fail("run --once", 2, &["day.csv", "S00 is dated 2124-01-09"]);
    story.book();
    assert_equals_replay(&story, &[0, 1]);
}

#[test]
fn a_fill_in_the_future_does_not_cost_the_files_real_fills() {
    let story = Story::reported(EQUAL, "symbol,close", "A,10 B,10");
    let text = "date,symbol,quantity,price\n2024-01-09,A,50,10\n2124-01-09,B,50,10\n";
    story.desk.write("inbox/fills/both.csv", text);
    story.deliver(1, "A,10 B,10");
    story
        .desk
        .fail("run --once", 2, &["both.csv", "in the future"]);
    story.book();
    assert_eq!(story.lines("fills", &["symbol"]), ["01-09 A"]);
}

#[test]
fn misdated_rows_neither_withdraw_a_days_orders_nor_pass_over_the_next_day() {
    let story = started(&format!(
        "execution.fill = 'reported'\nexecution.pending_days = 1\n{EQUAL}"
    ));
    let strays = rows(3, 0..1, 1.0) + &rows(4, 0..1, 1.0);
    deliver(&story, "1", &(right(1) + &strays));
    assert!(!has_event(&story, "orders_withdrawn"));
    deliver(&story, "2", &right(2));
    assert_eq!(story.lines("daily", &[]), ["01-08", "01-09", "01-10"]);
}
