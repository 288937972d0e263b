//! Companies, tickers and the actions that change them, as Alpaca lists them.

use serde_json::json;

use crate::paper_desk::PaperDesk;
use crate::revisions::verify_and_audit;

/// Gives the stock a new ticker from tomorrow on. A company's CUSIP is its first ticker.
fn rename(paper: &mut PaperDesk, old: &str, new: &str, cusip: &str) {
    let price = paper.prices.remove(old).unwrap();
    paper.prices.insert(new.into(), price);
    let date = paper.tomorrow();
    paper.alpaca.lock().account.rename(date, old, new, cusip);
}

fn pass_a_day(paper: &mut PaperDesk) {
    paper.open();
    paper.close();
}

fn invested() -> PaperDesk {
    let mut paper = PaperDesk::started();
    paper.trade_a_day();
    paper
}

fn traded_symbols(paper: &PaperDesk) -> Vec<String> {
    let account = &paper.alpaca.lock().account;
    account.positions.keys().cloned().collect()
}

#[test]
fn a_symbol_is_the_company_that_has_it_today() {
    let mut paper = PaperDesk::new(&["A", "B", "C"], 100_000.0);
    paper.prices.insert("W".into(), 90.0);
    paper.declare_dividend("A", 0.7, paper.tomorrow());
    pass_a_day(&mut paper);
    rename(&mut paper, "A", "Y", "A");
    paper.declare_dividend("W", 0.3, paper.tomorrow());
    pass_a_day(&mut paper);
    rename(&mut paper, "W", "A", "W");
    pass_a_day(&mut paper);
    paper.run();
    let of_history = paper.desk.read("downloads/actions.csv");
    assert!(
        of_history.ends_with("cash\n2024-07-17,A,dividend,0.3,2024-07-17,,\n"),
        "{of_history}"
    );

    paper.trade_a_day();
    assert_eq!(paper.desk.read("downloads/actions.csv"), of_history);
    assert_eq!(traded_symbols(&paper), ["A", "B", "C"]);
    paper.assert_books_agree();
}

#[test]
fn a_former_holders_merger_does_not_end_a_new_listing() {
    let mut paper = PaperDesk::new(&["A", "B", "C"], 100_000.0);
    let merger = json!({"acquiree_symbol": "A", "rate": 55, "effective_date": paper.tomorrow(), "process_date": paper.tomorrow()});
    paper.alpaca.lock().account.announce("cash_mergers", merger);
    for _ in 0..8 {
        pass_a_day(&mut paper);
    }
    paper.run();
    paper.trade_a_day();
    assert_eq!(traded_symbols(&paper), ["A", "B", "C"]);
}

#[test]
fn a_company_is_followed_to_a_new_ticker_and_back() {
    let mut paper = invested();
    for (old, new) in [("A", "Y"), ("Y", "A")] {
        rename(&mut paper, old, new, "A");
        paper.trade_a_day();
        paper.trade_a_day();
        paper.assert_books_agree();
    }
    assert_eq!(paper.events("renamed"), ["was A", "was Y"]);
    assert_eq!(paper.events("frozen"), [""; 0]);
}

#[test]
fn a_company_that_takes_over_our_old_ticker_is_not_ours() {
    let mut paper = invested();
    paper.prices.insert("W".into(), 90.0);
    rename(&mut paper, "A", "Y", "A");
    rename(&mut paper, "W", "A", "W");
    paper.declare_dividend("A", 2.0, paper.tomorrow());
    paper.alpaca.lock().account.actions[2].1["cusip"] = json!("W");
    for _ in 0..6 {
        paper.trade_a_day();
    }
    assert_eq!(traded_symbols(&paper), ["B", "C", "Y"]);
    assert!(
        !paper
            .desk
            .read("downloads/actions.csv")
            .contains("dividend")
    );
    paper.assert_books_agree();
}

#[test]
fn the_book_keeps_a_fraction_for_as_long_as_the_account_does() {
    let mut paper = invested();
    paper.split_overnight("A", 5.0 / 256.0);
    paper.trade_a_day();
    let fraction = paper.alpaca.lock().account.shares("A").fract();
    assert!(fraction > 0.0);
    paper.assert_books_agree();

    let ex_date_close = paper.alpaca.lock().account.price("A").unwrap();
    paper.open();
    *paper.alpaca.lock().account.positions.get_mut("A").unwrap() -= fraction;
    paper.post("CIL", Some("A"), fraction * ex_date_close);
    paper.close();
    paper.run();
    paper.assert_books_agree();
    verify_and_audit(&paper.desk);
}

