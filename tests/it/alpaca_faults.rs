//! Kills, lost replies and outages on the way to Alpaca, and where its keys must never be found.

use std::path::Path;
use std::process::Stdio;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::paper_desk::PaperDesk;
use crate::running::wait_for;
use crate::stand_in::server::{Answer, Server};
use crate::stand_in::{Fault, KEY_ID, KEY_SECRET};

const SENT_ONCE: [&str; 3] = ["core-20240715-A", "core-20240715-B", "core-20240715-A.leg2"];

/// A desk in an open market, whose approved orders turn A short, and buy B.
fn about_to_send() -> PaperDesk {
    let mut paper = PaperDesk::new(&["A", "B"], 0.0);
    paper
        .alpaca
        .lock()
        .account
        .positions
        .insert("A".into(), 1000.0);
    paper.alpaca.lock().account.has_margin = true;
    paper.set_weights("A = -0.3, B = 0.3");
    paper.edit("\"large_sales\"", "'always'");
    paper.edit("wait_seconds = 0", "wait_seconds = 100");
    paper.run();
    paper.open();
    paper.desk.run("approve 2024-07-15");
    paper
}

/// Gives the request of this number, counted from now, the fault.
fn inject(paper: &PaperDesk, number: usize, fault: Fault) {
    let mut count = 0;
    paper.alpaca.lock().faults = Box::new(move |_| {
        count += 1;
        (count == number).then(|| fault.clone())
    });
}

/// The number of requests that the run of [`about_to_send`] makes when nothing goes wrong.
fn request_count() -> usize {
    let paper = about_to_send();
    let before = paper.alpaca.lock().traffic.len();
    paper.run();
    assert_sent_once(&paper);
    paper.alpaca.lock().traffic.len() - before
}

/// The broker has each order, and has never even been asked for one again.
#[track_caller]
fn assert_sent_once(paper: &PaperDesk) {
    let account = &paper.alpaca.lock().account;
    let mut ids: Vec<&str> = account
        .orders
        .iter()
        .map(|order| order.client_id.as_str())
        .collect();
    // An order whose request was cut off goes after those that have not been tried.
    ids.sort_by_key(|id| SENT_ONCE.iter().position(|expected| expected == id));
    assert_eq!(ids, SENT_ONCE);
    assert_eq!(account.refusals, [""; 0]);
}

fn kill_at_every_request(fault: &Fault) {
    for number in 1..=request_count() {
        let paper = about_to_send();
        inject(&paper, number, fault.clone());
        let mut command = paper.desk.command("run --once");
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        wait_for("the request", || {
            paper.alpaca.lock().is_hanging.then_some(())
        });
        child.kill().unwrap();
        child.wait().unwrap();
        paper.run();
        assert_sent_once(&paper);
    }
}

#[test]
fn a_kill_before_any_request_arrives_leaves_each_order_sent_once() {
    kill_at_every_request(&Fault::Before(Answer::Hang));
}

#[test]
fn a_kill_before_any_reply_arrives_leaves_each_order_sent_once() {
    kill_at_every_request(&Fault::After(Answer::Hang));
}

#[test]
fn a_lost_reply_to_any_request_leaves_each_order_sent_once() {
    for number in 1..=request_count() {
        let paper = about_to_send();
        inject(&paper, number, Fault::After(Answer::Close));
        paper.run();
        assert_sent_once(&paper);
    }
}

#[test]
fn each_passing_failure_of_every_other_request_is_retried() {
    let faults = [
        Fault::Before(Answer::reply(429, "")),
        Fault::Before(Answer::reply(503, "")),
        Fault::Before(Answer::Close),
        Fault::After(Answer::reply(500, "")),
        Fault::After(Answer::reply(504, "<html>")),
    ];
    for fault in faults {
        let paper = about_to_send();
        let mut failed_last = std::collections::BTreeSet::new();
        paper.alpaca.lock().faults = Box::new(move |request| {
            if failed_last.remove(&request.path) {
                return None;
            }
            failed_last.insert(request.path.clone());
            Some(fault.clone())
        });
        paper.run();
        paper.close();
        paper.run();
        assert_sent_once(&paper);
        paper.assert_books_agree();
    }
}

#[test]
fn a_reply_that_never_comes_is_given_up_and_the_order_looked_up() {
    let paper = about_to_send();
    paper.edit(
        "retry_seconds = 0",
        "retry_seconds = 0, timeout_seconds = 2",
    );
    let mut is_first = true;
    paper.alpaca.lock().faults = Box::new(move |request| {
        (request.method == "POST" && std::mem::take(&mut is_first))
            .then_some(Fault::After(Answer::Hang))
    });
    paper.run();
    assert_sent_once(&paper);
    paper.save_traffic("lookup");
}

#[test]
fn short_pages_are_read_to_their_end() {
    let mut paper = PaperDesk::started();
    paper.alpaca.lock().page_limit = 1;
    paper.trade_a_day();
    paper.assert_books_agree();
}

