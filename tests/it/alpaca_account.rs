//! A desk at Alpaca from its first day on: the opening, the data, and the account's cash.

use jiff::ToSpan;
use serde_json::json;

use crate::desk::number;
use crate::paper_desk::PaperDesk;
use crate::running::{Running, wait_for};
use crate::stand_in::server::Answer;
use crate::stand_in::{Fate, Fault, KEY_ID, KEY_SECRET};

pub fn last(paper: &PaperDesk, column: &str) -> f64 {
    paper.desk.run("export --out live");
    number(&paper.desk.table("live/daily").pop().unwrap(), column)
}

#[test]
fn a_desk_goes_from_init_through_twenty_days_of_150_stocks_without_a_break() {
    let mut symbols: Vec<String> = (0..149).map(|number| format!("S{number:03}")).collect();
    symbols.push("BRK.B".into());
    let mut paper = PaperDesk::new(&symbols.iter().map(String::as_str).collect::<Vec<_>>(), 5e6);
    paper.alpaca.lock().account.fate_of = Box::new(|order| match &order.id[34..] {
        "07" => Fate::FillHalf,
        "13" => Fate::Reject,
        _ => Fate::Fill,
    });
    paper.desk.run("check");
    paper.run();
    let mut dividend = 0.0;
    for day in 1..=20 {
        match day {
            3 => paper.split_overnight("S100", 2.0),
            6 => dividend = paper.declare_dividend("BRK.B", 0.75, paper.today + 9.days()),
            8 => paper.post("FEE", None, -1.37),
            11 => paper.post("CSD", None, 250_000.0),
            14 => paper.post("DIV", Some("BRK.B"), dividend),
            17 => paper.post("INT", None, 12.5),
            _ => {}
        }
        paper.trade_a_day();
    }
    paper.assert_books_agree();
    assert_eq!(paper.events("reconciled").len(), 20);
    for kind in [
        "cash_break",
        "dividend_differs",
        "action_missing",
        "order_unreported",
        "fill_unordered",
        "broker_failed",
    ] {
        assert_eq!(paper.events(kind), [""; 0], "{kind}");
    }
    assert_eq!(paper.alpaca.lock().account.refusals, [""; 0]);
    assert_eq!(paper.alpaca.lock().account.positions.len(), 150);
    assert!(last(&paper, "cash") < 0.01 * last(&paper, "nav"));
    paper.save_traffic("twenty-days");

    // Neither of these may need the network.
    let requests = paper.alpaca.lock().traffic.len();
    paper.desk.run("verify");
    paper.desk.run("replay --out replayed");
    assert_eq!(paper.alpaca.lock().traffic.len(), requests);
    for table in ["daily", "orders", "fills"] {
        assert_eq!(
            paper.desk.table(&format!("replayed/{table}")),
            paper.desk.table(&format!("live/{table}"))
        );
    }
}

#[test]
fn a_desk_without_symbols_or_keys_says_what_it_needs() {
    let paper = PaperDesk::new(&["A"], 1e5);
    paper.desk.write("alpaca.key", "# none yet\n");
    paper.desk.fail("check", 2, &["alpaca.key", "two lines"]);
    paper.edit("symbols = [\"A\"]", "symbols = []");
    paper
        .desk
        .fail("check", 2, &["data.symbols", "stocks to download"]);
}

#[test]
fn the_keys_may_come_from_alpacas_own_variables() {
    let paper = PaperDesk::new(&["A"], 1e5);
    paper.edit("key_file = \"alpaca.key\"", "");
    let mut check = paper.desk.command("check");
    check
        .env("APCA_API_KEY_ID", KEY_ID)
        .env("APCA_API_SECRET_KEY", KEY_SECRET);
    assert!(check.output().unwrap().status.success());
}

#[test]
fn check_names_what_the_broker_does_not_trade_and_sends_nothing() {
    let paper = PaperDesk::new(&["A", "B"], 1e5);
    paper.edit("\"B\"]", "\"B\", \"MISSPELT\"]");
    let printed = paper.desk.run("check");
    assert!(
        printed.contains("Not tradable at Alpaca") && printed.contains("MISSPELT"),
        "{printed}"
    );
    assert!(printed.contains("100000.00 in cash"), "{printed}");
    assert!(
        paper
            .alpaca
            .lock()
            .traffic
            .iter()
            .all(|request| request["method"] == "GET")
    );
    assert!(paper.desk.list("state").is_empty());
}