#[test]
fn a_merger_into_its_own_symbol_gives_fewer_shares_and_cash() {
    let mut paper = invested();
    let date = paper.tomorrow();
    paper.prices.insert("A".into(), 32.0);
    let shares = {
        let account = &mut paper.alpaca.lock().account;
        let terms = json!({
            "acquiree_symbol": "A", "acquiree_rate": 2, "acquirer_symbol": "A", "acquirer_rate": 1, "cash_rate": 4,
            "effective_date": date, "process_date": date,
        });
        account.announce("stock_and_cash_mergers", terms);
        let shares = account.shares("A");
        account.positions.insert("A".into(), shares / 2.0);
        shares
    };
    paper.open();
    paper.post("MA", Some("A"), 4.0 * shares);
    paper.close();
    paper.run();
    assert_eq!(paper.events("dividend_differs"), [""; 0]);
    paper.assert_books_agree();
    verify_and_audit(&paper.desk);
}

#[test]
fn a_special_dividend_counts_beside_an_equal_regular_one() {
    let mut paper = invested();
    let pay_date = jiff::civil::date(2024, 8, 1);
    let owed =
        paper.declare_dividend("A", 0.1, pay_date) + paper.declare_dividend("A", 0.1, pay_date);
    paper.alpaca.lock().account.actions[1].1["special"] = json!(true);
    paper.trade_a_day();
    paper.desk.run("export --out live");
    let last_day = paper.desk.table("live/daily").pop().unwrap();
    assert!((crate::desk::number(&last_day, "dividends_receivable") - owed).abs() < 1e-6);
}

#[test]
fn a_right_without_a_ticker_stays_outside_the_book() {
    let mut paper = invested();
    let date = paper.tomorrow();
    let terms = json!({"source_symbol": "A", "source_rate": 1, "new_symbol": "384CVR015", "new_rate": 1, "ex_date": date, "process_date": date});
    paper.alpaca.lock().account.announce("spin_offs", terms);
    paper
        .alpaca
        .lock()
        .account
        .positions
        .insert("384CVR015".into(), 1664.0);
    for _ in 0..5 {
        paper.trade_a_day();
    }
    paper.alpaca.lock().account.positions.remove("384CVR015");
    paper.assert_books_agree();
}

#[test]
fn the_older_names_of_actions_are_compared_like_the_new() {
    let mut paper = invested();
    paper.open();
    for activity in ["SSP", "SSO", "SC"] {
        paper.post(activity, Some("A"), 0.0);
    }
    paper.close();
    paper.run();
    assert_eq!(paper.events("action_missing").len(), 3);
}

#[test]
fn a_short_sale_that_cannot_be_made_takes_its_buy_with_it() {
    let paper = PaperDesk::new(&["A", "B", "C"], 100_000.0);
    paper.set_weights("A = -0.3, B = 0.35, C = 0.6");
    {
        let account = &mut paper.alpaca.lock().account;
        account.has_margin = true;
        account.unshortable.insert("A".into());
    }
    paper.run();
    let orders = paper.orders_at_broker();
    assert!(
        orders.len() == 1 && orders[0].starts_with("core-20240715-C"),
        "{orders:?}"
    );
    assert_eq!(paper.events("order_not_placed").len(), 2);
}

#[test]
fn no_order_goes_to_the_company_that_has_taken_our_ticker_overnight() {
    let mut paper = PaperDesk::new(&["A", "B"], 0.0);
    let opening = [("A".to_owned(), 100.0), ("B".to_owned(), 1000.0)];
    paper.alpaca.lock().account.positions.extend(opening);
    paper.set_weights("A = 0.5, B = 0.4");
    // The buy of A waits for the sale of B.
    paper.run();
    paper.prices.insert("W".into(), 9.0);
    rename(&mut paper, "A", "Y", "A");
    rename(&mut paper, "W", "A", "W");
    paper.trade_a_day();
    assert!(paper.events("order_not_placed")[0].contains("under this symbol"));
    paper.trade_a_day();
    assert_eq!(paper.alpaca.lock().account.shares("A"), 0.0);
    assert!(paper.alpaca.lock().account.shares("Y") > 100.0);
    paper.assert_books_agree();
}

#[test]
fn no_order_is_sent_under_a_ticker_that_is_listed_to_change_overnight() {
    let mut paper = PaperDesk::new(&["A", "B"], 10_000.0);
    rename(&mut paper, "A", "Y", "A");
    paper.run();
    assert!(paper.events("order_not_placed")[0].contains("changes its symbol"));
    assert_eq!(paper.alpaca.lock().account.orders.len(), 1);
}
