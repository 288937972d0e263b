//! A pause stops the orders that have not left the outbox.

use crate::revisions::verify_and_audit;
use crate::story::{Story, date};

const FORMATS: [(&str, &str); 2] = [("ibkr", "ibkr.csv"), ("alpaca", "alpaca.json")];

/// A daemon that has just ordered 50 of A and 50 of B.
fn ordered(settings: &str) -> Story {
    let settings = format!("portfolio.p.policy = 'equal'\n{settings}");
    Story::reported(&settings, "symbol,close", "A,10 B,10")
}

/// The symbols whose order of that day is in the file.
fn symbols_in(story: &Story, day: usize, ending: &str) -> String {
    let text = story.desk.read(&format!("outbox/p/{}.{ending}", date(day)));
    let prefix = format!("p-{}-", date(day).replace('-', ""));
    let symbols = "ABC".chars();
    symbols
        .filter(|symbol| text.contains(&format!("{prefix}{symbol}")))
        .collect()
}

#[test]
fn a_paused_order_leaves_every_file_and_is_ordered_again_after_the_pause() {
    for (format, ending) in FORMATS {
        let story = ordered(&format!("portfolio.p.broker.format = '{format}'"));
        let output = story.desk.run("pause --symbol A");
        assert!(output.contains("withdrawn from the outbox: 1"), "{output}");
        assert_eq!(symbols_in(&story, 0, "orders.csv"), "B");
        assert_eq!(symbols_in(&story, 0, ending), "B");

        story.desk.run("resume --symbol A");
        story.report(1, "b,B,buy,50,10,fill");
        story.close(1, "A,10 B,10");
        story.assert_event(1, "orders_withdrawn", "a pause");
        assert_eq!(story.orders().last().unwrap(), "01-09 buy 50 A");
        verify_and_audit(&story.desk);
    }
}

#[test]
fn an_approval_publishes_no_paused_order() {
    for (format, ending) in FORMATS {
        let story = ordered(&format!(
            "portfolio.p.approval = 'always'\nportfolio.p.broker.format = '{format}'"
        ));
        story.desk.run("pause --symbol B");
        story.desk.run(&format!("approve {} --orders", date(0)));
        story.book();
        assert_eq!(symbols_in(&story, 0, "orders.csv"), "A");
        assert_eq!(symbols_in(&story, 0, ending), "A");
    }
}

#[test]
fn orders_stand_once_any_of_their_files_has_been_taken() {
    let story = ordered("portfolio.p.broker.format = 'ibkr'");
    std::fs::remove_file(story.desk.path(&format!("outbox/p/{}.ibkr.csv", date(0)))).unwrap();
    assert!(story.desk.run("pause").contains("and stand: 2"));
    assert_eq!(symbols_in(&story, 0, "orders.csv"), "AB");
    story.desk.run("resume");
    story.close(1, "A,10 B,10");
    assert_eq!(story.orders().len(), 2);
}

#[test]
fn a_buy_is_withdrawn_with_the_sale_that_was_to_pay_for_it() {
    for (deposit, left) in [(0.0, ""), (1000.0, "B")] {
        let story = Story::reported(
            "portfolio.p.policy = 'fixed'\nportfolio.p.weights = { A = 0.5, B = 0.5 }\nportfolio.p.max_unapproved_sale = 0",
            "symbol,close",
            "A,10 B,10",
        );
        story.report(1, "a,A,buy,50,10,fill b,B,buy,50,10,fill");
        let weights = if deposit == 0.0 {
            "A = 0.3, B = 0.7"
        } else {
            "A = 0.15, B = 0.35"
        };
        let settings = story.desk.read("rebalancerd.toml");
        story.desk.write(
            "rebalancerd.toml",
            settings.replace("A = 0.5, B = 0.5", weights),
        );
        story.desk.run(&format!("adjust --correct-cash {deposit}"));
        story.close(1, "A,10 B,10");
        assert_eq!(symbols_in(&story, 1, "orders.csv"), "AB");
        story.desk.run("pause --symbol A");
        assert_eq!(symbols_in(&story, 1, "orders.csv"), left);
    }
}

#[test]
fn a_paper_book_does_not_fill_a_withdrawn_order() {
    let story = Story {
        desk: Story::desk("portfolio.p.policy = 'equal'"),
    };
    story.desk.write(
        "bars/0.csv",
        format!("date,symbol,close\n{0},A,10\n{0},B,10\n", date(0)),
    );
    story.book();
    story.desk.run("pause --symbol A");
    story.close(1, "A,10 B,10");
    assert_eq!(
        story.lines("fills", &["quantity", "symbol"]),
        ["01-09 50 B"]
    );
    story.desk.run("verify");
}

#[test]
fn a_withdrawal_that_a_kill_cut_short_is_finished() {
    let story = ordered("portfolio.p.broker.format = 'ibkr'");
    story.desk.run("pause --symbol A");
    let name = format!("{}.ibkr.csv", date(0));
    let staged = story.desk.path(&format!("outbox/.staging/p.{name}.tmp"));
    std::fs::rename(story.desk.path(&format!("outbox/p/{name}")), staged).unwrap();
    story.book();
    assert_eq!(symbols_in(&story, 0, "ibkr.csv"), "B");
}