#[test]
fn a_desk_opens_with_the_accounts_positions_and_sells_those_outside_its_universe() {
    let mut paper = PaperDesk::new(&["A", "B", "OLD"], -500.0);
    paper.edit(", \"OLD\"]", "]");
    paper.alpaca.lock().account.positions = [("A".into(), 300.0), ("OLD".into(), 100.0)].into();
    paper.run();
    assert_eq!(last(&paper, "cash"), -500.0);
    std::fs::remove_file(paper.desk.path("state/core.opening.json")).unwrap();
    paper.trade_a_day();
    paper.assert_books_agree();
    assert_eq!(paper.alpaca.lock().account.shares("OLD"), 0.0);
    paper.desk.run("verify");
}

#[test]
fn two_portfolios_in_one_account_are_refused_at_the_start() {
    let paper = PaperDesk::new(&["A"], 1e5);
    let settings = paper.desk.read("rebalancerd.toml");
    let second = settings[settings.find("[portfolio.core]").unwrap()..].replace("core", "second");
    paper.desk.write("rebalancerd.toml", settings + &second);
    for command in ["check", "run --once"] {
        paper
            .desk
            .fail(command, 2, &["core and second", "wash trade"]);
    }
    assert!(paper.orders_at_broker().is_empty());
}

#[test]
fn keys_to_another_account_are_refused() {
    let paper = PaperDesk::started();
    paper.alpaca.lock().account.id = "00000000-0000-4000-8000-000000000777".into();
    paper
        .desk
        .fail("run --once", 2, &["another account", "PA0777"]);
}

#[test]
fn a_dividend_is_in_nav_from_its_ex_date_and_is_cash_as_the_broker_pays_it() {
    let mut paper = PaperDesk::started();
    paper.trade_a_day();
    paper.trade_a_day();
    let owed = paper.declare_dividend("A", 0.1, paper.today + 2.days());
    paper.trade_a_day();
    assert!((last(&paper, "dividends_receivable") - owed).abs() < 1e-9);
    paper.assert_books_agree();

    paper.open();
    paper.post("DIV", Some("A"), owed);
    paper.post("DIVNRA", Some("A"), -0.3 * owed);
    paper.close();
    paper.run();
    assert_eq!(last(&paper, "dividends_receivable"), 0.0);
    assert!((last(&paper, "dividends") + 0.3 * owed).abs() < 1e-9);
    paper.assert_books_agree();
    crate::revisions::verify_and_audit(&paper.desk);
}

#[test]
fn a_dividend_that_the_broker_never_pays_is_taken_out_of_nav() {
    let mut paper = PaperDesk::started();
    paper.trade_a_day();
    paper.declare_dividend("A", 0.1, paper.tomorrow());
    for _ in 0..10 {
        paper.trade_a_day();
    }
    assert!(paper.events("dividend_differs")[0].contains("has not paid"));
    assert_eq!(last(&paper, "dividends_receivable"), 0.0);
    paper.assert_books_agree();
}

#[test]
fn an_action_that_only_the_broker_has_is_named_and_not_booked() {
    let mut paper = PaperDesk::started();
    paper.trade_a_day();
    paper.post("SPIN", Some("A"), 0.0);
    paper.post("OPTRD", None, 0.0);
    paper.trade_a_day();
    assert!(paper.events("action_missing")[0].contains("spinoff"));
    assert!(paper.events("rows_left_out")[0].contains("OPTRD"));
    paper.assert_books_agree();
}

#[test]
fn a_renamed_stock_is_followed_under_its_new_symbol() {
    let mut paper = PaperDesk::started();
    paper.trade_a_day();
    paper.trade_a_day();
    let price = paper.prices.remove("C").unwrap();
    paper.prices.insert("D".into(), price);
    {
        let account = &mut paper.alpaca.lock().account;
        let shares = account.positions.remove("C").unwrap();
        account.positions.insert("D".into(), shares);
        let date = paper.tomorrow();
        let terms = json!({"old_symbol": "C", "new_symbol": "D", "old_cusip": "0", "new_cusip": "0", "process_date": date});
        account.announce("name_changes", terms);
        account.post(date, "NC", Some("D"), 0.0);
    }
    for _ in 0..4 {
        paper.trade_a_day();
    }
    paper.assert_books_agree();
    assert_eq!(paper.events("frozen"), [""; 0]);
    assert_eq!(paper.events("action_at_broker").len(), 1);
    assert!(paper.alpaca.lock().account.shares("D") > 1000.0);
    paper.save_traffic("rename");
}

