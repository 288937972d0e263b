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
fn a_dividend_is_cash_only_once_the_brokers_cash_shows_it_or_after_60_days() {
    for paid_on in [Some(4), None] {
        let settings = "portfolio.p.policy = 'equal'\ndata.prices = 'raw'";
        let story = Story::reported(settings, "symbol,close,dividend", "A,10,0");
        story.report(1, "a,A,buy,100,10,fill");
        let mut cash = Vec::<f64>::new();
        for (day, cells) in [(1, "10,0"), (2, "9,1"), (3, "9,0"), (4, "9,0"), (46, "9,0")] {
            if paid_on == Some(day) {
                let statement =
                    format!("date,symbol,shares\n{0},A,100\n{0},@cash,100\n", date(day));
                story.desk.write("inbox/positions/cash.csv", statement);
            }
            let bar = format!("date,symbol,close,dividend\n{},A,{cells}\n", date(day));
            story.desk.write(&format!("inbox/{day}.csv"), bar);
            story.book();
            assert!(!kinds(&story).contains(&"cash_break".into()));
            cash.extend(story.daily("cash").last());
        }
        let (on_day_4, bought_on) = if paid_on.is_some() {
            (100.0, "01-12")
        } else {
            (0.0, "03-12")
        };
        assert_eq!(cash, [0.0, 0.0, 0.0, on_day_4, 100.0]);
        assert_eq!(story.orders()[1..], [format!("{bought_on} buy 11 A")]);
        crate::revisions::verify_and_audit(&story.desk);
    }
}

#[test]
fn an_adjustment_counts_once_under_its_id() {
    let story = stated(1000.0);
    for day in 3..5 {
        story.desk.run("adjust --deposit 50 --id wire-7");
        assert!(
            story
                .desk
                .run("adjust --deposit 50 --id wire-7")
                .contains("counts once")
        );
        story.close(day, "A,10");
    }
    assert_eq!(story.daily("flow").iter().sum::<f64>(), 50.0);
}

#[test]
fn a_cancelled_transfer_is_taken_back_if_it_was_booked() {
    for is_booked in [true, false] {
        let mut paper = PaperDesk::started();
        paper.open();
        paper.post("CSD", None, 5_000.0);
        if is_booked {
            paper.close();
            paper.run();
            paper.alpaca.lock().account.fate_of = Box::new(|_| crate::stand_in::Fate::Reject);
            paper.open();
        }
        paper.alpaca.lock().account.cancel_last("CSD");
        paper.alpaca.lock().account.cash -= 5_000.0;
        paper.close();
        paper.run();
        assert_eq!(last(&paper, "flow"), if is_booked { -5_000.0 } else { 0.0 });
        paper.assert_books_agree();
    }
}

#[test]
fn a_transfer_that_the_balance_had_is_taken_back_after_downtime_too() {
    let mut paper = PaperDesk::started();
    for day in 0..3 {
        paper.open();
        if day == 0 {
            paper
                .alpaca
                .lock()
                .account
                .list(paper.today, "JNLC", None, 50_000.0);
        }
        paper.close();
    }
    paper.run();
    paper.assert_books_agree();
    crate::revisions::verify_and_audit(&paper.desk);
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
