//! Sending orders to Alpaca: its hours, its funding and its rules, and what becomes of each order.

use crate::paper_desk::PaperDesk;
use crate::stand_in::server::Answer;
use crate::stand_in::{Fate, Fault, Faults, new_york};

/// A desk with 1,000 shares of A, which cost about 20, and no cash.
fn holding_a(weights: &str) -> PaperDesk {
    let paper = PaperDesk::new(&["A", "B"], 0.0);
    paper
        .alpaca
        .lock()
        .account
        .positions
        .insert("A".into(), 1000.0);
    paper.set_weights(weights);
    paper
}

/// A desk that wants a fifth of its NAV in each of A and B.
fn buying_two() -> PaperDesk {
    let paper = PaperDesk::new(&["A", "B"], 10_000.0);
    paper.set_weights("A = 0.2, B = 0.2");
    paper
}

/// Each order's id without the portfolio and the month, and its status.
fn orders(paper: &PaperDesk) -> Vec<String> {
    let account = &paper.alpaca.lock().account;
    let orders = account.orders.iter();
    orders
        .map(|order| format!("{} {}", &order.client_id[11..], order.status))
        .collect()
}

fn set_clock(paper: &PaperDesk, date: jiff::civil::Date, hour: i8, minute: i8) {
    paper.alpaca.lock().account.now = new_york(date, hour, minute);
}

#[test]
fn a_buy_waits_until_the_sale_that_funds_it_has_filled() {
    let mut paper = holding_a("A = 0.5, B = 0.4");
    paper.run();
    assert_eq!(orders(&paper), ["15-A accepted"]);
    assert!(paper.desk.run("status").contains("buying power"));
    paper.trade_a_day();
    assert_eq!(orders(&paper), ["15-A filled", "15-B filled"]);
    assert_eq!(paper.alpaca.lock().account.refusals, [""; 0]);
    paper.assert_books_agree();
}

#[test]
fn one_run_in_an_open_market_stays_for_the_buys() {
    let mut paper = holding_a("A = 0.5, B = 0.4");
    paper.edit("wait_seconds = 0", "wait_seconds = 100");
    paper.open();
    paper.run();
    assert_eq!(orders(&paper), ["15-A filled", "15-B filled"]);
}

#[test]
fn a_buy_that_the_account_cannot_pay_in_full_is_cut_with_an_event() {
    let mut paper = PaperDesk::new(&["A"], 10_000.0);
    paper.run();
    assert!(paper.events("order_not_placed")[0].contains("shares are sent"));
    paper.trade_a_day();
    assert_eq!(orders(&paper), ["15-A filled", "16-A accepted"]);
    paper.assert_books_agree();
}

#[test]
fn the_second_leg_of_a_flip_goes_once_the_first_has_filled() {
    let mut paper = holding_a("A = -0.3");
    paper.alpaca.lock().account.has_margin = true;
    paper.run();
    assert_eq!(paper.orders_at_broker(), ["core-20240715-A -1000 accepted"]);
    paper.trade_a_day();
    assert_eq!(orders(&paper), ["15-A filled", "15-A.leg2 filled"]);
    paper.assert_books_agree();
    assert_eq!(paper.events("fill_unordered"), [""; 0]);
    paper.save_traffic("flip");
}

#[test]
fn the_second_leg_is_dropped_if_the_first_does_not_fill() {
    let mut paper = holding_a("A = -0.3");
    paper.alpaca.lock().account.has_margin = true;
    paper.alpaca.lock().account.fate_of = Box::new(|_| Fate::FillHalf);
    paper.run();
    paper.trade_a_day();
    assert_eq!(orders(&paper), ["15-A expired", "16-A accepted"]);
    assert_eq!(paper.orders_at_broker()[1], "core-20240716-A -500 accepted");
    paper.assert_books_agree();
}

#[test]
fn what_is_rejected_or_left_unfilled_is_ordered_again_the_next_day() {
    let mut paper = buying_two();
    paper.alpaca.lock().account.fate_of = Box::new(|order| match order.client_id.as_str() {
        "core-20240715-A" => Fate::Reject,
        "core-20240715-B" => Fate::FillHalf,
        _ => Fate::Fill,
    });
    paper.run();
    paper.trade_a_day();
    paper.trade_a_day();
    assert_eq!(
        orders(&paper),
        [
            "15-A rejected",
            "15-B expired",
            "16-A filled",
            "16-B filled"
        ]
    );
    let account = &paper.alpaca.lock().account;
    assert_eq!(account.shares("A"), account.orders[0].quantity);
    assert_eq!(account.shares("B"), account.orders[1].quantity);
}

