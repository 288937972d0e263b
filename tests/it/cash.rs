//! A book spends only the cash that its account has.

use crate::alpaca_account::last;
use crate::attention::{attention, kinds, obey};
use crate::desk::Desk;
use crate::paper_desk::PaperDesk;
use crate::story::{Story, date, days};

/// A book of 1,000 in cash, which a pause has kept from buying. On day 2 it may buy, and the broker
/// states `cash`.
fn stated(cash: f64) -> Story {
    let story = Story::reported("portfolio.p.policy = 'equal'", "symbol,close", "A,10");
    story.desk.run("pause");
    story.report(1, "a,A,buy,100,,cancel");
    story.close(1, "A,10");
    story.desk.run("resume");
    let statement = format!("date,symbol,shares\n{},@cash,{cash}\n", date(2));
    story.desk.write("inbox/positions/cash.csv", statement);
    story.close(2, "A,10");
    story
}

#[test]
fn buys_keep_to_the_lesser_of_the_books_cash_and_the_brokers() {
    for (cash, shares) in [(600.0, 60), (996.0, 99), (1000.0, 100), (5000.0, 100)] {
        let expected = format!("01-10 buy {shares} A");
        assert_eq!(stated(cash).orders().last(), Some(&expected));
    }
}

#[test]
fn a_break_beyond_rounding_needs_attention_until_it_is_booked() {
    assert!(attention(&stated(999.9)).is_empty());
    for cash in [996.0, 1200.0] {
        let story = stated(cash);
        story.close(3, "A,10");
        assert_eq!(kinds(&story)[0], "cash_break");
        obey(&story);
        story.close(4, "A,10");
        assert!(!kinds(&story).contains(&"cash_break".into()));
        assert_eq!(story.daily("nav").last(), Some(&cash));
    }
}

#[test]
fn a_dividend_that_the_broker_has_yet_to_pay_is_no_break_and_is_not_spent() {
    let story = Story::reported(
        "portfolio.p.policy = 'equal'\ndata.prices = 'raw'",
        "symbol,close",
        "A,10",
    );
    story.report(1, "a,A,buy,100,10,fill");
    story.close(1, "A,10");
    let statement = format!("date,symbol,shares\n{0},A,100\n{0},@cash,0\n", date(2));
    story.desk.write("inbox/positions/cash.csv", statement);
    story.desk.write(
        "inbox/day.csv",
        format!("date,symbol,close,dividend\n{},A,9,1\n", date(2)),
    );
    story.book();
    assert_eq!(story.daily("cash").last(), Some(&100.0));
    assert!(!kinds(&story).contains(&"cash_break".into()));
    assert_eq!(story.orders(), ["01-08 buy 100 A"]);
}

#[test]
fn a_transfer_that_the_balance_had_already_is_not_counted_twice() {
    let mut paper = PaperDesk::started();
    paper.open();
    paper.post("JNLC", None, 50_000.0);
    paper.alpaca.lock().account.cash -= 50_000.0;
    paper.close();
    paper.run();
    assert_eq!(last(&paper, "flow"), 0.0);
    paper.trade_a_day();
    paper.assert_books_agree();
    crate::revisions::verify_and_audit(&paper.desk);
}

#[test]
fn withheld_tax_and_cash_in_lieu_reach_the_cash() {
    let mut paper = PaperDesk::started();
    paper.open();
    for (activity, amount) in [("DIVWH", -300.0), ("WH", -200.0), ("CIL", 120.0)] {
        paper.post(activity, Some("A"), amount);
    }
    paper.close();
    paper.run();
    assert!(paper.events("rows_left_out").is_empty());
    paper.assert_books_agree();
    crate::revisions::verify_and_audit(&paper.desk);
}

#[test]
fn a_real_account_gets_no_orders_from_an_assumed_book() {
    for (settings, remedy) in [
        ("execution.fill = 'reported'", "portfolio.p.cash"),
        ("portfolio.p.broker.format = 'ibkr'", "execution.fill"),
    ] {
        let desk = Desk::new(&format!("portfolio.p.policy = 'equal'\n{settings}"));
        desk.write("bars/first.csv", &days("symbol,close", &["A,10"])[0]);
        desk.fail("run --once", 2, &[remedy]);
        assert!(!desk.path("outbox/p").exists());
    }
}