#[test]
fn a_new_symbol_comes_with_its_history() {
    let mut paper = PaperDesk::new(&["A", "B", "C"], 1e5);
    paper.edit(", \"C\"]", "]");
    paper.run();
    paper.edit("\"B\"]", "\"B\", \"C\"]");
    paper.trade_a_day();
    let history = paper.desk.read("inbox/done/alpaca-history-2024-07-15.csv");
    assert_eq!(history.matches(",C,").count(), 6);
    paper.desk.run("verify");
}

#[test]
fn download_gets_every_page_of_a_history_that_a_backtest_reads() {
    let mut paper = PaperDesk::new(&["A", "B", "C"], 1e5);
    paper.split_overnight("B", 2.0);
    paper.declare_dividend("A", 0.25, paper.today + 30.days());
    paper.open();
    paper.close();
    paper.alpaca.lock().page_limit = 1;
    let printed = paper
        .desk
        .run("download --set data.source.start=2024-07-08");
    assert!(
        printed.contains(
            "7 trading days of 3 symbols, from 2024-07-08 to 2024-07-16, and 2 corporate actions"
        ),
        "{printed}"
    );
    paper
        .desk
        .run("replay --out out --set execution.fill=next_open --set data.start=2024-07-08");
    let last_day = paper.desk.table("out/daily").pop().unwrap();
    assert!(number(&last_day, "return").abs() < 0.02);
    assert!(number(&last_day, "dividends_receivable") > 0.0);
    paper.save_traffic("download");
}

#[test]
fn a_restored_ledger_fetches_what_it_lacks_and_sends_nothing_twice() {
    let mut paper = PaperDesk::started();
    paper.desk.run("backup --out copy.sqlite");
    for _ in 0..7 {
        paper.trade_a_day();
    }
    paper.desk.run("restore copy.sqlite");
    paper.run();
    paper.trade_a_day();
    paper.assert_books_agree();
    assert_eq!(paper.alpaca.lock().account.refusals, [""; 0]);
}

#[test]
fn a_running_daemon_follows_the_brokers_clock_and_shows_an_outage() {
    let mut paper = PaperDesk::new(&["A", "B", "C"], 1e5);
    let daemon = Running::start(&paper.desk);
    let wait_for_metric = |line: &str| {
        wait_for(line, || {
            daemon.get("/metrics").1.contains(line).then_some(())
        })
    };
    wait_for_metric("rebalancerd_unsent_orders{portfolio=\"core\"} 1");
    paper.open();
    wait_for("the last order", || {
        (paper.orders_at_broker().len() == 3).then_some(())
    });

    paper.alpaca.lock().faults = Box::new(|_| Some(Fault::Before(Answer::reply(503, ""))));
    paper.close();
    wait_for_metric("rebalancerd_broker_failing{portfolio=\"core\"} 1");
    assert!(daemon.get("/").1.contains("Broker failed"));
    paper.alpaca.lock().faults = Box::new(|_| None);
    wait_for("the day", || {
        (paper.status()["last_day"] == "2024-07-16").then_some(())
    });
    wait_for_metric("rebalancerd_broker_failing{portfolio=\"core\"} 0");
    paper.assert_books_agree();
}

#[test]
fn the_manuals_first_week_has_real_output() {
    let mut paper = PaperDesk::new(&["AAA", "BBB", "CCC"], 1e5);
    let mut printed = vec![paper.desk.run("check"), paper.desk.run("run --once")];
    let status = paper.desk.run("status");
    printed.extend(
        status
            .split("\n\n")
            .find(|item| item.starts_with("Unsent"))
            .map(String::from),
    );
    paper.trade_a_day();
    printed.push(paper.events("reconciled").remove(0));
    printed.push(paper.desk.run("pause --note holiday"));
    let manual = include_str!("../../docs/alpaca.md");
    for text in printed {
        let text = text.replace(&paper.alpaca.url(), "https://paper-api.alpaca.markets");
        assert!(manual.contains(text.trim()), "{text}");
    }
}