#[test]
fn a_refusal_is_an_event_in_the_brokers_words_and_stops_no_unrelated_order() {
    let paper = PaperDesk::new(&["A", "B", "C"], 10_000.0);
    // The buy of C is the one that the short sale was to hedge.
    paper.set_weights("A = -0.2, B = 0.4, C = 0.25");
    paper.run();
    assert_eq!(orders(&paper), ["15-B accepted"]);
    assert!(
        paper.events("order_not_placed")[0].contains("403 \"account is not allowed to short\"")
    );
    paper.run();
    assert_eq!(paper.alpaca.lock().account.refusals.len(), 1);
    paper.save_traffic("refusal");
}

#[test]
fn an_order_for_the_opening_auction_waits_for_the_evening() {
    let paper = buying_two();
    paper.edit("send = true", "send = true\ntime_in_force = 'opg'");
    paper.run();
    assert!(orders(&paper).is_empty());
    set_clock(&paper, paper.today, 19, 5);
    paper.run();
    assert_eq!(orders(&paper), ["15-A accepted", "15-B accepted"]);
}

#[test]
fn no_order_is_sent_whose_time_has_passed() {
    for (time_in_force, hour, minute) in [("opg", 9, 29), ("day", 15, 55), ("day", 16, 5)] {
        let mut paper = buying_two();
        paper.edit("\"large_sales\"", "'always'");
        paper.edit(
            "send = true",
            &format!("send = true\ntime_in_force = '{time_in_force}'"),
        );
        paper.run();
        paper.open();
        set_clock(&paper, paper.today, hour, minute);
        paper.desk.run("approve 2024-07-15");
        paper.run();
        assert!(orders(&paper).is_empty(), "{hour}:{minute}");
        assert_eq!(paper.events("order_not_placed").len(), 2);
    }
}

#[test]
fn no_order_is_sent_in_shares_that_split_overnight() {
    let mut paper = buying_two();
    paper.split_overnight("A", 2.0);
    paper.run();
    assert_eq!(orders(&paper), ["15-B accepted"]);
    paper.trade_a_day();
    paper.trade_a_day();
    assert!((paper.alpaca.lock().account.shares("A") - 200.0).abs() < 5.0);
    paper.assert_books_agree();
}

#[test]
fn fractions_go_only_where_the_broker_takes_them() {
    let mut paper = buying_two();
    paper.edit("[execution]", "[execution]\nlot = 0");
    paper
        .alpaca
        .lock()
        .account
        .unfractionable
        .insert("B".into());
    paper.run();
    paper.trade_a_day();
    paper.assert_books_agree();
    let account = &paper.alpaca.lock().account;
    assert_ne!(account.shares("A").fract(), 0.0);
    assert_eq!(account.shares("B").fract(), 0.0);
    assert_eq!(account.refusals, [""; 0]);
}

#[test]
fn pause_cancels_what_is_open_and_holds_what_is_unsent() {
    let mut paper = holding_a("A = 0.5, B = 0.4");
    paper.run();
    assert!(
        paper
            .desk
            .run("pause")
            .contains("cancelled at the broker: 1.")
    );
    paper.trade_a_day();
    assert_eq!(orders(&paper), ["15-A canceled"]);
    paper.assert_books_agree();
    paper.save_traffic("pause");
}

#[test]
fn a_pause_of_one_symbol_cancels_only_its_order() {
    let paper = buying_two();
    paper.run();
    paper.desk.run("pause --symbol B");
    assert_eq!(orders(&paper), ["15-A accepted", "15-B canceled"]);
}

#[test]
fn reduce_only_leaves_a_sale_open() {
    let paper = holding_a("A = 0.5, B = 0.4");
    paper.alpaca.lock().account.has_margin = true;
    paper.run();
    paper.desk.run("pause --reduce-only");
    assert_eq!(orders(&paper), ["15-A accepted", "15-B canceled"]);
}