#[test]
fn an_empty_page_in_place_of_a_list_has_nothing_ordered_twice() {
    for path in ["/v2/orders", "/v2/account/activities"] {
        let mut paper = PaperDesk::new(&["A", "B"], 10_000.0);
        paper.set_weights("A = 0.2, B = 0.2");
        paper.run();
        paper.alpaca.lock().faults = Box::new(move |request| {
            let is_list = request.method == "GET"
                && request.path == path
                && request.parameter("order_id").is_none();
            is_list.then(|| Fault::Before(Answer::reply(200, "[]")))
        });
        paper.trade_a_day();
        assert_eq!(paper.orders_at_broker().len(), 2, "{path}");
        paper.assert_books_agree();
    }
}

#[test]
fn a_list_whose_pages_never_end_is_a_failure() {
    let paper = PaperDesk::new(&["A"], 1e5);
    let page = r#"{"corporate_actions": {}, "next_page_token": "again"}"#;
    paper.alpaca.lock().faults = Box::new(move |_| Some(Fault::Before(Answer::reply(200, page))));
    paper.desk.fail("download", 1, &["pages do not end"]);
}

#[test]
fn in_an_outage_the_day_waits_and_the_retries_are_bounded() {
    let mut paper = PaperDesk::started();
    paper.open();
    paper.close();
    let requests = Arc::new(AtomicUsize::new(0));
    let counter = requests.clone();
    paper.alpaca.lock().faults = Box::new(move |request| {
        let fails = request.path == "/v2/positions";
        counter.fetch_add(fails.into(), Ordering::SeqCst);
        fails.then(|| Fault::Before(Answer::reply(503, "down")))
    });
    paper.desk.fail("run --once", 1, &["/v2/positions", "503"]);
    assert_eq!(requests.load(Ordering::SeqCst), 6);
    let status = paper.status();
    assert_eq!(status["last_day"], "2024-07-15");
    assert_eq!(status["attention"][0]["kind"], "broker_failed");
    assert!(
        status["waiting"]
            .as_str()
            .unwrap()
            .contains("broker's fills")
    );

    paper.alpaca.lock().faults = Box::new(|_| None);
    paper.run();
    paper.assert_books_agree();
}

#[test]
fn a_reply_beyond_the_limit_is_not_read() {
    let paper = PaperDesk::started();
    paper.edit(
        "retry_seconds = 0",
        "retry_seconds = 0, max_reply_bytes = 1000",
    );
    paper.alpaca.lock().faults =
        Box::new(|_| Some(Fault::Before(Answer::reply(200, &" ".repeat(2000)))));
    paper.desk.fail("run --once", 1, &["max_reply_bytes"]);
}

#[test]
fn keys_follow_no_redirect() {
    let visits = Arc::new(AtomicUsize::new(0));
    let counter = visits.clone();
    let elsewhere = Server::start(move |_| {
        counter.fetch_add(1, Ordering::SeqCst);
        Answer::reply(200, "{}")
    });
    let paper = PaperDesk::started();
    let redirect = Answer::Reply(
        307,
        format!("Location: {}/v2/clock\r\n", elsewhere.url()),
        String::new(),
    );
    paper.alpaca.lock().faults = Box::new(move |_| Some(Fault::Before(redirect.clone())));
    paper.desk.fail("run --once", 1, &["307", "no redirect"]);
    assert_eq!(visits.load(Ordering::SeqCst), 0);
}

#[test]
fn keys_go_in_the_clear_only_to_loopback() {
    let paper = PaperDesk::new(&["A"], 1e5);
    paper.edit(&paper.alpaca.url(), "http://broker.invalid");
    paper.desk.fail("status", 2, &["url", "in the clear"]);
}

#[test]
fn no_file_or_output_has_the_keys_even_if_the_broker_repeats_them() {
    let mut paper = PaperDesk::started();
    paper.trade_a_day();
    let echo = format!(r#"{{"message": "bad keys {KEY_ID} and {KEY_SECRET}"}}"#);
    paper.alpaca.lock().faults = Box::new(move |_| Some(Fault::Before(Answer::reply(401, &echo))));
    for command in [
        "run --once",
        "check",
        "download",
        "pause",
        "status --json",
        "export --out live",
        "replay --out out",
    ] {
        let output = paper.desk.command(command).output().unwrap();
        paper.desk.write(
            &format!("printed/{command}"),
            [output.stdout, output.stderr].concat(),
        );
    }
    assert!(
        paper
            .desk
            .read("printed/run --once")
            .contains("bad keys [key] and [key]")
    );
    assert!(paper.events("broker_failed")[0].contains("[key] and [key]"));
    assert_eq!(files_with_keys(&paper.desk.path("")), ["alpaca.key"]);
}

fn files_with_keys(folder: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for entry in folder.read_dir().unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            names.extend(files_with_keys(&entry.path()));
            continue;
        }
        let text = String::from_utf8_lossy(&std::fs::read(entry.path()).unwrap()).into_owned();
        if text.contains(KEY_ID) || text.contains(KEY_SECRET) {
            names.push(entry.file_name().into_string().unwrap());
        }
    }
    names
}
