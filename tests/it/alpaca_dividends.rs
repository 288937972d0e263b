//! A dividend counts once, when sending is turned on or off between its ex-date and its payment.

use std::fmt::Write;

use jiff::civil::Date;

use crate::alpaca_account::last;
use crate::paper_desk::PaperDesk;
use crate::revisions::verify_and_audit;

/// A desk that holds A, and whose actions are in a file of its own.
struct Switching {
    paper: PaperDesk,
    sending: String,
    not_sending: String,
}

impl Switching {
    fn new(pay_days: usize) -> Self {
        let mut paper = PaperDesk::new(&["A", "B", "C"], 100_000.0);
        paper.edit("weekly", "quarterly");
        paper.run();
        paper.trade_a_day();
        paper.trade_a_day();
        let data = format!("[data]\nactions = 'own.csv'\ndividend_pay_days = {pay_days}");
        let sending = paper.desk.read("rebalancerd.toml").replace("[data]", &data);
        let not_sending = sending
            .replace("send = true", "")
            .replace("open_with_account = true", "")
            .replace("[portfolio.core]", "[portfolio.core]\ncash = 100000");
        // Without the broker's clock, a download would ask for the bars of the real today.
        let (before, source) = not_sending.split_once("[data.source]").unwrap();
        let (_, after) = source.split_once("\n\n").unwrap();
        let before = before.replace("symbols =", "bars = 'downloads/bars'\n#");
        let not_sending = format!("{before}{after}");
        paper.desk.write("own.csv", "date,symbol,type,value\n");
        Self {
            paper,
            sending,
            not_sending,
        }
    }

    /// Declares a dividend on A, or corrects it. Gives what the account is owed.
    fn declare(&self, ex_date: Date, rate: f64) -> f64 {
        let actions = format!("date,symbol,type,value\n{ex_date},A,dividend,{rate}");
        self.paper.desk.write("own.csv", actions);
        rate * self.paper.alpaca.lock().account.shares("A")
    }

    fn open(&mut self, payment: Option<f64>) {
        self.paper.open();
        if let Some(amount) = payment {
            self.paper.post("DIV", Some("A"), amount);
        }
    }

    fn day_of_sending(&mut self, payment: Option<f64>) {
        self.paper.desk.write("rebalancerd.toml", &self.sending);
        self.open(payment);
        self.paper.close();
        self.paper.run();
    }

    fn day_without_sending(&mut self, payment: Option<f64>) {
        self.paper.desk.write("rebalancerd.toml", &self.not_sending);
        self.open(payment);
        self.paper.close();
        let today = self.paper.today;
        let mut bars = String::from("date,symbol,close,volume\n");
        for (symbol, quote) in &self.paper.alpaca.lock().account.days[&today] {
            writeln!(bars, "{today},{symbol},{},{}", quote.close, quote.volume).unwrap();
        }
        self.paper.desk.write(&format!("inbox/{today}.csv"), bars);
        self.paper.run();
    }

    #[track_caller]
    fn assert_settled(&self) {
        assert_eq!(last(&self.paper, "dividends_receivable"), 0.0);
        self.paper.assert_books_agree();
        verify_and_audit(&self.paper.desk);
    }
}

#[test]
fn a_modelled_dividend_counts_once_whenever_the_broker_pays_it() {
    // The book has the dividend as cash at once, or else as a receivable. Sending begins on day 8.
    for (pay_days, payment_day) in [(0, 1), (0, 9), (30, 1), (30, 7), (30, 9)] {
        let mut desk = Switching::new(pay_days);
        let owed = desk.declare(desk.paper.tomorrow(), 0.1);
        for day in 0..10 {
            let payment = (day == payment_day).then_some(owed);
            if day < 8 {
                desk.day_without_sending(payment);
            } else {
                desk.day_of_sending(payment);
            }
        }
        assert_eq!(desk.paper.events("dividend_differs"), [""; 0]);
        desk.assert_settled();
    }
}

#[test]
fn a_dividend_that_was_paid_before_sending_does_not_swallow_the_next() {
    let mut desk = Switching::new(0);
    let owed = desk.declare(desk.paper.tomorrow(), 0.1);
    for day in 0..8 {
        desk.day_without_sending((day == 1).then_some(owed));
    }
    desk.day_of_sending(None);
    desk.day_of_sending(Some(owed));
    assert_eq!(desk.paper.events("dividend_differs").len(), 1);
    desk.assert_settled();
}

#[test]
fn a_modelled_dividend_can_be_corrected_after_sending_has_begun() {
    for pay_days in [0, 30] {
        let mut desk = Switching::new(pay_days);
        let ex_date = desk.paper.tomorrow();
        desk.declare(ex_date, 0.1);
        desk.day_without_sending(None);
        let owed = desk.declare(ex_date, 0.04);
        desk.day_of_sending(None);
        let counted = last(&desk.paper, "cash") + last(&desk.paper, "dividends_receivable");
        let at_broker = desk.paper.alpaca.lock().account.cash;
        assert!((counted - at_broker - owed).abs() < 1e-5, "{pay_days}");
        desk.day_of_sending(Some(owed));
        assert_eq!(desk.paper.events("dividend_differs"), [""; 0]);
        desk.assert_settled();
    }
}

#[test]
fn a_dividend_that_is_declared_after_its_payment_and_the_end_of_sending_counts_once() {
    let mut desk = Switching::new(0);
    let ex_date = desk.paper.tomorrow();
    desk.day_of_sending(None);
    desk.day_of_sending(Some(100.0));
    desk.declare(ex_date, 0.1);
    desk.day_without_sending(None);
    desk.assert_settled();
}

#[test]
fn a_dividend_of_a_day_without_a_bar_counts_once() {
    let mut paper = PaperDesk::started();
    paper.trade_a_day();
    let owed = paper.declare_dividend("A", 0.1, paper.tomorrow());
    paper.open();
    paper.post("DIV", Some("A"), owed);
    paper.close();
    paper
        .alpaca
        .lock()
        .account
        .days
        .get_mut(&paper.today)
        .unwrap()
        .get_mut("A")
        .unwrap()
        .volume = 0.0;
    paper.run();
    paper.trade_a_day();
    assert_eq!(last(&paper, "dividends_receivable"), 0.0);
    paper.assert_books_agree();
}