#[test]
fn rewind_knows_that_sent_orders_have_left() {
    let mut paper = buying_two();
    paper.edit("\"weekly\"", "'daily'");
    paper.alpaca.lock().account.fate_of = Box::new(|_| Fate::FillHalf);
    paper.run();
    paper.trade_a_day();
    let sent = orders(&paper);
    paper
        .desk
        .fail("rewind --to 2024-07-15", 2, &["--orders-sent"]);
    paper.desk.run("rewind --to 2024-07-15 --orders-sent");
    paper.run();
    assert_eq!(orders(&paper), sent);
    paper.trade_a_day();
    paper.assert_books_agree();
}

#[test]
fn a_sale_is_cut_to_the_shares_that_the_account_still_has() {
    for (left, expected) in [
        (0.0, vec![]),
        (300.0, vec!["core-20240715-A -300 accepted"]),
    ] {
        let paper = holding_a("A = 0.1");
        paper.alpaca.lock().account.has_margin = true;
        paper.alpaca.lock().faults = failing_orders_in("A");
        paper.desk.fail("run --once", 1, &["500"]);
        paper.alpaca.lock().faults = Box::new(|_| None);
        paper
            .alpaca
            .lock()
            .account
            .positions
            .insert("A".into(), left);
        paper.run();
        assert_eq!(paper.orders_at_broker(), expected);
        assert_eq!(paper.events("order_not_placed").len(), 1);
    }
}

fn failing_orders_in(symbol: &'static str) -> Faults {
    Box::new(move |request| {
        let is_its_order = request.body.contains(&format!("\"symbol\":\"{symbol}\""));
        is_its_order.then(|| Fault::Before(Answer::reply(500, "")))
    })
}

#[test]
fn an_order_that_keeps_failing_holds_up_no_other() {
    let paper = buying_two();
    paper.alpaca.lock().faults = failing_orders_in("A");
    paper.desk.fail("run --once", 1, &["500"]);
    assert_eq!(orders(&paper), ["15-B accepted"]);
}

#[test]
fn a_request_is_not_repeated_after_a_pause() {
    let paper = PaperDesk::new(&["A"], 10_000.0);
    paper.set_weights("A = 0.2");
    paper.alpaca.lock().faults = failing_orders_in("A");
    paper.desk.fail("run --once", 1, &["500"]);
    paper.alpaca.lock().faults = Box::new(|_| None);
    // The queued pause is put aside, and comes back while the first request is being refused.
    paper.desk.run("pause");
    let commands = paper.desk.path("state/commands");
    let aside = paper.desk.path("aside");
    std::fs::rename(&commands, &aside).unwrap();
    paper.alpaca.lock().faults = Box::new(move |request| {
        let is_first_order = request.method == "POST" && aside.exists();
        is_first_order.then(|| {
            std::fs::rename(&aside, &commands).unwrap();
            Fault::Before(Answer::reply(503, ""))
        })
    });
    paper.run();
    assert!(!paper.desk.path("aside").exists());
    assert_eq!(orders(&paper), [""; 0]);
}

#[test]
fn a_sale_whose_reply_is_lost_still_funds_the_buys() {
    let mut paper = holding_a("A = 0.5, B = 0.4");
    paper.open();
    paper.alpaca.lock().faults = Box::new(|request| {
        let is_sale = request.body.contains("\"sell\"");
        is_sale.then(|| Fault::After(Answer::reply(504, "")))
    });
    paper.edit("wait_seconds = 0", "wait_seconds = 100");
    paper.run();
    assert_eq!(orders(&paper), ["15-A filled", "15-B filled"]);
}

#[test]
fn a_desk_that_is_made_again_takes_no_order_of_the_old_one_for_its_own() {
    let mut paper = buying_two();
    paper.run();
    paper.open();
    for folder in ["state", "outbox"] {
        std::fs::remove_dir_all(paper.desk.path(folder)).unwrap();
    }
    paper.alpaca.lock().account.now += jiff::SignedDuration::from_hours(1);
    paper.edit("A = 0.2, B = 0.2", "A = 0.3, B = 0.3");
    paper.run();
    assert!(paper.events("order_not_placed")[0].contains("an earlier desk"));
    paper.close();
    paper.run();
    paper.assert_books_agree();
}

#[test]
fn a_position_without_bars_stays_outside_a_new_book_and_is_reported() {
    let mut paper = buying_two();
    paper
        .alpaca
        .lock()
        .account
        .positions
        .insert("OTCX".into(), 5.0);
    paper.run();
    paper.trade_a_day();
    assert!(paper.events("position_break")[0].contains("the broker 5"));
}
